"""Ahmed's trainers, a sample at a time: a Kalman filter for each layer, or plain descent.

Every neuron has the bipolar sigmoid. The thesis's slope of 0.2 is folded into the weights, so its
step of 40 appears here as 40 × 0.2².
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from ...training.arrays import Floats
from ...training.layers.network import FloatLayer

log = logging.getLogger(__name__)

Method = Literal["kalman-sqrt", "kalman", "backprop"]

TARGET = 0.5
"""Outputs are trained towards ± this, where the sigmoid is still steep."""
STEP = 40 * 0.2**2
_FIRST_FORGETTING = 0.94
_FORGETTING_RISE = 3e-5
_TABLE_MEMORY = 50
"""The samples that the thesis's last forgetting factor, 0.98, remembers."""


class CovarianceFilter:
    """Scalero's: P is the inverse of the inputs' correlation matrix, with the past forgotten.

    The variance of an input that never varies would grow without bound, so each is capped.
    """

    def __init__(self, size: int, dtype: Any = np.float64, most_variance: float = 100) -> None:
        self.matrix = np.eye(size, dtype=dtype)
        self._most = most_variance

    def gain(self, x: Floats, forgetting: float) -> Floats:
        """Take in one input vector, and return its Kalman gain."""
        p = self.matrix
        direction = p @ x
        gain: Floats = direction / (forgetting + x @ direction)
        p -= np.outer(gain, direction)
        p /= forgetting
        if (variances := p.diagonal()).max() > self._most:
            shrink = np.sqrt(self._most / np.maximum(variances, self._most))
            p *= np.outer(shrink, shrink)
        # Rounding makes P drift from symmetry, and forgetting would amplify the drift.
        p += p.T.copy()
        p /= 2
        return gain


class SquareRootFilter(CovarianceFilter):
    """Potter's form keeps S, with P = S·Sᵀ, which no rounding can make indefinite."""

    def gain(self, x: Floats, forgetting: float) -> Floats:
        s = self.matrix
        v = x @ s
        sigma = 1 / (v @ v + forgetting)
        gain: Floats = sigma * (s @ v)
        s -= np.outer(gain / (1 + np.sqrt(forgetting * sigma)), v)
        s /= forgetting**0.5
        if (variances := np.einsum("ij,ij->i", s, s)).max() > self._most:
            s *= np.sqrt(self._most / np.maximum(variances, self._most))[:, None]
        return gain


def epochs(
    x: Floats,
    bits: Floats,
    hidden: Sequence[int],
    method: Method,
    *,
    rate: float = 0.3,
    rng: np.random.Generator,
) -> Iterator[list[FloatLayer]]:
    """The network after each epoch, without end. It computes in the precision of ``x``.

    ``bits`` has the 0 or 1 wanted of each output. Forgetting rises from 0.94 until the filter
    remembers about two epochs, which for a table of 28 letters is about the thesis's 0.98.
    ``rate`` is for backpropagation.
    """
    sizes = [x.shape[1], *hidden, bits.shape[1]]
    # The last column of each matrix holds the biases.
    weights = [rng.normal(0, n**-0.5, (m, n + 1)).astype(x.dtype) for n, m in pairwise(sizes)]
    # A filter's gain falls as it remembers more, so the step rises to match. Its cap falls faster,
    # or an input that is rarely seen would throw the weights about.
    memory = max(_TABLE_MEMORY, 2 * len(x))
    step = rate if method == "backprop" else STEP * max(1, memory / 80)
    most_variance = 100 * (_TABLE_MEMORY / memory) ** 2
    kind = SquareRootFilter if method == "kalman-sqrt" else CovarianceFilter
    filters = [kind(n + 1, x.dtype, most_variance) for n in sizes[:-1] if method != "backprop"]
    inputs = [np.ones(n + 1, x.dtype) for n in sizes]
    targets = (TARGET * (2 * bits - 1)).astype(x.dtype)
    desired_sums = np.log((1 + targets) / (1 - targets))
    forgetting, last_forgetting = _FIRST_FORGETTING, 1 - 1 / memory
    rise = _FORGETTING_RISE if len(x) < 200 else 1e-3
    while True:
        for done, i in enumerate(rng.permutation(len(x)), 1):
            if done % 2000 == 0:
                log.info(f"{done:,} of this epoch's {len(x):,} samples", extra={"transient": True})
            inputs[0][:-1] = x[i]
            for w, given, made in zip(weights, inputs, inputs[1:], strict=False):
                sums = w @ given
                made[:-1] = np.tanh(sums / 2)
            wanted = targets[i] - inputs[-1][:-1]
            for j in reversed(range(len(weights))):
                error = wanted * (1 - inputs[j + 1][:-1] ** 2) / 2
                wanted = error @ weights[j][:, :-1]
                gain = filters[j].gain(inputs[j], forgetting) if filters else inputs[j]
                last = bool(filters) and j == len(weights) - 1
                weights[j] += np.outer(desired_sums[i] - sums if last else step * error, gain)
            forgetting = min(last_forgetting, forgetting + rise)
        layers = [FloatLayer(w[:, :-1].copy(), w[:, -1].copy(), "bipolar") for w in weights]
        yield [*layers[:-1], replace(layers[-1], activation="score")]
