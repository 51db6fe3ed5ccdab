"""The clocks of layers whose time depends on where their maps hold zeros, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..fixed import Ints
from ..models.windows import Pair


@dataclass(frozen=True, kw_only=True)
class WindowReading:
    """A window of ``size`` is read ``passes`` times at each of the ``tops`` and ``lefts``.

    A ``chunk`` of a pixel's channels takes a clock for each value that is not 0, and one if it has
    none or lies outside the map. A pass takes a clock more than its chunks, and at least ``least``.
    Passes that are ``sliced`` share out the chunks of each pixel.
    """

    maps: tuple[int, ...]
    chunk: int
    size: Pair
    tops: tuple[int, ...]
    lefts: tuple[int, ...]
    passes: int
    sliced: bool
    least: int

    def __post_init__(self) -> None:
        if min(self.chunk, self.passes, len(self.maps), len(self.tops), len(self.lefts)) < 1:
            raise InputError("a reading needs a map, a window, a chunk and a pass")

    def clocks(self, maps: Sequence[Ints]) -> Ints:
        """For each sample, given all its maps."""
        counts, chunks = self._nonzero(maps)
        reads = chunks * self.size[0] * self.size[1] + self._in_windows(np.maximum(counts - 1, 0))
        repeats = 1 if self.sliced else self.passes
        return np.asarray(repeats * np.maximum(reads + 1, self.least).sum(axis=(1, 2, 3)))

    def nonzero_share(self, maps: Sequence[Ints]) -> float:
        """Of the values under the windows, padding included."""
        counts, _ = self._nonzero(maps)
        values = len(self.maps) * maps[self.maps[0]].shape[3] * self.size[0] * self.size[1]
        return float(self._in_windows(counts).sum(axis=1).mean() / values)

    def _nonzero(self, maps: Sequence[Ints]) -> tuple[Ints, int]:
        """By sample, slice, row, column and chunk; and the chunks of a slice."""
        if not all(0 <= number < len(maps) for number in self.maps):
            raise InputError("the core's clocks are not for this model")
        flags = np.stack([maps[number] != 0 for number in self.maps], axis=3)
        starts = np.arange(0, flags.shape[4], self.chunk)
        counts = np.add.reduceat(flags, starts, axis=4, dtype=np.int64)
        slices = self.passes if self.sliced else 1
        if len(starts) % slices:
            raise InputError("the core's clocks are not for this model")
        joined = [own.reshape(*own.shape[:3], -1) for own in np.split(counts, slices, axis=4)]
        return np.stack(joined, axis=1), joined[0].shape[3]

    def _in_windows(self, counts: Ints) -> Ints:
        down = _covered(self.tops, self.size[0], counts.shape[2])
        across = _covered(self.lefts, self.size[1], counts.shape[3])
        return np.asarray(down @ counts.sum(axis=4) @ across.T).astype(np.int64)


def _covered(origins: Sequence[int], size: int, side: int) -> NDArray[np.float64]:
    """A row for each window, with a 1 for each pixel that it covers."""
    within = np.arange(side) - np.array(origins)[:, None]
    return np.asarray((within >= 0) & (within < size), np.float64)


@dataclass(frozen=True)
class StageLoad:
    """One array's clocks for a sample: ``fixed``, and those of each reading."""

    fixed: int
    readings: tuple[WindowReading, ...]

    def clocks(self, maps: Sequence[Ints]) -> Ints:
        return sum((own.clocks(maps) for own in self.readings), np.full(len(maps[0]), self.fixed))
