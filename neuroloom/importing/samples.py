"""Reads the samples that an imported network is calibrated on."""

import os
from contextlib import suppress
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..data import Dataset, ReadOptions, describe_samples, read_dataset
from ..data.axes import long_sides, sides_of, turned_to
from ..data.dataset import Labels, Request
from ..data.encoding import flag_places
from ..data.reader import read_request
from ..messages import quietly
from ..reference import InputError
from ..reference.fixed import Ints
from .normalisation import channel_axis

Calibration = Dataset | ArrayLike | str | os.PathLike[str]


def calibration_data(
    source: Calibration, shape: tuple[int, ...], options: ReadOptions | None
) -> Dataset:
    """For a network whose input has that ``shape``."""
    features = prod(shape)
    if isinstance(source, str | os.PathLike):
        data = _read(Path(source), shape, options or ReadOptions())
    elif isinstance(source, Dataset):
        data = source
    else:
        data = _from_array(source)
    if data.schema.features != features:
        sides, fix = f" ({'x'.join(map(str, shape[1:]))})" if len(shape) > 2 else "", ""
        if data.schema.image_shape:
            fix = "; see --image-shape, --colour and --grey"
        elif data.schema.features > features:
            fix = "; name a column that is no feature with --ignore"
        raise InputError(
            f"the network takes {features} features{sides}, and the data has "
            f"{data.schema.features}{fix}"
        )
    return data


def input_indices(shape: tuple[int, ...], data: Dataset, channels_first: bool | None) -> Ints:
    """Which feature goes where. The data may have its channels at the other end than the network.

    An array or a picture says so by its shape, and a table by ``channels_first``.
    """
    indices, sides = np.arange(prod(shape)), sides_of(data.schema) or data.schema.image_shape
    reordered = None
    if channels_first is None and sides:
        reordered = turned_to(indices.reshape(1, *sides), long_sides(shape[1:]))
    elif channels_first is not None and len(long_sides(shape[1:])) < 2:
        raise InputError("the network's input has no channels that could be first or last")
    elif channels_first not in (None, _has_channels_first(shape)):
        source, target = (-1, 0) if _has_channels_first(shape) else (0, -1)
        reordered = np.moveaxis(indices.reshape(_other_order(shape)), source, target)
    return (indices if reordered is None else reordered).reshape(shape)


def other_channel_order(
    shape: tuple[int, ...], data: Dataset, channels_first: bool | None
) -> dict[str, Ints]:
    """The flag and the indices of the order that was not taken, if the data leaves that open."""
    if data.schema.image_shape or data.schema.sides or not _has_channels(shape):
        return {}
    was_first = _has_channels_first(shape) if channels_first is None else channels_first
    flag = "--channels-last" if was_first else "--channels-first"
    return {flag: input_indices(shape, data, not was_first)}


def _has_channels(shape: tuple[int, ...]) -> bool:
    axis = channel_axis(shape)
    grey_picture = axis is not None and len(shape) == 3 and 4 * shape[axis] > max(shape)
    return axis is not None and shape[axis] > 1 and len(long_sides(shape)) > 1 and not grey_picture


def _has_channels_first(shape: tuple[int, ...]) -> bool:
    return channel_axis(shape) == 1


def _other_order(shape: tuple[int, ...]) -> tuple[int, ...]:
    first, *middle, last = long_sides(shape[1:])
    return (*middle, last, first) if _has_channels_first(shape) else (last, first, *middle)


def with_sides(data: Dataset, indices: Ints) -> Dataset:
    """With the shape of a sample in its schema, so that later arrays are not read scrambled."""
    if not _has_channels(indices.shape):
        return data
    in_order = (indices.ravel() == np.arange(indices.size)).all()
    sides = long_sides(indices.shape[1:]) if in_order else _other_order(indices.shape)
    return replace(data, schema=replace(data.schema, sides=sides))


def _from_array(source: ArrayLike) -> Dataset:
    samples = np.asarray(source)
    usable = samples.dtype.kind in "biuf" and samples.ndim > 1 and samples.size > 0
    if not usable or not np.isfinite(samples).all():
        raise InputError("calibration needs rows of finite numbers")
    columns = getattr(source, "columns", None)
    if samples.ndim > 2:
        return read_dataset(samples, labels="none")
    names = None if columns is None else list(map(str, columns))
    return Dataset(samples, None, describe_samples(samples, feature_names=names))


def _read(path: Path, shape: tuple[int, ...], options: ReadOptions) -> Dataset:
    """Read in the first way that gives the network's number of features.

    A table with just that many columns has no label, and the network takes even one that rises.
    Picture files are scaled to the network's size, and keep their colour if it takes colour.
    """
    every = replace(options, keep=["all"])
    attempts: list[tuple[Labels, ReadOptions]] = [("none", every), ("optional", options)]
    attempts += [("none", options), ("optional", every)]
    if picture := _picture_shape(shape):
        colour = options.colour if options.colour is not None else prod(picture) < prod(shape)
        sized = replace(options, image_shape=options.image_shape or picture, colour=colour)
        attempts.append(("optional", sized))
    found = None
    for labels, read_options in attempts:
        request = Request(path, labels, None, (), read_options, marks_gaps=False)
        with suppress(InputError):
            with quietly():
                data = read_request(request)
            if data.schema.features == prod(shape) and not flag_places(data.schema.columns):
                if found is None or data.labels is not None:
                    found = request
                # An array's labels lie apart from its features, and are worth another attempt.
                if data.labels is not None or labels == "optional":
                    break
    return read_request(found) if found else read_dataset(path, labels="optional", options=options)


def _picture_shape(shape: tuple[int, ...]) -> tuple[int, int] | None:
    if len(shape) == 4 and shape[1] in (1, 3):
        return shape[2], shape[3]
    return (shape[1], shape[2]) if len(shape) in (3, 4) and shape[3:] in ((), (1,), (3,)) else None
