"""Mild random affine and elastic distortions of pictures. Never a flip."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data import Schema
from ...preprocess.pool import pooling_matrix
from ..arrays import Floats

_ROTATION = 0.065
"""In radians. Like the others, it is a standard deviation."""
_STRETCH = np.array([[0.045, 0.03], [0.06, 0.05]])
_SHIFT, _BEND, _BEND_GRAIN = 0.018, 0.013, 0.14
"""As shares of a picture's side."""
_BANK_PIXELS = 1_200_000
_SAMPLES_PER_WARP = 16
SMALLEST_SIDE = 6


def can_warp(schema: Schema) -> bool:
    return min(schema.image_shape or (0,)) >= SMALLEST_SIDE


def mixed(matrix: Any, rows: NDArray[Any]) -> Floats:
    """Each channel of each picture, through a matrix over its pixels."""
    by_pixel = rows.reshape(len(rows), matrix.shape[1], -1).swapaxes(0, 1)
    made = matrix @ by_pixel.reshape(matrix.shape[1], -1).astype(np.float32)
    by_sample = made.reshape(len(made), len(rows), -1).swapaxes(0, 1)
    return np.asarray(by_sample.reshape(len(rows), -1), np.float32)


class Warps:
    """A bank of warps, each a sparse matrix over the pixels. They may end in a pooling."""

    def __init__(self, shape: tuple[int, int], rng: np.random.Generator, *, pool: int = 1) -> None:
        self._shape, self._rng, self._pixels = shape, rng, shape[0] * shape[1]
        self._pooling = pooling_matrix(shape, pool)
        self._bank: list[Any] = [None] * int(np.clip(_BANK_PIXELS // self._pixels, 50, 1500))

    def apply(self, rows: NDArray[Any]) -> Floats:
        """Each row has the channels of each pixel in turn. A few rows at a time share a warp."""
        starts = range(0, len(rows), _SAMPLES_PER_WARP)
        return np.concatenate([mixed(self._any(), rows[i : i + _SAMPLES_PER_WARP]) for i in starts])

    def _any(self) -> Any:
        number = self._rng.integers(len(self._bank))
        if self._bank[number] is None:
            self._bank[number] = (self._pooling @ self._new()).astype(np.float32)
        return self._bank[number]

    def _new(self) -> Any:
        from scipy import ndimage, sparse

        rng, sides = self._rng, np.array(self._shape)
        rotation = rng.normal(0, _ROTATION) * np.array([[0, 1], [-1, 0]])
        linear = np.eye(2) + rotation + rng.normal(size=(2, 2)) * _STRETCH
        noise = rng.normal(size=(2, *sides))
        bend = ndimage.gaussian_filter(noise, (0, *sides * _BEND_GRAIN), mode="wrap").reshape(2, -1)
        moves = rng.normal(0, _SHIFT, 2) + (bend / bend.std()).T * _BEND
        middle, places = (sides - 1) / 2, np.indices(self._shape).reshape(2, -1).T
        # Beyond its edge, a picture goes on as the edge is.
        sources = np.clip((places - middle) @ linear.T + middle + moves * sides, 0, sides - 1.001)
        corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
        pixels = sources.astype(int)[:, None] + corners
        shares = (1 - np.abs(sources[:, None] - pixels)).prod(axis=2)
        columns, starts = pixels @ (sides[1], 1), np.arange(self._pixels + 1) * len(corners)
        return sparse.csr_array((shares.ravel(), columns.ravel(), starts), (self._pixels,) * 2)
