"""Makes a drawing look like the training data: cropped, scaled, thickened and centred."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image
from scipy import ndimage

from ..data import Schema
from ..model import Model
from ..reference import InputError

Ink = NDArray[np.floating[Any]]
"""A picture with 0 for paper and 1 for full ink."""

_WORKING_PIXELS = 192
_FAINTEST_CONTRAST = 0.15


@dataclass(frozen=True)
class Style:
    """How the training pictures place a character, in their own pixels."""

    shape: tuple[int, int]
    paper: float
    ink: float
    size: tuple[float, float]
    """The height and width that a character fills, unless the other is reached first."""
    stroke: float
    centre: tuple[float, float]
    by_centroid: bool
    """Whether characters are centred by their mass rather than by their bounding box."""
    whole: bool

    @classmethod
    def of(cls, model: Model) -> "Style | None":
        """Measured on the model's examples. None if its samples are not grey pictures."""
        return cls.measured(model.schema, model.examples)

    @classmethod
    def measured(cls, schema: Schema, samples: ArrayLike) -> "Style | None":
        shape, paper, ink = schema.image_shape, schema.paper, schema.ink
        if shape is None or paper is None or ink is None or paper == ink or schema.channels > 1:
            return None
        examples = np.array(samples).reshape(-1, *shape)
        pictures = [p for p in map(_cleaned, (examples - paper) / (ink - paper)) if p is not None]
        if not pictures:
            return None
        boxes = np.array([_box(picture) for picture in pictures])
        middles = boxes.mean(axis=2)
        centroids = np.array([_centroid(picture) for picture in pictures])
        by_centroid = centroids.var(axis=0).sum() < middles.var(axis=0).sum()
        height, width = np.percentile(boxes[:, :, 1] - boxes[:, :, 0], 75, axis=0)
        return cls(
            shape=shape,
            paper=paper,
            ink=ink,
            size=(height, width),
            stroke=float(np.median([_stroke(picture) for picture in pictures])),
            centre=tuple(np.median(centroids if by_centroid else middles, axis=0)),
            by_centroid=by_centroid,
            whole=not (examples % 1).any(),
        )

    def sample(self, grey: NDArray[np.uint8], *, working_pixels: int = _WORKING_PIXELS) -> Ink:
        """One row of the model's raw values, from a picture of any size and either polarity."""
        border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
        light = np.median(border) >= (int(grey.min()) + int(grey.max())) / 2
        drawn = _cleaned(1 - grey / 255 if light else grey / 255)
        if drawn is None:
            raise InputError("the picture is blank; draw a character")
        zoom = -(-working_pixels // max(self.shape))
        mark = self._restyled(drawn, zoom)

        anchor = _centroid(mark) if self.by_centroid else _box(mark).mean(axis=1)
        offset = np.rint(anchor - zoom * np.array(self.centre))
        rows, columns = self.shape
        frame = ndimage.affine_transform(
            mark, [1, 1], offset, output_shape=(rows * zoom, columns * zoom), order=0
        )
        coverage = frame.reshape(rows, zoom, columns, zoom).mean(axis=(1, 3)).ravel()
        values: Ink = self.paper + (self.ink - self.paper) * coverage
        return np.rint(values) if self.whole else values

    def _restyled(self, drawn: Ink, zoom: int) -> Ink:
        """The drawing at ``zoom`` times the model's resolution, with the examples' size and pen."""
        (top, bottom), (left, right) = _box(drawn).astype(int)
        crop = drawn[top:bottom, left:right]
        drawn_pen, pen = _stroke(drawn), self.stroke * zoom
        # Scale the pen's path, the box less one stroke, so that the new pen ends on the box.
        path = np.maximum(np.array(crop.shape) - drawn_pen, 1)
        room = np.maximum(zoom * np.array(self.size) - pen, 1)
        scale = np.full(2, room[0] / path[0])
        # A character that is a little too wide is squeezed, as a narrower hand would write it.
        scale[1] = min(scale[1], room[1] / path[1])
        scale[0] = min(scale[0], 2 * scale[1])
        size = np.clip(np.rint(crop.shape * scale), 1, zoom * np.array(self.shape)).astype(int)
        resized = Image.fromarray(crop.astype(np.float32)).resize(
            (size[1], size[0]), Image.Resampling.BILINEAR
        )
        grey = np.pad(np.asarray(resized), int(pen) + 1)
        body = grey > grey.max() / 2
        growth = max(0.0, (pen - _stroke(body.astype(float))) / 2)
        mark: Ink = (ndimage.distance_transform_edt(~body) <= growth).astype(float)
        return mark


def _cleaned(picture: Ink) -> Ink | None:
    """Stretched from its own paper to its own ink, with faint marks dropped. None if blank."""
    paper = np.percentile(picture, 25)
    contrast = picture.max() - paper
    if contrast < _FAINTEST_CONTRAST:
        return None
    stretched = (picture - paper) / contrast
    return np.where(stretched < 0.2, 0, stretched)


def _box(picture: Ink) -> Ink:
    """[[top, bottom], [left, right]], at the pixels' edges."""
    places = np.argwhere(picture > 0.4)
    return np.stack([places.min(axis=0), places.max(axis=0) + 1], axis=1).astype(float)


def _centroid(picture: Ink) -> Ink:
    return np.array(ndimage.center_of_mass(picture)) + 0.5


def _stroke(picture: Ink) -> float:
    """A long stroke's width is twice its area over its outline."""
    padded = np.pad(picture, 1)
    outline = np.hypot(np.diff(padded, axis=0)[:, :-1], np.diff(padded, axis=1)[:-1]).sum()
    return float(2 * picture.sum() / outline)
