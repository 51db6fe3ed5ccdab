"""Arrays whose channels are at the other end than a model has them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reference import InputError
from .dataset import Schema


def long_sides(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(side for side in shape if side > 1)


def turned_to(array: NDArray[Any], sides: tuple[int, ...]) -> NDArray[Any] | None:
    """A stack of samples with those ``sides``, if need be by moving one end to the other."""
    own = array.reshape(len(array), *long_sides(array.shape[1:]))
    options = own, np.moveaxis(own, 1, -1), np.moveaxis(own, -1, 1)
    return next((option for option in options if option.shape[1:] == sides), None)


def sides_of(schema: Schema) -> tuple[int, ...]:
    """Those of a sample that has channels, in the order of its features. Any other has none."""
    if schema.sides or schema.image_shape is None or schema.channels == 1:
        return schema.sides
    return (*schema.image_shape, schema.channels)


def in_order_of(schema: Schema, samples: NDArray[Any]) -> NDArray[Any]:
    """A stack of samples as the model has them. Flattened as they came, they might be scrambled."""
    sides, given = sides_of(schema), long_sides(samples.shape[1:])
    if not sides or len(given) != len(sides) or np.prod(given) != schema.features:
        return samples
    if (turned := turned_to(samples, sides)) is None:
        shapes = ("x".join(map(str, own)) for own in (given, sides))
        raise InputError("a sample is {}, but the model takes {}".format(*shapes))
    return turned
