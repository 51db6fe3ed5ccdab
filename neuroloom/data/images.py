"""Image files, as grey levels of one size and one polarity."""

import logging
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageOps

from ..reference import InputError
from .content import MAX_VALUES, too_large
from .dataset import Dataset, Request, Schema
from .describe import border_lightness, borders, narrowed
from .folders import find_images
from .labels import as_labels

log = logging.getLogger(__name__)

MAX_PIXELS = 50_000_000
_FORMATS = ("PNG", "JPEG", "BMP", "TIFF", "GIF", "PPM", "WEBP")
_LONGEST_KEPT_SIDE = 64
_SHRUNK_SIDE = 32
_MOST_STRETCH = 1.25
"""A picture whose proportions differ by more gets margins of paper instead."""


def read_images(request: Request) -> Dataset:
    """One image, a folder of them, or a folder with a subfolder for each class."""
    paths, labels = find_images(request) if request.path.is_dir() else ([request.path], None)
    if labels is None and request.labels == "required":
        raise request.error("images need labels: put them in one subfolder for each class")
    schema = request.expect or _schema(paths, request)
    shape = request.options.image_shape or schema.image_shape
    if shape is None:
        raise request.error("the model was not trained on pictures; train it with --image-shape")
    if len(paths) * shape[0] * shape[1] > MAX_VALUES:
        raise too_large(request.path)
    paper, ink = (
        (0, 255) if schema.paper is None or schema.ink is None else (schema.paper, schema.ink)
    )
    rows = np.empty((len(paths), shape[0] * shape[1]), np.float32)
    lightness = np.empty(len(paths))
    for i, path in enumerate(paths):
        rows[i], lightness[i] = _picture(path, shape)
        if i % 500 == 499:
            log.info(f"read {i + 1:,} of {len(paths):,} images", extra={"transient": True})
    # Ink may cover half the border of a tight crop. Such a picture is taken to be like the rest.
    light = np.where(abs(lightness - 0.5) > 0.25, lightness, lightness.mean()) > 0.5
    rows[light] = 1 - rows[light]
    np.copyto(rows, np.nanmin(rows, axis=1, keepdims=True), where=np.isnan(rows))
    if schema.clean_paper:
        _stretch_dull(rows, shape)
    rows *= ink - paper
    rows += paper
    samples = narrowed(np.rint(rows) if abs(ink - paper) > 2 else rows)
    return Dataset(samples, None if labels is None else as_labels(labels), schema)


def _schema(paths: list[Path], request: Request) -> Schema:
    shape = request.options.image_shape
    if shape is None:
        (rows, columns), _ = Counter(
            map(_upright_shape, paths[:: len(paths) // 500 + 1])
        ).most_common(1)[0]
        shape = rows, columns
        if max(shape) > _LONGEST_KEPT_SIDE:
            scale = _SHRUNK_SIDE / max(shape)
            shape = max(1, round(rows * scale)), max(1, round(columns * scale))
            request.warn(f"scaling the images to {shape[0]}x{shape[1]}; choose with --image-shape")
    return Schema(features=shape[0] * shape[1], image_shape=shape, paper=0, ink=255)


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    too_many = InputError(f"{path} has over {MAX_PIXELS:,} pixels; scale it down")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as image:
            if image.width * image.height > MAX_PIXELS:
                raise too_many
            yield image
    except Image.DecompressionBombError:
        raise too_many from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each of Pillow's decoders fails in its own ways
        raise InputError(
            f"{path} is not a readable image ({error}); remove or replace it"
        ) from None


def _upright_shape(path: Path) -> tuple[int, int]:
    with _opened(path) as image:
        turned = image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8)
        # Pillow has turned a TIFF already.
        return image.size if turned and image.format != "TIFF" else (image.height, image.width)


def _stretch_dull(rows: NDArray[np.float32], shape: tuple[int, int]) -> None:
    """Grey paper becomes 0 and faint ink 1. A crisp picture keeps its exact values."""
    paper = np.percentile(borders(rows.reshape(-1, *shape)), 40, axis=1)[:, None]
    ink = rows.max(axis=1, keepdims=True)
    dull = (((paper > 0.03) | (ink < 0.5)) & (ink - paper > 0.02)).ravel()
    rows[dull] = np.maximum(0, (rows[dull] - paper[dull]) / (ink - paper)[dull])


def _picture(path: Path, shape: tuple[int, int]) -> tuple[NDArray[Any], float]:
    """A row of grey levels from 0 to 1, with NaN for any margin; and how light the border is."""
    with _opened(path) as image:
        if image.format == "TIFF" and getattr(image, "is_animated", False):
            raise InputError(f"{path} has several pages; save each as a file of its own")
        grey = _grey(ImageOps.exif_transpose(image))
    lightness = border_lightness(grey[None])[0]
    scales = np.divide(shape, grey.shape)
    if scales.max() > _MOST_STRETCH * scales.min():
        scales[:] = scales.min()
    rows, columns = (max(1, round(side)) for side in scales * grey.shape)
    if grey.shape != (rows, columns):
        grey = np.asarray(Image.fromarray(grey).resize((columns, rows), Image.Resampling.BOX))
    frame = np.full(shape, np.nan, np.float32)
    top, left = (shape[0] - rows) // 2, (shape[1] - columns) // 2
    frame[top : top + rows, left : left + columns] = grey / 255
    return frame.ravel(), lightness


def _grey(image: Image.Image) -> NDArray[np.float32]:
    if image.mode.startswith(("I", "F")):
        values = np.nan_to_num(np.asarray(image, np.float32))
        full = (
            1 if image.mode == "F" and values.max() <= 1 else 255 if values.max() <= 255 else 65535
        )
        return np.clip(values * np.float32(255) / full, 0, 255)
    if not image.has_transparency_data:
        return np.asarray(image.convert("L"), np.float32)
    grey, alpha = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA"), np.float32), 2, 0)
    # What shows through is paper, so it must differ from what is drawn.
    solid = grey[alpha >= alpha.max() / 2]
    paper = 0 if solid.min() > 127 else 255
    blended: NDArray[np.float32] = (grey * alpha + paper * (255 - alpha)) / 255
    return blended
