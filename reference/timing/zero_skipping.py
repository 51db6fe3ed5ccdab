"""The clocks of zero-skipping layers, as plain data. Builds store these fields by their names."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..fixed import Ints
from ..models.windows import Pair


@dataclass(frozen=True, kw_only=True)
class LayerWorkload:
    """The clocks that one layer spends on reading its windows.

    A channel block takes a clock for each value that is not 0, and one if it has none or is
    padding. A pass takes a clock more than its blocks. So a window of the three blocks 0 7 0 3,
    0 0 0 0 and 5 0 0 0 takes 2 + 1 + 1 + 1 = 5 clocks.
    """

    maps: tuple[int, ...]
    """The feature maps that it reads."""
    chunk: int
    """The channels in a block."""
    size: Pair
    """The window's rows and columns."""
    tops: tuple[int, ...]
    lefts: tuple[int, ...]
    """A window starts at each of the rows ``tops`` and each of the columns ``lefts``."""
    passes: int
    """How often each window is read."""
    sliced: bool
    """The passes share out the blocks of each pixel, rather than each reading them all."""
    least: int
    """The clocks of the shortest pass."""

    def __post_init__(self) -> None:
        if min(self.chunk, self.passes, len(self.maps), len(self.tops), len(self.lefts)) < 1:
            raise InputError("a layer's workload needs a map, a window, a channel block and a pass")

    def clocks(self, maps: Sequence[Ints]) -> Ints:
        """For each sample, given all its maps."""
        counts, blocks = self._nonzero_counts(maps)
        reads = blocks * self.size[0] * self.size[1] + self._window_sums(np.maximum(counts - 1, 0))
        repeats = 1 if self.sliced else self.passes
        return np.asarray(repeats * np.maximum(reads + 1, self.least).sum(axis=(1, 2, 3)))

    def density(self, maps: Sequence[Ints]) -> float:
        """The share of the values under the windows, padding included, that are not 0."""
        counts, _ = self._nonzero_counts(maps)
        values = len(self.maps) * maps[self.maps[0]].shape[3] * self.size[0] * self.size[1]
        return float(self._window_sums(counts).sum(axis=1).mean() / values)

    def _nonzero_counts(self, maps: Sequence[Ints]) -> tuple[Ints, int]:
        """By sample, slice, row, column and channel block; and the blocks of a slice's pixel."""
        if not all(0 <= number < len(maps) for number in self.maps):
            raise InputError("the core's clocks are not for this model")
        flags = np.stack([maps[number] != 0 for number in self.maps], axis=3)
        starts = np.arange(0, flags.shape[4], self.chunk)
        counts = np.add.reduceat(flags, starts, axis=4, dtype=np.int64)
        slices = self.passes if self.sliced else 1
        if len(starts) % slices:
            raise InputError("the core's clocks are not for this model")
        joined = [part.reshape(*part.shape[:3], -1) for part in np.split(counts, slices, axis=4)]
        return np.stack(joined, axis=1), joined[0].shape[3]

    def _window_sums(self, counts: Ints) -> Ints:
        down = _covered(self.tops, self.size[0], counts.shape[2])
        across = _covered(self.lefts, self.size[1], counts.shape[3])
        return np.asarray(down @ counts.sum(axis=4) @ across.T).astype(np.int64)


def _covered(origins: Sequence[int], size: int, side: int) -> NDArray[np.float64]:
    """A row for each window, with a 1 for each pixel that it covers."""
    offsets = np.arange(side) - np.array(origins)[:, None]
    return np.asarray((offsets >= 0) & (offsets < size), np.float64)


@dataclass(frozen=True)
class StageWorkload:
    """One stage's clocks for a sample: ``fixed``, and those of each layer in ``readings``."""

    fixed: int
    readings: tuple[LayerWorkload, ...]

    def clocks(self, maps: Sequence[Ints]) -> Ints:
        fixed = np.full(len(maps[0]), self.fixed)
        return sum((layer.clocks(maps) for layer in self.readings), fixed)
