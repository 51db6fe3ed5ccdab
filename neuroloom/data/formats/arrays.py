"""Arrays: NumPy's .npy and .npz, MATLAB's .mat and MNIST's IDX."""

import re
import struct
from collections.abc import Callable, Collection
from io import BytesIO
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...reference import InputError
from ..content import check_values, parsed_as, read_bytes
from ..dataset import Request, RowKey

_IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}
_SAMPLE_KEYS = ("images", "x", "data", "features", "samples", "inputs", "fea", "meas", "arr_0")
_LABEL_KEYS = ("labels", "y", "label", "target", "targets", "gnd", "species", "arr_1")
_GROUP_KEYS = ("groups", "group", "subjects", "subject")


class Arrays(NamedTuple):
    samples: NDArray[Any]
    labels: NDArray[Any] | None = None
    groups: RowKey | None = None


def is_idx(content: bytes) -> bool:
    return len(content) > 4 and content[:2] == b"\0\0" and content[2] in _IDX_TYPES


def read_idx(content: bytes, request: Request) -> Arrays:
    images, path = _idx_array(content, request.path), request.path
    if request.labels == "none" or request.options.labels:
        return Arrays(images)
    if images.ndim == 1:
        raise request.error("this is the label file; give the image file beside it")
    name = re.sub(r"idx\d", "idx1", path.name.replace("images", "labels")).removesuffix(".gz")
    candidates = map(path.with_name, (name, f"{name}.gz"))
    found = [file for file in candidates if "labels" in name and file.exists()]
    if not found and request.labels == "required":
        raise request.error(
            "its label file must be beside it, with 'labels' in its name for 'images'"
            + (f" ({name})" if "labels" in name else "")
            + "; or name it with --labels"
        )
    return Arrays(images, _idx_array(read_bytes(found[0]), found[0]) if found else None)


def _idx_array(content: bytes, path: Path) -> NDArray[Any]:
    if is_idx(content) and len(content) >= (start := 4 + 4 * content[3]) and 0 < content[3] < 5:
        shape = struct.unpack_from(f">{content[3]}I", content, 4)
        kind = np.dtype(_IDX_TYPES[content[2]])
        if all(shape) and len(content) == start + prod(shape) * kind.itemsize:
            return np.frombuffer(content, kind, offset=start).reshape(shape)
    raise InputError(f"{path} is not a whole IDX file: its size is not what its header says")


def read_numpy(content: bytes, request: Request) -> Arrays:
    """An .npy or an .npz file."""
    with parsed_as("file", request):
        try:
            stored = np.load(BytesIO(content), allow_pickle=False)
            if isinstance(stored, np.ndarray):
                return Arrays(stored)
            return _arrays(stored.files, stored.__getitem__, request)
        except ValueError as error:
            if isinstance(error, InputError) or "pickle" not in str(error):
                raise
            raise request.error(
                "it holds Python objects, which are never loaded because they can run code; save "
                "labels with astype(str), and samples as numbers"
            ) from None


def _arrays(
    names: Collection[str], load: Callable[[str], NDArray[Any]], request: Request
) -> Arrays:
    samples, labels = _chosen(names, request)
    found = Arrays(load(samples), load(labels) if labels else None)
    stated = request.options.group
    if stated is not None and stated in names:
        return found._replace(groups=RowKey(stated, load(stated).ravel()))
    if stated is not None and not stated.isdecimal():
        raise request.error(f"no array is named {stated!r}; give --group one of {', '.join(names)}")
    if stated is None and request.expect is None and request.options.missing != "drop":
        for name in (name for name in names if name.lower() in _GROUP_KEYS and name != labels):
            if (values := load(name).ravel()).size in found.samples.shape:
                return found._replace(groups=RowKey(name, values))
    return found


def read_mat(content: bytes, request: Request) -> Arrays:
    from scipy.io import loadmat, whosmat

    if content.startswith(b"MATLAB 7.3"):
        raise request.error("this is MATLAB's format 7.3; save it again with save(..., '-v7')")
    with parsed_as("file", request):
        shapes = {name: shape for name, shape, _ in whosmat(BytesIO(content))}

        def load(name: str) -> NDArray[Any]:
            check_values(prod(shapes[name]), request)
            stored = loadmat(BytesIO(content), variable_names=[name])
            return _plain_matrix(stored[name], name, request)

        samples, labels, groups = _arrays(shapes, load, request)
    if labels is not None:
        # MATLAB often counts samples along the last axis.
        count = max(labels.shape)
        if len(samples) != count == samples.shape[-1]:
            request.note("the matrix is taken to have a sample in each column")
            samples = np.moveaxis(samples, -1, 0)
        labels = labels if len(labels) == count else labels.T
    return Arrays(samples, labels, groups)


def _plain_matrix(stored: Any, name: str, request: Request) -> NDArray[Any]:
    if hasattr(stored, "toarray"):
        return np.asarray(stored.toarray())
    if stored.dtype.names:
        raise request.error(
            f"{name} is a struct or a table; save plain matrices, or use MATLAB's writetable"
        )
    if stored.dtype.kind == "O":  # a cell array, which holds each text as an array
        cells = [cell.item() if cell.size else "" for cell in stored.ravel()]
        return np.array(cells, object).reshape(stored.shape)
    return np.asarray(stored)


def _chosen(names: Collection[str], request: Request) -> tuple[str, str | None]:
    """The arrays that hold the samples and the labels."""
    keys = {name.lower(): name for name in names}
    # Keras keeps both halves of a data set in one file.
    half = "test" if request.expect and "x_test" in keys else "train"
    labels = next((keys[k] for k in (*_LABEL_KEYS, f"y_{half}") if k in keys), None)
    if len(names) == 1:
        return next(iter(names)), None
    labels = request.options.label or labels
    samples = next((keys[k] for k in (*_SAMPLE_KEYS, f"x_{half}") if k in keys), None)
    if samples is None and labels in names and len(names) == 2:
        (samples,) = set(names) - {labels}
    needed = labels or (request.labels == "required" and not request.options.labels)
    if samples is None or (needed and labels not in names):
        raise request.error(
            f"expected arrays named images and labels, or X and y, but it has "
            f"{', '.join(names) or 'none'}; name the labels' array with --label"
        )
    if samples.lower() == f"x_{half}":
        request.warn(f"using {samples}")
    return samples, labels
