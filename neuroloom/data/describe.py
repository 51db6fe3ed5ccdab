"""Tells from the samples whether they are pictures, and of what kind."""

from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reference import InputError
from .dataset import Schema

_SMALLEST_SIDE = 6
_ROWS_LOOKED_AT = 1000


def describe_samples(
    samples: NDArray[Any],
    *,
    feature_names: tuple[str, ...] | None = None,
    image_shape: tuple[int, int] | None = None,
) -> Schema:
    """The schema of rows in memory. Square pictures are recognised without ``image_shape``."""
    features = samples.shape[1]
    if image_shape and image_shape[0] * image_shape[1] != features:
        raise InputError(
            f"--image-shape {image_shape[0]}x{image_shape[1]} is not {features} values"
        )
    some = samples[:: len(samples) // _ROWS_LOOKED_AT + 1].astype(float)
    shape = image_shape or _square_picture(some)
    if shape is None:
        return Schema(features=features, feature_names=feature_names)
    low, high = float(samples.min()), float(samples.max())
    if low >= 0 and 127 < high <= 255:
        low, high = 0, 255
    light = has_light_paper(some.reshape(-1, *shape)).mean() > 0.5
    paper, ink = (high, low) if light else (low, high)
    return Schema(
        features=features, feature_names=feature_names, image_shape=shape, paper=paper, ink=ink
    )


def has_light_paper(pictures: NDArray[Any]) -> NDArray[np.bool_]:
    """For each of a stack of pictures, whether its border is nearer its lightest value."""
    edges = [pictures[:, 0], pictures[:, -1], pictures[:, :, 0], pictures[:, :, -1]]
    border = np.concatenate(edges, axis=1).mean(axis=1)
    low, high = pictures.min(axis=(1, 2)).astype(float), pictures.max(axis=(1, 2)).astype(float)
    # A blank picture has no ink to compare with.
    return np.asarray(border > np.where(low < high, (low + high) / 2, 127))


def _square_picture(samples: NDArray[np.float64]) -> tuple[int, int] | None:
    """In a picture, a pixel is far more like the one below it than like one elsewhere."""
    side = isqrt(samples.shape[1])
    if side < _SMALLEST_SIDE or side * side != samples.shape[1] or len(samples) < 10:
        return None
    pictures = (samples - samples.mean(axis=0)).reshape(-1, side, side)
    below = (pictures[:, 1:] * pictures[:, :-1]).mean()
    far = (pictures * np.roll(pictures, (side // 2, side // 2), axis=(1, 2))).mean()
    return (side, side) if below - far > 0.25 * (pictures**2).mean() else None


def narrowed(samples: NDArray[Any]) -> NDArray[Any]:
    """Whole numbers as integers, and bytes as bytes, which keeps large image sets small."""
    if samples.dtype.kind == "f":
        if np.abs(samples).max() >= 2**53 or (samples != np.rint(samples)).any():
            return samples.astype(np.float64, copy=False)
    elif samples.max() > np.iinfo(np.int64).max:
        return samples.astype(np.float64)
    small = samples.min() >= 0 and samples.max() <= 255
    return samples.astype(np.uint8 if small else np.int64, copy=False)
