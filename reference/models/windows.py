"""Windows that slide over feature maps of rows, columns and channels. A signal has one row."""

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
    """The padding below and to the right."""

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
        """The output positions down and across a map of these sides."""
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
        """The windows, by sample, output row, output column, window row, column and channel."""
        if self.is_padded:
            margins = (0, 0), *zip(self.before, self.after, strict=True), (0, 0)
            maps = np.pad(maps, margins, constant_values=fill)
        windows = sliding_window_view(maps, self.size, axis=(1, 2))
        return np.moveaxis(windows[:, :: self.stride[0], :: self.stride[1]], 3, 5)


@dataclass(frozen=True)
class Pooling:
    """The maximum of each window, or the sum over the next power of two, rounded.

    Padding is ignored. The next layer's weights correct a mean for its divisor.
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
        divisor = 2**self.shift
        return np.asarray((self.window.over(maps).sum(axis=(3, 4)) + divisor // 2) // divisor)


def weighted_sums(
    maps: list[NDArray[Any]], weights: NDArray[Any], window: Window, groups: int
) -> NDArray[np.float64]:
    """A convolution, by im2col. Its output has a channel for each row of ``weights``.

    The channels of each map, and the rows, are split evenly among the ``groups``. A row of
    weights runs over the window's rows, its columns, the maps, and its group's channels.
    """
    patches = [window.over(feature_map.astype(np.float64)) for feature_map in maps]
    *positions, _, _, channels = patches[0].shape
    taps = np.stack(patches, axis=5).reshape(
        prod(positions), window.area * len(maps), groups, channels // groups
    )
    by_group = np.moveaxis(taps, 2, 0).reshape(groups, prod(positions), weights.shape[1])
    kernels = weights.astype(np.float64).reshape(groups, -1, weights.shape[1])
    sums = by_group @ kernels.swapaxes(1, 2)
    return np.asarray(np.moveaxis(sums, 0, 1).reshape(*positions, len(weights)))
