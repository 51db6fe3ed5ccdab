"""From a file, or a table in memory, to a data set."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..reference import InputError
from .axes import in_order_of, long_sides
from .content import check_values
from .dataset import Dataset, Labels, ReadOptions, Request, RowKey, Schema
from .describe import describe_samples, looks_inverted, narrowed
from .formats.loading import Loaded, load
from .grid import Grid
from .label_files import label_vector, labels_from_file
from .labels import as_labels, look_alikes, respelled
from .memory import grid_of
from .pictures.folders import Picture, images_among, labels_by_folder, labels_by_name
from .table import check_no_amounts, complete_rows, read_table

_BY_NAMES = "names"


def read_dataset(
    path: str | os.PathLike[str] | ArrayLike,
    *,
    labels: Labels = "required",
    expect: Schema | None = None,
    classes: Sequence[str] = (),
    options: ReadOptions | None = None,
    targets: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Dataset:
    """Read a file or a folder of images; or, in place of ``path``, a pandas frame or an array.

    ``expect`` and ``classes`` are a trained model's; :meth:`Model.read` passes them. With
    ``labels="none"``, no column is the label. ``targets`` are labels that are kept apart.
    ``groups`` has a value for each sample, and training holds out together those that share one.
    """
    in_file = isinstance(path, str | os.PathLike)
    name = Path(path if isinstance(path, str | os.PathLike) else "the samples")
    request = Request(name, labels, expect, tuple(classes), options or ReadOptions())
    given = None if targets is None else as_labels(targets)
    data = read_request(request, None if in_file else path, given)
    return data if groups is None else _grouped(data, RowKey("groups", as_labels(groups)), request)


def _grouped(data: Dataset, groups: RowKey, request: Request) -> Dataset:
    if len(groups.values) != len(data):
        raise request.error(
            f"{groups.name!r} has {len(groups.values):,} values for {len(data):,} samples; give "
            "each sample one, and do not use --missing drop"
        )
    return replace(data, groups=RowKey(groups.name, as_labels(groups.values)))


def read_request(
    request: Request, table: object = None, given: NDArray[np.str_] | None = None
) -> Dataset:
    """Reads ``table``, or else the request's path. ``given`` are labels that are kept apart."""
    expect = request.expect
    if expect or request.labels != "required" or given is not None or request.options.label:
        request = replace(request, refuses_amounts=False)
    try:
        if table is None:
            data = _from_file(request, given)
        elif isinstance(table, np.ndarray):
            data = _from_array(table, given, request)
        else:
            data = read_table(grid_of(table, request), request, given)
    except OSError as error:
        unread = error.filename or request.path
        raise InputError(f"cannot read {unread}: {error.strerror}") from None
    except MemoryError:
        raise request.error("there is not enough memory to read it; use a part of it") from None
    found = data.samples.shape[1]
    if expect and found != expect.features:
        raise request.error(f"samples have {found} features, but the model takes {expect.features}")
    if expect and looks_inverted(data.samples, expect):
        request.warn(f"the pictures look inverted: the model's background is {expect.paper:g}")
    if request.options.group is not None and expect is None and data.groups is None:
        raise request.error(
            f"it has no column {request.options.group!r} for --group; keep other "
            "people's or recordings' samples apart, and give them as --valid"
        )
    if data.labels is not None:
        if not request.classes and (pair := look_alikes(data.labels)):
            request.warn(f"the labels {pair[0]!r} and {pair[1]!r} look alike, but are two classes")
        return replace(data, labels=respelled(data.labels, request.classes))
    if request.labels == "required":
        raise request.error(
            f"it has {found} features but no labels; add them, or use --label or --labels"
        )
    return data


def _from_file(request: Request, labels: NDArray[np.str_] | None) -> Dataset:
    loaded = load(request)
    if loaded.groups is None:
        return _from_loaded(loaded, labels, request)
    data = _from_loaded(loaded, labels, request.with_options(group=None))
    return _grouped(data, loaded.groups, request)


def _from_loaded(loaded: Loaded, labels: NDArray[np.str_] | None, request: Request) -> Dataset:
    body, label_file = loaded.body, request.options.labels
    if isinstance(body, Picture | list):
        return _from_pictures(body, labels, request)
    if label_file == _BY_NAMES and not Path(label_file).exists():
        raise request.error("--labels names is for pictures; for a table, use --label COLUMN")
    if labels is None and label_file is not None:
        labels = labels_from_file(body, request)
    elif labels is None and loaded.labels is not None:
        labels = label_vector(loaded.labels)
    if labels is not None:
        # Any --label has then named a column or an array elsewhere.
        request = request.with_options(label=None)
    if isinstance(body, Grid):
        return read_table(body, request, labels)
    return _from_array(body, labels, request)


def _from_pictures(
    found: Picture | list[Picture], labels: NDArray[np.str_] | None, request: Request
) -> Dataset:
    from .pictures.images import read_images

    images = [found] if isinstance(found, Picture) else images_among(found, request)
    labels = _picture_labels(images, request) if labels is None else labels
    request.check_label_count(labels, len(images), "pictures")
    return read_images(images, labels, request)


def _picture_labels(images: list[Picture], request: Request) -> NDArray[np.str_] | None:
    if request.options.labels == _BY_NAMES:
        return as_labels(labels_by_name(images, request))
    if request.options.labels is not None:
        return labels_from_file(images, request)
    if folders := labels_by_folder(images, request):
        return as_labels(folders)
    if request.labels == "required":
        raise request.error(
            "images need labels: put them in one subfolder for each class, or use --labels names "
            "where their file names start with it, or --labels FILE"
        )
    return None


def _from_array(
    samples: NDArray[Any], labels: NDArray[np.str_] | None, request: Request
) -> Dataset:
    check_values(samples.size, request)
    if samples.shape[:1] == (0,):
        raise request.error("the array has no samples")
    expect = request.expect
    if expect and labels is None and samples.shape in _sample_shapes(expect):
        samples = samples[None]
    if samples.ndim == 1 and labels is not None:
        samples = samples[:, None]
    if samples.ndim == 2 and samples.dtype.kind in "biufUSO" and samples.size:
        return read_table(grid_of(samples, request), request, labels)
    if samples.dtype.kind not in "biuf" or samples.ndim < 2 or not samples.size:
        raise request.error(
            f"expected rows of numbers, got {samples.dtype} of shape {samples.shape}"
        )
    try:
        samples = in_order_of(expect, samples) if expect else samples
    except InputError as error:
        raise request.error(str(error)) from None
    sides = list(long_sides(samples.shape[1:]))
    shape = (sides[0], sides[1]) if len(sides) == 2 or sides[2:] == [3] else None
    rows = samples.reshape(len(samples), -1)
    shape = shape or request.options.image_shape
    if not np.isfinite(rows).all():
        request = replace(request, labels="none") if labels is None else request
        return read_table(grid_of(rows, request), request.with_options(image_shape=shape), labels)
    request.check_label_count(labels, len(rows))
    check_no_amounts(labels, "the label", request)
    rows = narrowed(rows)
    schema = expect or describe_samples(rows, image_shape=shape)
    if not expect and len(sides) == 3 and not shape:
        schema = replace(schema, sides=tuple(sides))
    data = Dataset(rows, labels, schema)
    return complete_rows(data, np.zeros(len(rows), np.bool_), lambda index: index + 1, request)


def _sample_shapes(schema: Schema) -> list[tuple[int, ...]]:
    picture = schema.image_shape
    return [(schema.features,), *([picture, (*picture, schema.channels)] if picture else [])]


def bundled_digits() -> Dataset:
    """The 1,797 handwritten digits of Alpaydin and Kaynak that come with scikit-learn."""
    from sklearn.datasets import load_digits

    samples, labels = load_digits(return_X_y=True)
    return Dataset(narrowed(samples), as_labels(labels), describe_samples(samples))
