"""A sample's shape, from --shape or else from the data."""

import logging
from math import prod

from ...data import Schema
from ...data.axes import long_sides
from ...messages import warn
from ...reference import InputError
from ...reference.models.cnn import shape_text
from ...reference.models.windows import MapShape

log = logging.getLogger(__name__)

_MOST_SIGNAL_CHANNELS = 16


def sample_shape(
    schema: Schema, given: tuple[int, ...] | None, channels_first: bool
) -> tuple[MapShape, bool]:
    """Its rows, columns and channels, and whether the channels come first."""
    if given is not None:
        return _as_given(schema, given, channels_first)
    if channels_first:
        raise InputError("--channels-first needs --shape, such as --shape 64x3")
    if len(schema.sides) == 3:
        first, middle, last = schema.sides
        return ((middle, last, first), True) if first < last else ((first, middle, last), False)
    if schema.image_shape is None:
        warn(
            f"a sample is taken as one signal of {schema.features} values, in the order of its "
            "columns; give --shape or --image-shape if it is not, or use `train mlp` for a table"
        )
        return (1, schema.features, 1), False
    channels, length = sorted(schema.image_shape)
    if schema.channels == 1 and channels <= _MOST_SIGNAL_CHANNELS and length >= 4 * channels:
        log.info(f"A sample is taken as {channels} signals of {length} values; --shape overrules")
        return (1, length, channels), schema.image_shape[0] == channels
    return (*schema.image_shape, schema.channels), False


def _as_given(
    schema: Schema, given: tuple[int, ...], channels_first: bool
) -> tuple[MapShape, bool]:
    if len(given) not in (2, 3) or min(given) < 1 or prod(given) != schema.features:
        raise InputError(
            f"--shape {'x'.join(map(str, given))} does not match the {schema.features} features "
            "of a sample; a column that is no part of it needs --ignore"
        )
    shape = given[0] if len(given) == 3 else 1, given[-2], given[-1]
    stated = schema.sides or schema.image_shape
    as_said, swapped = sides_for(shape, channels_first), sides_for(shape, not channels_first)
    if stated != as_said and stated == swapped:
        channels_first = not channels_first
        log.info(
            f"The array has its channels {'first' if channels_first else 'last'}, and is taken "
            f"as {shape_text(shape)}"
        )
    return shape, channels_first


def sides_for(shape: MapShape, channels_first: bool) -> tuple[int, ...]:
    """The shape in the form of `Schema.sides`."""
    if shape[2] == 1:
        return ()
    return long_sides((shape[2], *shape[:2]) if channels_first else shape)
