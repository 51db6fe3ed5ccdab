"""Reads the samples that an imported network is calibrated on."""

import os
from contextlib import suppress
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..data import Dataset, ReadOptions, describe_samples, read_dataset
from ..data.dataset import Labels, Request
from ..data.encoding import flag_places
from ..data.reader import read_request
from ..messages import quietly
from ..reference import InputError
from ..reference.fixed import Ints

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
        sides = "x".join(map(str, shape[1:]))
        fix = "; name a column that is no feature with --ignore" * (data.schema.features > features)
        raise InputError(
            f"the network takes {features} features{f' ({sides})' * (len(shape) > 2)}, and the "
            f"data has {data.schema.features}{fix * (data.schema.image_shape is None)}"
        )
    return data


def input_places(shape: tuple[int, ...], data: Dataset) -> Ints:
    """Which feature goes where. A picture or a signal may have its channels at the other end."""
    own, theirs = (*(data.schema.image_shape or ()), data.schema.channels), shape[1:]
    own, theirs = (tuple(side for side in sides if side > 1) for sides in (own, theirs))
    places = np.arange(prod(shape))
    if len(own) > 1 and own != theirs:
        for source, target in ((-1, 0), (0, -1)):
            turned = np.moveaxis(places.reshape(own), source, target)
            if turned.shape == theirs:
                return turned.reshape(shape)
    return places.reshape(shape)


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
    """The first reading that gives the network's number of features.

    A table with just that many columns has no label, and the network reads even one that rises.
    Picture files are scaled to the network's size, and keep their colour if it takes colour.
    """
    every = replace(options, keep=["all"])
    readings: list[tuple[Labels, ReadOptions]] = [("none", every), ("optional", options)]
    readings += [("none", options), ("optional", every)]
    if picture := _picture_shape(shape):
        colour = options.colour if options.colour is not None else prod(picture) < prod(shape)
        sized = replace(options, image_shape=options.image_shape or picture, colour=colour)
        readings.append(("optional", sized))
    found = None
    for labels, own in readings:
        request = Request(path, labels, None, (), own, marks_gaps=False)
        with suppress(InputError):
            with quietly():
                data = read_request(request)
            if data.schema.features == prod(shape) and not flag_places(data.schema.columns):
                found = found or request
                # An array's labels lie apart from its features, and are worth another reading.
                if data.labels is not None or labels == "optional":
                    found = request if data.labels is not None else found
                    break
    return read_request(found) if found else read_dataset(path, labels="optional", options=options)


def _picture_shape(shape: tuple[int, ...]) -> tuple[int, int] | None:
    if len(shape) == 4 and shape[1] in (1, 3):
        return shape[2], shape[3]
    return (shape[1], shape[2]) if len(shape) in (3, 4) and shape[3:] in ((), (1,), (3,)) else None
