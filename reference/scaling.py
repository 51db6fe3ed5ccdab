"""From a user's numbers to the integer features of a core. This runs on the host."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .fixed import Ints


@dataclass(frozen=True, kw_only=True)
class Scaling:
    """``feature = clip(floor((value - offset) * gain + 0.5), low, high)``.

    ``offsets`` and ``gains`` hold one number for each feature, or one for all. The defaults leave
    integers as they are.
    """

    low: int
    high: int
    offsets: tuple[float, ...] = (0.0,)
    gains: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        if self.low > self.high or not np.isfinite(self.offsets + self.gains).all():
            raise InputError("a scaling needs low <= high, and finite offsets and gains")

    def apply(self, values: NDArray[Any]) -> tuple[Ints, int]:
        """The features, and how many of them were saturated."""
        if values.dtype.kind in "biu" and (self.offsets, self.gains) == ((0.0,), (1.0,)):
            # Floats would round integers that have more than 53 bits.
            scaled = values if values.dtype.kind == "u" else values.astype(np.int64)
        else:
            scaled = np.floor((values - np.array(self.offsets)) * np.array(self.gains) + 0.5)
        under, over = scaled < self.low, scaled > self.high
        features = np.where(under | over, 0, scaled).astype(np.int64)
        features[under], features[over] = self.low, self.high
        return features, int(under.sum() + over.sum())
