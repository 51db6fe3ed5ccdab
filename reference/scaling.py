"""Input quantisation: from a user's numbers to a core's integer features. It runs on the host."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .fixed import Ints
from .rounding import Rounding, rounded

_BATCH_VALUES = 1 << 20
_MAX_ZERO_POINT = 1 << 31


@dataclass(frozen=True, kw_only=True)
class Scaling:
    """``feature = clip(floor((value - offset) * gain + 0.5), low, high)``.

    ``offsets`` and ``gains`` hold one number for each feature, or one for all. A gain is 1 / scale.
    The defaults leave integers as they are. An imported network may bring its ``rounding``:
    ``feature = clip(rounding((value - offset) * gain) + zero_point, low, high)``.
    """

    low: int
    high: int
    offsets: tuple[float, ...] = (0.0,)
    gains: tuple[float, ...] = (1.0,)
    rounding: Rounding | None = None
    zero_point: int = 0

    def __post_init__(self) -> None:
        if self.low > self.high or not np.isfinite(self.offsets + self.gains).all():
            raise InputError("a scaling needs low <= high, and finite offsets and gains")
        if not np.iinfo(np.int64).min <= self.low <= self.high <= np.iinfo(np.int64).max:
            raise InputError("a scaling's low and high have at most 64 bits")
        if abs(self.zero_point) > (_MAX_ZERO_POINT if self.rounding else 0):
            raise InputError("a scaling's zero point needs a rounding, and has at most 32 bits")

    def apply(self, values: NDArray[Any]) -> tuple[Ints, int]:
        """The features, and how many of them were saturated."""
        features, saturated = np.empty(values.shape, np.int64), 0
        batch_rows = _BATCH_VALUES // max(1, values.shape[1]) + 1
        for start in range(0, len(values), batch_rows):
            scaled = self._unclipped(values[start : start + batch_rows])
            under, over = scaled < self.low, scaled > self.high
            batch = features[start : start + batch_rows]
            batch[:] = np.where(under | over, 0, scaled)
            batch[under], batch[over] = self.low, self.high
            saturated += int(under.sum() + over.sum())
        return features, saturated

    def unrounded(self, values: NDArray[Any]) -> NDArray[Any]:
        """The features before rounding and saturation, which lose nothing of the values."""
        scaled = self._scaled(values)
        return scaled + float(self.zero_point) if self.zero_point else scaled

    def _scaled(self, values: NDArray[Any]) -> NDArray[Any]:
        if (self.offsets, self.gains) == ((0.0,), (1.0,)):
            return values
        with np.errstate(over="ignore"):
            return np.asarray((values - np.array(self.offsets)) * np.array(self.gains))

    def _unclipped(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.rounding:
            return np.asarray(rounded(self._scaled(values), self.rounding) + self.zero_point)
        if values.dtype.kind in "biu" and (self.offsets, self.gains) == ((0.0,), (1.0,)):
            # Floats would round integers that have more than 53 bits.
            return values if values.dtype.kind == "u" else values.astype(np.int64)
        return np.asarray(np.floor(self.unrounded(values).astype(np.float64) + 0.5))
