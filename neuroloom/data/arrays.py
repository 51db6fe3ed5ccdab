"""NumPy's .npz and MNIST's IDX."""

import re
import struct
from io import BytesIO
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reference import InputError
from .content import MAX_VALUES, read_bytes, too_large
from .dataset import Dataset, Request
from .describe import describe_samples, narrowed
from .labels import as_labels, first_missing

_IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}
_SAMPLE_KEYS = ("images", "x", "data", "features", "samples", "inputs", "arr_0")
_LABEL_KEYS = ("labels", "y", "label", "target", "targets", "arr_1")


def is_idx(content: bytes) -> bool:
    return len(content) > 4 and content[:2] == b"\0\0" and content[2] in _IDX_TYPES


def read_idx(content: bytes, request: Request) -> Dataset:
    images, path = _idx_array(content, request.path), request.path
    if images.ndim == 1:
        raise request.error("this is the label file; give the image file beside it")
    name = re.sub(r"idx\d", "idx1", path.name.replace("images", "labels")).removesuffix(".gz")
    found = [
        p for p in map(path.with_name, (name, f"{name}.gz")) if "labels" in name and p.exists()
    ]
    if not found and request.labels == "required":
        raise request.error(
            "its label file must be beside it, with 'labels' in its name for 'images'"
            + (f": {name}" if "labels" in name else "")
        )
    labels = _idx_array(read_bytes(found[0]), found[0]) if found else None
    return _dataset(images, labels, request)


def _idx_array(content: bytes, path: Path) -> NDArray[Any]:
    if is_idx(content) and len(content) >= (start := 4 + 4 * content[3]) and 0 < content[3] < 5:
        shape = struct.unpack_from(f">{content[3]}I", content, 4)
        kind = np.dtype(_IDX_TYPES[content[2]])
        if all(shape) and len(content) == start + prod(shape) * kind.itemsize:
            return np.frombuffer(content, kind, offset=start).reshape(shape)
    raise InputError(f"{path} is not a whole IDX file: its size is not what its header says")


def read_npz(content: bytes, request: Request) -> Dataset:
    with np.load(BytesIO(content), allow_pickle=False) as archive:
        keys = {key.lower(): key for key in archive.files}
        # Keras keeps both halves of a data set in one file.
        half = "test" if request.expect and "x_test" in keys else "train"
        samples = next((keys[k] for k in (*_SAMPLE_KEYS, f"x_{half}") if k in keys), None)
        labels = next((keys[k] for k in (*_LABEL_KEYS, f"y_{half}") if k in keys), None)
        labels = request.options.label or labels
        if samples is None or (labels not in archive and (labels or request.labels == "required")):
            raise request.error(
                f"expected arrays named images and labels, or X and y, but it has "
                f"{', '.join(archive.files) or 'none'}"
            )
        if samples.lower() == f"x_{half}":
            request.warn(f"using {samples}")
        try:
            arrays = archive[samples], archive[labels] if labels else None
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            raise request.error(
                "it holds Python objects, which are never loaded because they can run code; save "
                "labels with astype(str), and samples as numbers"
            ) from None
    return _dataset(*arrays, request)


def _dataset(samples: NDArray[Any], labels: NDArray[Any] | None, request: Request) -> Dataset:
    if samples.size > MAX_VALUES:
        raise too_large(request.path)
    expect = request.expect
    if expect and labels is None and samples.shape in ((expect.features,), expect.image_shape):
        samples = samples[None]
    if samples.dtype.kind not in "biuf" or samples.ndim < 2 or not samples.size:
        raise request.error(
            f"expected rows of numbers, got {samples.dtype} of shape {samples.shape}"
        )
    sides = [side for side in samples.shape[1:] if side > 1]
    shape = (sides[0], sides[1]) if len(sides) == 2 else None
    if shape and expect and expect.image_shape not in (None, shape):
        sizes = ["x".join(map(str, size or ())) for size in (shape, expect.image_shape)]
        raise request.error(f"the pictures are {sizes[0]}, but the model takes {sizes[1]}")
    rows = samples.reshape(len(samples), -1)
    if not (finite := np.isfinite(rows).all(axis=1)).all():
        raise request.error("it holds NaN or infinity; remove it", row=int(finite.argmin()) + 1)
    rows = narrowed(rows)
    if labels is not None:
        if labels.ndim == 2 and labels.shape[1] > 1 and np.isin(labels, (0, 1)).all():
            labels = labels.argmax(axis=1) if (labels.sum(axis=1) == 1).all() else labels
        if labels.size != len(rows):
            raise request.error(f"there are {labels.size:,} labels for {len(rows):,} samples")
        labels = as_labels(labels)
        if (missing := first_missing(labels)) is not None:
            if request.labels == "required":
                raise request.error("the label is missing; remove the row", row=missing + 1)
            labels = None
    schema = expect or describe_samples(rows, image_shape=shape or request.options.image_shape)
    return Dataset(rows, labels, schema)
