"""Image files, as grey levels of one size and one polarity, or in colour."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import mode

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from ...reference import InputError
from ..content import check_values
from ..dataset import Dataset, Request, Schema
from ..describe import border_lightness, borders, narrowed
from .colour import has_colour, tells_classes_apart
from .folders import Picture

log = logging.getLogger(__name__)

Levels = NDArray[np.float32]

MAX_PIXELS = 50_000_000
_FORMATS = ("PNG", "JPEG", "BMP", "TIFF", "GIF", "PPM", "WEBP")
_LONGEST_KEPT_SIDE = 64
_SHRUNK_SIDE = 32
_MOST_STRETCH = 1.25
"""A picture whose proportions differ by more gets margins of paper instead."""
_COLOUR_TRIAL_SHAPE = 16, 16
_MOST_TRIED_FOR_COLOUR = 1000


def read_images(
    images: list[Picture], labels: NDArray[np.str_] | None, request: Request
) -> Dataset:
    schema = request.expect or _schema(images, labels, request)
    shape = request.options.image_shape or schema.image_shape
    if shape is None:
        raise request.error("the model was not trained on pictures; train it with --image-shape")
    check_values(len(images) * shape[0] * shape[1] * schema.channels, request)
    paper, ink = (
        (0, 255) if schema.paper is None or schema.ink is None else (schema.paper, schema.ink)
    )
    if schema.channels == 1:
        rows, lightness = _grey_rows(images, shape, request)
        if request.expect is None:
            schema = replace(schema, light_paper=bool(lightness.mean() > 0.5))
        _make_ink_high(rows, _have_light_paper(lightness, schema, request))
        if schema.clean_paper:
            _stretch_contrast(rows, shape)
    else:
        rows = _colour_pictures(images, shape, request).reshape(len(images), -1)
    rows *= ink - paper
    rows += paper
    return Dataset(narrowed(np.rint(rows) if abs(ink - paper) > 2 else rows), labels, schema)


def _grey_rows(
    images: list[Picture], shape: tuple[int, int], request: Request
) -> tuple[Levels, NDArray[np.float64]]:
    """The pictures as rows, with NaN for any margin, and how light each one's border is."""
    rows = np.empty((len(images), shape[0] * shape[1]), np.float32)
    lightness = np.empty(len(images))
    for i, image in enumerate(_upright(images, request)):
        grey = _grey(image)
        rows[i], lightness[i] = _framed(grey, shape).ravel(), border_lightness(grey[None])[0]
    return rows, lightness


def _have_light_paper(
    lightness: NDArray[np.float64], schema: Schema, request: Request
) -> NDArray[np.bool_]:
    """Ink may cover half the border of a tight crop. Such a picture is taken to be as in training.

    Its neighbours in the folder have no say, so that it gets the same answer alone.
    """
    light, unclear = lightness > 0.5, abs(lightness - 0.5) <= 0.25
    usual = schema.light_paper
    if usual is None and schema.paper is not None and schema.paper > (schema.ink or 0):
        usual = True
    if unclear.any() and request.expect:
        guess = "their borders suggest" if usual is None else "the training pictures had"
        request.warn(
            f"in {unclear.sum():,} picture(s) the border does not tell ink from paper; taking the "
            f"polarity that {guess}"
        )
    return light if usual is None else np.where(unclear, usual, light)


def _make_ink_high(rows: Levels, light_paper: NDArray[np.bool_]) -> None:
    """0 becomes paper and 1 ink. A margin becomes paper."""
    rows[light_paper] = 1 - rows[light_paper]
    np.copyto(rows, np.nanmin(rows, axis=1, keepdims=True), where=np.isnan(rows))


def _colour_pictures(images: list[Picture], shape: tuple[int, int], request: Request) -> Levels:
    """Red, green and blue as they are. A margin has the colour of the picture's border."""
    pictures = np.empty((len(images), *shape, 3), np.float32)
    for i, image in enumerate(_upright(images, request)):
        for channel, plane in enumerate(_planes(image)):
            margin = np.median(borders(plane[None])) / 255
            pictures[i, :, :, channel] = np.nan_to_num(_framed(plane, shape), nan=margin)
    return pictures


def _schema(images: list[Picture], labels: NDArray[np.str_] | None, request: Request) -> Schema:
    shape = request.options.image_shape
    if shape is None:
        shape = mode(_upright_shape(image, request) for image in images[:: len(images) // 500 + 1])
        if max(shape) > _LONGEST_KEPT_SIDE:
            scale = _SHRUNK_SIDE / max(shape)
            shape = max(1, round(shape[0] * scale)), max(1, round(shape[1] * scale))
            request.warn(f"scaling the images to {shape[0]}x{shape[1]}; choose with --image-shape")
    check_values(len(images) * shape[0] * shape[1], request)
    channels = 3 if _keeps_colour(images, labels, request) else 1
    features = shape[0] * shape[1] * channels
    return Schema(features=features, image_shape=shape, paper=0, ink=255, channels=channels)


def _keeps_colour(images: list[Picture], labels: NDArray[np.str_] | None, request: Request) -> bool:
    if request.options.colour is not None:
        return request.options.colour
    step = len(images) // _MOST_TRIED_FOR_COLOUR + 1
    small = _colour_pictures(images[::step], _COLOUR_TRIAL_SHAPE, request)
    if not has_colour(small):
        return False
    if labels is not None and tells_classes_apart(small, labels[::step]):
        request.note("colour tells the classes apart, and is kept; --grey drops it")
        return True
    request.warn(
        "the pictures become grey, as colour does not tell the classes apart; see --colour"
    )
    return False


def _path(picture: Picture, request: Request) -> Path:
    alone = picture.parts == (request.path.name,)
    return request.path if alone else request.path.joinpath(*picture.parts)


@contextmanager
def _opened(picture: Picture, request: Request) -> Iterator[Image.Image]:
    path = _path(picture, request)
    too_many = InputError(f"{path} has over {MAX_PIXELS:,} pixels; scale it down")
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            picture.open() as file,
            Image.open(file, formats=_FORMATS) as image,
        ):
            if image.width * image.height > MAX_PIXELS:
                raise too_many
            yield image
    except Image.DecompressionBombError:
        raise too_many from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each of Pillow's decoders fails in its own ways
        cause = "its format is unknown" if isinstance(error, UnidentifiedImageError) else error
        raise InputError(
            f"{path} is not a readable image ({cause}); remove or replace it"
        ) from None


def _upright(pictures: list[Picture], request: Request) -> Iterator[Image.Image]:
    for done, picture in enumerate(pictures, 1):
        with _opened(picture, request) as image:
            if image.format == "TIFF" and getattr(image, "is_animated", False):
                path = _path(picture, request)
                raise InputError(f"{path} has several pages; save each as a file of its own")
            upright = ImageOps.exif_transpose(image)
        yield upright
        if done % 500 == 0:
            log.info(f"read {done:,} of {len(pictures):,} images", extra={"transient": True})


def _upright_shape(picture: Picture, request: Request) -> tuple[int, int]:
    with _opened(picture, request) as image:
        turned = image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8)
        # Pillow has turned a TIFF already.
        return image.size if turned and image.format != "TIFF" else (image.height, image.width)


def _stretch_contrast(rows: NDArray[np.float32], shape: tuple[int, int]) -> None:
    """Grey paper becomes 0 and faint ink 1. A crisp picture keeps its exact values."""
    paper = np.percentile(borders(rows.reshape(-1, *shape)), 40, axis=1)[:, None]
    ink = rows.max(axis=1, keepdims=True)
    dull = (((paper > 0.03) | (ink < 0.5)) & (ink - paper > 0.02)).ravel()
    rows[dull] = np.maximum(0, (rows[dull] - paper[dull]) / (ink - paper)[dull])


def _framed(grey: Levels, shape: tuple[int, int]) -> Levels:
    """Levels from 0 to 1 in that shape, with NaN for any margin."""
    scales = np.divide(shape, grey.shape)
    if scales.max() > _MOST_STRETCH * scales.min():
        scales[:] = scales.min()
    rows, columns = (max(1, round(side)) for side in scales * grey.shape)
    if grey.shape != (rows, columns):
        grey = np.asarray(Image.fromarray(grey).resize((columns, rows), Image.Resampling.BOX))
    frame = np.full(shape, np.nan, np.float32)
    top, left = (shape[0] - rows) // 2, (shape[1] - columns) // 2
    frame[top : top + rows, left : left + columns] = grey / 255
    return frame


def _planes(image: Image.Image) -> list[Levels]:
    if image.mode.startswith(("I", "F")):
        return [_grey(image)] * 3
    on_white = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return [np.asarray(plane, np.float32) for plane in on_white.split()[:3]]


def _grey(image: Image.Image) -> NDArray[np.float32]:
    if image.mode.startswith(("I", "F")):
        values = np.nan_to_num(np.asarray(image, np.float32))
        peak = values.max()
        full = 1 if image.mode == "F" and peak <= 1 else 255 if peak <= 255 else 65535
        return np.clip(values * np.float32(255) / full, 0, 255)
    if not image.has_transparency_data:
        return np.asarray(image.convert("L"), np.float32)
    grey, alpha = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA"), np.float32), 2, 0)
    # What shows through is paper, so it must differ from what is drawn.
    solid = grey[alpha >= alpha.max() / 2]
    paper = 0 if solid.min() > 127 else 255
    blended: NDArray[np.float32] = (grey * alpha + paper * (255 - alpha)) / 255
    return blended
