"""Warns where data lies far from the range that a model was trained on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Schema
from ..data.labels import listed_features
from ..messages import warn
from ..preprocess import Preprocess
from ..reference import Scaling

_NARROW_SHARE = 1 / 12
_LONE_NARROW_SHARE = 1 / 50
"""The stricter limit where only some features are narrow, as those may just vary little."""
_FEWEST_ROWS = 10
_ROWS_LOOKED_AT = 2000


def warn_of_narrow_range(
    values: NDArray[Any], schema: Schema, examples: Sequence[Sequence[float]]
) -> None:
    """Values in a larger unit than in training saturate nothing, but give poor answers."""
    some = values[:: len(values) // _ROWS_LOOKED_AT + 1].astype(np.float64)
    if schema.paper is not None and schema.ink is not None and len(some):
        low, high = sorted((schema.paper, schema.ink))
        if 0 < np.ptp(some) < _NARROW_SHARE * (high - low):
            warn(
                f"the values run from {some.min():g} to {some.max():g}, and fill only "
                f"1/{(high - low) / np.ptp(some):.0f} of the trained range, {low:g} to {high:g}; "
                "scale them as the training data was"
            )
        return
    if min(len(some), len(examples)) < _FEWEST_ROWS:
        return
    trained = np.ptp(np.quantile(examples, (0.1, 0.9), axis=0), axis=0)
    with np.errstate(over="ignore"):
        spans = np.ptp(some, axis=0)
        compared = np.flatnonzero((trained > 0) & (spans > 0))
        shares = spans[compared] / trained[compared]
    narrow = shares < (_NARROW_SHARE if (shares < _NARROW_SHARE).all() else _LONE_NARROW_SHARE)
    if narrow.any():
        features = listed_features(compared[narrow], schema.feature_names)
        warn(
            f"the values of {features} fill only about "
            f"1/{1 / np.median(shares[narrow]):.0f} of the trained range; are they in another unit?"
        )


def warn_of_wide_range(values: NDArray[Any], step: Preprocess, names: Sequence[str] | None) -> None:
    """Nothing saturates before a threshold, so values in a smaller unit would pass unremarked."""
    if far := step.out_of_range(values[:: len(values) // _ROWS_LOOKED_AT + 1]):
        features = listed_features(far, names)
        warn(
            f"the values of {features} lie far outside the trained range; scale them as the "
            "training data was"
        )


def warn_of_saturation(
    values: NDArray[Any], scaling: Scaling, count: int, names: Sequence[str] | None
) -> None:
    ends = scaling.unrounded(np.stack([values.min(axis=0), values.max(axis=0)]))
    beyond = np.flatnonzero(((ends < scaling.low - 0.5) | (ends >= scaling.high + 0.5)).any(axis=0))
    warn(
        f"{count} of {values.size} values lay outside the trained range and were saturated, in "
        + listed_features(beyond, names)
    )
