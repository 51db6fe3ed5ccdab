"""Characters drawn from a font, clean or worn, for examples that need no data set."""

import os

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from ..preprocess.base import Values
from ..reference import InputError

_OVERSAMPLING = 4


def bundled_font(name: str = "DejaVuSans") -> str:
    """The path of one of the fonts that come with matplotlib."""
    from matplotlib import get_data_path

    return f"{get_data_path()}/fonts/ttf/{name}.ttf"


def render(
    character: str,
    font: str | os.PathLike[str],
    size: float,
    *,
    side: int,
    shift: tuple[float, float] = (0, 0),
) -> Values:
    """A square picture with the character in its middle, at ``size`` pixels to the em."""
    try:
        face = ImageFont.truetype(font, size * _OVERSAMPLING, layout_engine=ImageFont.Layout.BASIC)
    except OSError as error:
        raise InputError(f"cannot read the font {font}: {error}") from None
    left, top, right, bottom = face.getbbox(character)
    large = side * _OVERSAMPLING
    centred = np.array([large - left - right, large - top - bottom]) / 2
    place = (centred + _OVERSAMPLING * np.array(shift)).round()
    image = Image.new("L", (large, large))
    ImageDraw.Draw(image).text((place[0], place[1]), character, fill=255, font=face)
    return np.asarray(image.reduce(_OVERSAMPLING)) / 255


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], grain: float) -> Values:
    """Noise of unit variance over the last two axes, in patches about ``grain`` pixels wide."""
    white = rng.standard_normal(shape, np.float32)
    noise = ndimage.gaussian_filter(white, grain, axes=(-2, -1), mode="wrap")
    return np.asarray(noise / noise.std())


def worn(pictures: Values, rng: np.random.Generator, *, wear: float = 1) -> Values:
    """A stack with lost ink, blots, blur, low contrast and noise, each to its own degree."""
    degree = wear * rng.random((len(pictures), 1, 1))
    kept = smooth_noise(rng, pictures.shape, 1.5) < 2.5 - 2 * degree
    blots = smooth_noise(rng, pictures.shape, 1.2) > 3.6 - 1.3 * degree
    blurred = ndimage.gaussian_filter(np.maximum(pictures * kept, blots), 0.7, axes=(1, 2))
    grey = 0.1 + (0.85 - 0.5 * degree) * blurred + rng.normal(0, 0.04, pictures.shape)
    return np.asarray(np.clip(grey, 0, 1))
