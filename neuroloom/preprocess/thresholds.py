"""Thresholds that turn features into the input bits of a logic network."""

from collections.abc import Sequence

import numpy as np

from ..data import Schema
from ..reference import InputError
from .base import CFunction, FeaturePicture, Preprocess, Values

_STRAY_SHARE = 0.1
"""An input is out of range if more of the samples than this lie far outside."""


class Thresholds(Preprocess, frozen=True, tag="thresholds"):
    """Bit b is 1 where the sample's value number ``sources[b]``, from 0, is at least
    ``thresholds[b]``. The core takes these bits, and no other value is read.
    """

    sources: tuple[int, ...]
    thresholds: tuple[float, ...]
    ranges: tuple[tuple[float, float], ...] = ()
    """For each bit, the least and the greatest of its value in training. They change no bit."""

    def __post_init__(self) -> None:
        if len(self.ranges) not in (0, len(self.sources)):
            raise InputError("a threshold code needs a range for each bit, or none")
        if not 0 < len(self.sources) == len(self.thresholds):
            raise InputError("a threshold code needs one threshold for each source feature")
        if not np.isfinite(self.thresholds).all():
            raise InputError("the thresholds must be finite")

    def _rows(self, samples: Values, schema: Schema) -> Values:
        if min(self.sources) < 0 or max(self.sources) >= schema.features:
            raise InputError(f"the thresholds must read features 0 to {schema.features - 1}")
        return (samples[:, list(self.sources)] >= np.array(self.thresholds)).astype(np.uint8)

    def tests(self, schema: Schema) -> list[str]:
        """What each bit says."""
        names = schema.feature_names or [f"x{i + 1}" for i in range(schema.features)]
        return [f"{names[i]} ≥ {at:g}" for i, at in zip(self.sources, self.thresholds, strict=True)]

    def by_pixel(self, amounts: Values, schema: Schema) -> Values:
        """The sum of an amount for each bit, at each pixel or, in a table, for each feature."""
        places = np.array(self.sources) // schema.channels
        return np.bincount(places, amounts, schema.features // schema.channels)

    def feature_names(self, schema: Schema) -> Sequence[str]:
        return self.tests(schema)

    def picture(
        self, row: Values, schema: Schema, *, low: int, high: int, dark_is_low: bool
    ) -> FeaturePicture:
        """Each pixel shows the share of its bits that say ink."""
        if schema.image_shape is None:
            return super().picture(row, schema, low=low, high=high, dark_is_low=dark_is_low)
        inked = self.by_pixel(1 - row if dark_is_low else row, schema)
        bits = self.by_pixel(np.ones_like(row), schema)
        return FeaturePicture(inked / np.maximum(bits, 1), schema.image_shape, 0, 1)

    def out_of_range(self, samples: Values) -> Sequence[int]:
        if not self.ranges:
            return ()
        values, (low, high) = samples[:, list(self.sources)], np.array(self.ranges).T
        slack = high / 2 - low / 2
        strays = ((values < low - slack) | (values > high + slack)).mean(axis=0)
        return sorted({self.sources[bit] for bit in np.flatnonzero(strays > _STRAY_SHARE)})

    def c_function(self, schema: Schema) -> CFunction:
        return CFunction(
            "Each bit says whether a value reaches a threshold.",
            "    return ${top}_encoded(raw, ${top}_sources[i]) >= ${top}_thresholds[i];\n",
            index_tables={"sources": self.sources},
            double_tables={"thresholds": self.thresholds},
        )
