"""Finds the features that linear scaling would leave too few codes, and fits a curve to each."""

import logging
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data import Schema
from ...data.labels import listed_features
from ...preprocess.curves import Curve, Curves
from ...reference import Format
from .encoding import is_whole

log = logging.getLogger(__name__)

_ROWS_LOOKED_AT = 20_000
_FEWEST_CODES = 32
"""Of 256. A normal distribution uses about 150."""
_KNOT_LEVELS = np.linspace(-3, 3, 17)
_WIDEST_STEP = 1.0
_NORMAL = NormalDist()


def crushed_features(samples: NDArray[Any], *, bits: int = 8) -> list[int]:
    """The features that would keep too few distinct values if scaled linearly to ``bits``."""
    least, most = samples.min(axis=0).astype(float), samples.max(axis=0).astype(float)
    if is_whole(samples) and Format.holding(int(least.min()), int(most.max())).bits <= bits:
        return []
    some, found = samples[:: len(samples) // _ROWS_LOOKED_AT + 1], []
    for feature in np.flatnonzero((most > least) & (most - least < np.inf)).tolist():
        values, counts = np.unique(some[:, feature], return_counts=True)
        codes = np.rint((values - least[feature]) / (most[feature] - least[feature]) * 255)
        # One value may be most of the rows, as 0 often is. The others count all the same.
        counts = np.minimum(counts, max(1, (counts.sum() - counts.max()) // 4))
        kept = _perplexity(np.bincount(codes.astype(int), counts))
        if len(values) > 2 and kept < min(_FEWEST_CODES, 0.6 * _perplexity(counts)):
            found.append(feature)
    return found


def choose_curves(samples: NDArray[Any], schema: Schema, *, bits: int) -> Curves | None:
    if not (features := crushed_features(samples, bits=bits)):
        return None
    names = listed_features(features, schema.feature_names, 8)
    log.info(f"Heavy tails or far outliers are drawn in by a curve: {names}")
    return Curves(curves=tuple(_curve(feature, samples[:, feature]) for feature in features))


def _curve(feature: int, column: NDArray[Any]) -> Curve:
    """A quantile transform to the normal distribution, as a few straight lines."""
    values, counts = np.unique(column.astype(np.float64), return_counts=True)
    below = np.cumsum(counts) - counts
    wanted = [_NORMAL.cdf(level) * len(column) for level in _KNOT_LEVELS]
    places = np.searchsorted(below, wanted, "right") - 1
    # A common value, such as 0, needs a knot on each side too, and so does a wide gap.
    common, widest = int(counts.argmax()), int(np.diff(values).argmax())
    extra = [0, len(values) - 1, widest, widest + 1]
    if counts[common] > len(column) / 10:
        extra += [common - 1, common, common + 1]
    knots = np.unique(np.clip([*places, *extra], 0, len(values) - 1))
    levels = [_NORMAL.inv_cdf(share) for share in (below + counts / 2)[knots] / len(column)]
    steps = np.minimum(np.diff(levels), _WIDEST_STEP)
    rising = np.concatenate([[0], np.cumsum(steps)]) + levels[0]
    return Curve(feature, tuple(values[knots].tolist()), tuple(rising.round(6).tolist()))


def _perplexity(counts: NDArray[Any]) -> float:
    """How many equally common values would have the same entropy."""
    shares = counts[counts > 0] / counts.sum()
    return float(np.exp(-(shares * np.log(shares)).sum()))
