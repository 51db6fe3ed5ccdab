"""Chooses how a user's numbers become a core's integer features and code bits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reference import Format, Scaling, Thermometer
from ..reference.fixed import Ints


def is_whole(samples: NDArray[Any]) -> bool:
    return samples.dtype.kind in "biu" or not (samples % 1).any()


def choose_scaling(samples: NDArray[Any], *, bits: int) -> tuple[Scaling, Format]:
    """Integers that fit ``bits`` stay as they are. Otherwise each feature's range fills them."""
    low, high = int(samples.min()), int(samples.max())
    if is_whole(samples) and Format.holding(low, high).bits <= bits:
        return Scaling(low=low, high=high), Format.holding(low, high)
    format = Format(bits)
    least, most = samples.min(axis=0).astype(float), samples.max(axis=0).astype(float)
    if is_whole(samples) and (most - least).max() <= 2 * np.median(most - least) and low >= 0:
        # Pixels and the like share one scale, and keep their zero.
        return Scaling(low=0, high=format.high, gains=(format.high / high,)), format
    gains = format.high / np.where(most > least, most - least, np.inf)
    offsets = tuple(least.tolist())
    return Scaling(low=0, high=format.high, offsets=offsets, gains=tuple(gains.tolist())), format


def engine_features(values: NDArray[Any], *, bits: int = 8) -> tuple[Scaling, Format, Ints]:
    """Features of a whole beat, as the array takes them."""
    scaling, format = choose_scaling(values, bits=bits)
    return scaling, Format(bits, format.signed), scaling.apply(values)[0]


def standardising(rows: Ints) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """An offset and a gain for each feature. One that rarely varies is not blown up to match."""
    some = rows[:: len(rows) // 10_000 + 1]
    spread, ranges = some.std(axis=0), np.ptp(some, axis=0)
    usual = np.sqrt((spread**2).mean()) or 1.0
    # Among pixels, a quiet one is a margin. Among measurements, it may be the one that matters.
    like_pixels = ranges.std() < 0.5 * ranges.mean() and (some == 0).mean() > 0.3
    gains = 1 / np.maximum(spread, usual if like_pixels else usual / 20)
    return some.mean(axis=0).astype(np.float32), gains.astype(np.float32)


def choose_thermometer(features: Ints, *, levels: int) -> Thermometer:
    """Up to ``levels`` thresholds for each feature, at quantiles of the values over its least.

    The least is left out because it is often most of the data, as paper is in a picture.
    """
    sources, thresholds = [], []
    for i, column in enumerate(features.T):
        over = column[column > column.min()]
        distinct = np.unique(over)
        if len(distinct) > levels:
            blank = 1 - len(over) / len(column)
            step = 1 / (levels + 1 - min(1, blank * (levels + 1)) / 2)
            shares = 1 - step * np.arange(1, levels + 1)
            distinct = np.unique(np.quantile(over, shares, method="higher"))
        sources += [i] * len(distinct)
        thresholds += distinct.tolist()
    return Thermometer(
        sources=np.array(sources, np.int64), thresholds=np.array(thresholds, np.int64)
    )
