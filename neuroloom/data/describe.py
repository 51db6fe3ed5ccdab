"""Tells from the samples whether they are pictures, and of what kind."""

from collections.abc import Sequence
from dataclasses import replace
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
    feature_names: Sequence[str] | None = None,
    image_shape: tuple[int, int] | None = None,
) -> Schema:
    """The schema of rows in memory. Square pictures are recognised without ``image_shape``."""
    features, names = samples.shape[1], None if feature_names is None else tuple(feature_names)
    pixels = image_shape[0] * image_shape[1] if image_shape else features
    if image_shape and features not in (pixels, 3 * pixels):
        raise InputError(
            f"--image-shape {image_shape[0]}x{image_shape[1]} does not match the {features} "
            "values of a sample"
        )
    some = samples[:: len(samples) // _ROWS_LOOKED_AT + 1].astype(float)
    shape = image_shape or _square_picture(some)
    if shape is None:
        return Schema(features=features, feature_names=names)
    low, high = float(samples.min()), float(samples.max())
    if low >= 0 and 127 < high <= 255:
        low, high = 0, 255
    schema = Schema(
        features=features, feature_names=names, image_shape=shape, channels=features // pixels
    )
    if schema.channels > 1:
        return replace(schema, paper=low, ink=high)
    pictures = some.reshape(-1, *shape)
    paper, ink = (high, low) if border_lightness(pictures).mean() > 0.5 else (low, high)
    clean = bool((np.median(borders(pictures), axis=1) == paper).mean() > 0.8)
    return replace(schema, paper=paper, ink=ink, clean_paper=clean)


def grey_pictures(samples: NDArray[Any], schema: Schema) -> NDArray[Any]:
    """Rows as a stack of pictures. Colour becomes the mean of its channels."""
    assert schema.image_shape is not None
    pictures = samples.reshape(-1, *schema.image_shape, schema.channels)
    return pictures[..., 0] if schema.channels == 1 else np.asarray(pictures.mean(axis=3))


def borders(pictures: NDArray[Any]) -> NDArray[Any]:
    """The outermost pixels of each of a stack of pictures."""
    edges = [pictures[:, 0], pictures[:, -1], pictures[:, :, 0], pictures[:, :, -1]]
    return np.concatenate(edges, axis=1)


def border_lightness(pictures: NDArray[Any]) -> NDArray[np.float64]:
    """Where each picture's border lies between its darkest value, 0, and its lightest, 1."""
    low, high = pictures.min(axis=(1, 2)).astype(float), pictures.max(axis=(1, 2)).astype(float)
    blank = (low > 127).astype(float)  # with no ink to compare with
    above = borders(pictures).mean(axis=1) - low
    return np.asarray(np.divide(above, high - low, out=blank, where=low < high))


def looks_inverted(samples: NDArray[Any], schema: Schema) -> bool:
    """Whether nearly all the samples have ink where the schema has paper."""
    if schema.image_shape is None or schema.paper is None or schema.ink is None:
        return False
    if schema.channels > 1:
        return False
    lightness = border_lightness(samples[:_ROWS_LOOKED_AT].reshape(-1, *schema.image_shape))
    expected = 1 if schema.paper > schema.ink else 0
    return bool((abs(lightness - expected) > 0.6).mean() > 0.9)


def _square_picture(samples: NDArray[np.float64]) -> tuple[int, int] | None:
    """In a picture, a pixel is far more like the one below it than like one elsewhere."""
    side = isqrt(samples.shape[1])
    if side < _SMALLEST_SIDE or side * side != samples.shape[1] or len(samples) < 10:
        return None
    samples = samples / (np.abs(samples).max() or 1)  # squares must not overflow
    pictures = (samples - samples.mean(axis=0)).reshape(-1, side, side)
    below = (pictures[:, 1:] * pictures[:, :-1]).mean()
    far = (pictures * np.roll(pictures, (side // 2, side // 2), axis=(1, 2))).mean()
    # In a spectrum or a time series, likeness only fades along the row. In a picture it returns.
    flat = pictures.reshape(len(samples), -1)
    halfway = (flat[:, side // 2 :] * flat[:, : -(side // 2)]).mean()
    return (side, side) if below - max(far, halfway) > 0.2 * (pictures**2).mean() else None


def narrowed(samples: NDArray[Any]) -> NDArray[Any]:
    """The samples as uint8 or int64 if that is exact, or else as float64, to save memory."""
    low, high = samples.min().item(), samples.max().item()
    if max(-low - 1, high) < (2**53 if samples.dtype.kind == "f" else 2**63):
        whole = np.ascontiguousarray(samples, np.uint8 if low >= 0 and high <= 255 else np.int64)
        if samples.dtype.kind != "f" or (whole == samples).all():
            return whole
    return np.ascontiguousarray(samples, np.float64)
