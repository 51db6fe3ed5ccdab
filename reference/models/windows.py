"""Windows that slide over maps. A map has rows, columns and channels; a signal has one row."""

from dataclasses import dataclass
from math import prod
from typing import Any, Literal, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..errors import InputError
from ..fixed import Ints

Pair = tuple[int, int]
MapShape = tuple[int, int, int]
"""Rows, columns and channels."""
PoolKind = Literal["max", "mean"]


@dataclass(frozen=True)
class Window:
    """Each pair is for the rows and then the columns."""

    size: Pair = (1, 1)
    stride: Pair = (1, 1)
    before: Pair = (0, 0)
    """The padding above and to the left."""
    after: Pair = (0, 0)

    def __post_init__(self) -> None:
        if min(*self.size, *self.stride) < 1 or min(*self.before, *self.after) < 0:
            raise InputError("a window needs a size and a stride from 1, and padding from 0")

    @property
    def area(self) -> int:
        return prod(self.size)

    @property
    def is_padded(self) -> bool:
        return any(self.before + self.after)

    def places(self, sides: tuple[int, ...]) -> Pair:
        """How many times it fits down and across a map."""
        rows, columns = (
            (sides[i] + self.before[i] + self.after[i] - self.size[i]) // self.stride[i] + 1
            for i in range(2)
        )
        if min(rows, columns) < 1:
            raise InputError(
                f"a window of {self.size[0]}x{self.size[1]} is larger than its map of "
                f"{sides[0]}x{sides[1]}"
            )
        return rows, columns

    def over(self, maps: NDArray[Any], fill: Any = 0) -> NDArray[Any]:
        """Indexed by sample, place down, place across, row, column and channel."""
        if self.is_padded:
            margins = (0, 0), *zip(self.before, self.after, strict=True), (0, 0)
            maps = np.pad(maps, margins, constant_values=fill)
        windows = sliding_window_view(maps, self.size, axis=(1, 2))
        return np.moveaxis(windows[:, :: self.stride[0], :: self.stride[1]], 3, 5)


@dataclass(frozen=True)
class Pooling:
    """The greatest value of each window, or the sum over the next power of two, rounded.

    Padding counts for nothing. What a mean lacks of its true divisor, the next weights make up.
    """

    kind: PoolKind
    window: Window

    def __post_init__(self) -> None:
        if self.kind not in get_args(PoolKind):
            raise InputError(f"pooling is max or mean, not {self.kind!r}")
        window = self.window
        if any(max(window.before[i], window.after[i]) >= window.size[i] for i in range(2)):
            raise InputError("a pooling's padding must be narrower than its window")

    @property
    def shift(self) -> int:
        return (self.window.area - 1).bit_length() if self.kind == "mean" else 0

    def apply(self, maps: Ints) -> Ints:
        if self.kind == "max":
            return np.asarray(self.window.over(maps, np.iinfo(np.int64).min).max(axis=(3, 4)))
        step = 2**self.shift
        return np.asarray((self.window.over(maps).sum(axis=(3, 4)) + step // 2) // step)


def weighted_sums(
    maps: list[NDArray[Any]], weights: NDArray[Any], window: Window, groups: int
) -> NDArray[np.float64]:
    """A map with a channel for each row of ``weights``.

    The channels of each map, and the rows, are parted evenly among the ``groups``. A row of
    weights runs over the window's rows, its columns, the maps, and its group's channels.
    """
    parted = [window.over(own.astype(np.float64)) for own in maps]
    *places, _, _, channels = parted[0].shape
    taps = np.stack(parted, axis=5).reshape(
        prod(places), window.area * len(maps), groups, channels // groups
    )
    by_group = np.moveaxis(taps, 2, 0).reshape(groups, prod(places), weights.shape[1])
    kernels = weights.astype(np.float64).reshape(groups, -1, weights.shape[1])
    sums = by_group @ kernels.swapaxes(1, 2)
    return np.asarray(np.moveaxis(sums, 0, 1).reshape(*places, len(weights)))
