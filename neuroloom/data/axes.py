"""Converts arrays between channels-first and channels-last, to match a model."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reference import InputError
from .dataset import Schema


def long_sides(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape without its axes of length 1."""
    return tuple(side for side in shape if side > 1)


def turned_to(array: NDArray[Any], sides: tuple[int, ...]) -> NDArray[Any] | None:
    """The samples in the shape ``sides``, with the channel axis moved if need be, or None."""
    squeezed = array.reshape(len(array), *long_sides(array.shape[1:]))
    options = squeezed, np.moveaxis(squeezed, 1, -1), np.moveaxis(squeezed, -1, 1)
    return next((option for option in options if option.shape[1:] == sides), None)


def sides_of(schema: Schema) -> tuple[int, ...]:
    """The shape of a sample that has channels, in the order of its features, or else ()."""
    if schema.sides or schema.image_shape is None or schema.channels == 1:
        return schema.sides
    return (*schema.image_shape, schema.channels)


def in_order_of(schema: Schema, samples: NDArray[Any]) -> NDArray[Any]:
    """A stack of samples as the model has them. Flattened as they came, they might be scrambled.

    Channels may be at either end. No other axis is moved: 6x8 may be 8x6 transposed, or rotated.
    """
    given = long_sides(samples.shape[1:])
    sides = long_sides(sides_of(schema) or schema.image_shape or ())
    if len(given) < 2 or not sides or _joins_sides(given, sides):
        return samples
    if sides_of(schema) and (turned := turned_to(samples, sides)) is not None:
        return turned
    given_text, wanted_text = ("x".join(map(str, shape)) for shape in (given, sides))
    what = "the pictures are" if schema.image_shape else "a sample is"
    raise InputError(f"{what} {given_text}, but the model takes {wanted_text}")


def _joins_sides(given: tuple[int, ...], sides: tuple[int, ...]) -> bool:
    """Whether ``given`` is ``sides`` with any neighbours multiplied, which keeps the order."""
    return prod(given) == prod(sides) and set(np.cumprod(given)) <= set(np.cumprod(sides))
