"""The input code that a core computes for itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..fixed import Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Thermometer:
    """Code bit b is 1 where feature ``sources[b]`` is at least ``thresholds[b]``.

    A feature may have one threshold, several or none.
    """

    sources: Ints
    thresholds: NDArray[Any]
    """Integers in a model. A trainer may also code raw values, by real thresholds."""

    def __post_init__(self) -> None:
        if self.sources.ndim != 1 or self.sources.shape != self.thresholds.shape:
            raise InputError("a thermometer code needs one threshold for each source feature")

    def __len__(self) -> int:
        return len(self.sources)

    def encode(self, features: NDArray[Any]) -> Ints:
        """The code bits of each row."""
        return (features[:, self.sources] >= self.thresholds).astype(np.int64)
