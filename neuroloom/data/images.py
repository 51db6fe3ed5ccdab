"""Image files, as grey levels of one size and one polarity."""

import logging
import re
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
from .describe import has_light_paper, narrowed
from .labels import as_labels

log = logging.getLogger(__name__)

MAX_PIXELS = 50_000_000
_FORMATS = ("PNG", "JPEG", "BMP", "TIFF", "GIF", "PPM", "WEBP")
_SUFFIXES = re.compile(r"\.(png|jpe?g|bmp|tiff?|gif|p[bgp]m|webp)", re.IGNORECASE)
_LONGEST_KEPT_SIDE = 64
_SHRUNK_SIDE = 32


def read_images(request: Request) -> Dataset:
    """One image, a folder of them, or a folder with a subfolder for each class."""
    paths, labels = _find(request) if request.path.is_dir() else ([request.path], None)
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
    for i, path in enumerate(paths):
        rows[i] = paper + (ink - paper) * _ink(path, shape).ravel()
        if i % 500 == 499:
            log.info(f"read {i + 1:,} of {len(paths):,} images", extra={"transient": True})
    samples = narrowed(np.rint(rows) if abs(ink - paper) > 2 else rows)
    return Dataset(samples, None if labels is None else as_labels(labels), schema)


def _find(request: Request) -> tuple[list[Path], list[str] | None]:
    found: list[Path] = []
    others: list[Path] = []
    for path in request.path.rglob("*"):
        parts = path.relative_to(request.path).parts
        if path.is_dir() and path.is_symlink() and len(parts) == 1:
            found += [
                p for p in path.iterdir() if _SUFFIXES.fullmatch(p.suffix) and p.name[0] != "."
            ]
        elif path.is_file() and not any(p.startswith(".") or p == "__MACOSX" for p in parts):
            (found if _SUFFIXES.fullmatch(path.suffix) else others).append(path)
    if not found:
        raise request.error("there are no PNG, JPEG, BMP or TIFF images in this folder")
    found.sort(
        key=lambda path: [
            p.zfill(20) if p.isdecimal() else p for p in re.split(r"(\d+)", str(path))
        ]
    )
    inside = [path for path in found if path.parent != request.path]
    others = [path for path in others if path.name.lower() not in ("thumbs.db", "desktop.ini")]
    others += [path for path in found if inside and path.parent == request.path]
    if others:
        request.warn(f"left out {len(others)} other file(s), such as {others[0].name}")
    if not inside:
        return found, None
    return inside, [path.relative_to(request.path).parts[0] for path in inside]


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
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, EOFError, TypeError) as error:
        raise InputError(
            f"{path} is not a readable image ({error}); remove or replace it"
        ) from None


def _upright_shape(path: Path) -> tuple[int, int]:
    with _opened(path) as image:
        turned = image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8)
        # Pillow has turned a TIFF already.
        return image.size if turned and image.format != "TIFF" else (image.height, image.width)


def _ink(path: Path, shape: tuple[int, int]) -> NDArray[Any]:
    """From 0 for paper to 1 for ink, whichever of them is the lighter."""
    with _opened(path) as image:
        grey = _grey(ImageOps.exif_transpose(image))
    if has_light_paper(grey[None])[0]:
        grey = 255 - grey
    if grey.shape != shape:
        grey = np.asarray(Image.fromarray(grey).resize(shape[::-1], Image.Resampling.BOX))
    return grey / 255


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
