"""What a network records of the zeros in its samples, from which a core's speed follows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import Mlp
from ...reference.fixed import Ints

_MOST_NONZERO_SHARE = 0.6
"""Denser samples gain too little from skipping zeros to pay for it."""
_FEWEST_STAGED_WEIGHTS = 5000
"""A smaller network gains too little from skipping the zeros of every layer."""
_TYPICAL_ROWS, _TYPICAL_VALUES = 50, 80_000


def typical_rows(rows: NDArray[Any]) -> Ints:
    """A few, evenly spread from the emptiest to the fullest, and then shuffled."""
    count = int(np.clip(_TYPICAL_VALUES // rows.shape[1], 4, _TYPICAL_ROWS))
    order = np.argsort(np.count_nonzero(rows, axis=1), kind="stable")
    chosen = order[((np.arange(count) + 0.5) / count * len(rows)).astype(int)]
    return rows[np.random.default_rng(0).permutation(chosen)].astype(np.int64)


def with_sparsity_hints(network: Mlp, rows: Ints) -> Mlp:
    """For a single plain chain of layers. It gets only the hints that would pay."""
    counts, features = np.count_nonzero(rows, axis=1), rows.shape[1]
    if counts.mean() < _MOST_NONZERO_SHARE * features and features > 32:
        quantiles = np.quantile(counts, (np.arange(50) + 0.5) / 50, method="nearest")
        network = replace(network, nonzero_counts=tuple(quantiles.tolist()))
    if sum(layer.weights.size for layer in network.layers) >= _FEWEST_STAGED_WEIGHTS:
        network = replace(network, typical=typical_rows(rows))
    return network
