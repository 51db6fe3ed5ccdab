"""Piecewise-linear companding of features with heavy tails."""

from collections.abc import Sequence
from itertools import accumulate

import msgspec
import numpy as np

from ..data import Schema
from ..reference import InputError
from .base import UNCHANGED, CFunction, Preprocess, Values

_C_BODY = """\
    const double *values = ${top}_curve_values, *levels = ${top}_curve_levels;
    double x = ${top}_encoded(raw, i);
    size_t curve, at;
    for (curve = 0; curve < $count; curve++) {
        const size_t end = ${top}_curve_starts[curve + 1];
        volatile double rise;
        if (${top}_curve_features[curve] != i) continue;
        for (at = ${top}_curve_starts[curve]; at + 2 < end && values[at + 1] < x;) at++;
        rise = (x - values[at]) * ((levels[at + 1] - levels[at]) / (values[at + 1] - values[at]));
        x = levels[at] + rise;
    }
    return x;
"""


class Curve(msgspec.Struct, frozen=True):
    """Maps a feature's ``values`` to ``levels``. It interpolates and extrapolates linearly."""

    feature: int
    values: tuple[float, ...]
    levels: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 1 < len(self.values) == len(self.levels) or (np.diff(self.values) <= 0).any():
            raise InputError("a curve needs rising values, and a level for each")

    def apply(self, x: Values) -> Values:
        values, levels = np.array(self.values), np.array(self.levels)
        line = np.clip(np.searchsorted(values, x) - 1, 0, len(values) - 2)
        with np.errstate(over="ignore"):
            slopes = np.diff(levels) / np.diff(values)
            return np.asarray(levels[line] + (x - values[line]) * slopes[line])


class Curves(Preprocess, frozen=True, tag="curves"):
    """Spreads out the features whose usual values a few extreme ones would crowd together."""

    curves: tuple[Curve, ...]

    def apply(self, samples: Values, schema: Schema) -> Values:
        return self._rows(samples, schema)

    def _rows(self, samples: Values, schema: Schema) -> Values:
        rows = samples.astype(np.float64)
        for curve in self.curves:
            if not 0 <= curve.feature < schema.features:
                raise InputError(f"there is no feature {curve.feature} for a curve")
            rows[:, curve.feature] = curve.apply(rows[:, curve.feature])
        return rows

    def feature_names(self, schema: Schema) -> Sequence[str] | None:
        return schema.feature_names

    def c_function(self, schema: Schema) -> CFunction:
        if not (curves := self.curves):
            return UNCHANGED
        return CFunction(
            "Some features pass through a curve of straight lines.",
            _C_BODY.replace("$count", str(len(curves))),
            index_tables={
                "curve_features": [curve.feature for curve in curves],
                "curve_starts": [0, *accumulate(len(curve.values) for curve in curves)],
            },
            double_tables={
                "curve_values": [value for curve in curves for value in curve.values],
                "curve_levels": [level for curve in curves for level in curve.levels],
            },
        )
