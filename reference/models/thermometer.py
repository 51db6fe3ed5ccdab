"""The input code that a core computes for itself."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..fixed import Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Thermometer:
    """Code bit b is 1 where feature ``sources[b]`` is at least ``thresholds[b]``.

    A feature may have one threshold, several or none.
    """

    sources: Ints
    thresholds: Ints

    def __post_init__(self) -> None:
        if self.sources.ndim != 1 or self.sources.shape != self.thresholds.shape:
            raise InputError("a thermometer code needs one threshold for each source feature")

    def __len__(self) -> int:
        return len(self.sources)

    def encode(self, features: Ints) -> Ints:
        """The code bits of each row."""
        return (features[:, self.sources] >= self.thresholds).astype(np.int64)
