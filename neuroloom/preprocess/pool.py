"""Mean pooling of pictures."""

from typing import Any, ClassVar

import numpy as np

from ..data import Schema
from ..reference import InputError
from .base import CFunction, FeaturePicture, Preprocess, Values

_C_BODY = """\
    const size_t across = (columns + side - 1) / side, square = i / channels;
    const size_t top = square / across * side, left = square % across * side;
    size_t row, column;
    double total = 0;
    for (column = left; column < left + side && column < columns; column++) {
        double sum = 0;
        for (row = top; row < top + side && row < rows; row++)
            sum += ${top}_encoded(raw, (row * columns + column) * channels + i % channels);
        total += sum / (double)(row - top);
    }
    return total / (double)(column - left);
"""


class Pool(Preprocess, frozen=True, tag="pool"):
    """The mean of each square of ``side`` pixels in a picture of that ``shape``, for each channel.

    The squares at the right and at the bottom may be cut short.
    """

    keeps_colour: ClassVar[bool] = True

    side: int
    shape: tuple[int, int]

    def __post_init__(self) -> None:
        if not 1 <= self.side <= min(self.shape):
            raise InputError(f"--pool is from 1 to {min(self.shape)} here, not {self.side}")

    @property
    def picture_shape(self) -> tuple[int, int]:
        return -(-self.shape[0] // self.side), -(-self.shape[1] // self.side)

    def _rows(self, samples: Values, schema: Schema) -> Values:
        if schema.image_shape != self.shape:
            raise InputError(f"this pooling takes pictures of {self.shape[0]}x{self.shape[1]}")
        means = samples.reshape(len(samples), *self.shape, schema.channels).astype(np.float64)
        for axis, length in enumerate(self.shape, 1):
            edges, sizes = _windows(length, self.side)
            sums = np.add.reduceat(means, edges[:-1], axis=axis)
            means = sums / sizes.reshape(-1, *[1] * (3 - axis))
        return means.reshape(len(samples), int(np.prod(means.shape[1:])))

    def picture(
        self, row: Values, schema: Schema, *, low: int, high: int, dark_is_low: bool
    ) -> FeaturePicture:
        paper, ink = (high, low) if dark_is_low else (low, high)
        return FeaturePicture(row, self.picture_shape, paper, ink)

    def c_function(self, schema: Schema) -> CFunction:
        sizes = (
            f"    const size_t side = {self.side}, rows = {self.shape[0]}, "
            f"columns = {self.shape[1]}, channels = {schema.channels};\n"
        )
        return CFunction("The mean of a square of pixels.", sizes + _C_BODY)


def pooling_matrix(shape: tuple[int, int], side: int) -> Any:
    """:class:`Pool` as a sparse matrix over the pixels, which training folds into its warps."""
    from scipy import sparse

    def along(length: int) -> Any:
        edges, sizes = _windows(length, side)
        return sparse.csr_array((np.repeat(1 / sizes, sizes), np.arange(length), edges))

    return sparse.kron(*map(along, shape), format="csr")


def _windows(length: int, side: int) -> tuple[Values, Values]:
    """The edges and the sizes of the pooling windows along one axis."""
    edges = np.append(np.arange(0, length, side), length)
    return edges, np.diff(edges)
