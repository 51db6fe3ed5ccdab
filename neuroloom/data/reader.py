"""Picks a reader by what a file holds, not by its name, and checks what it returns."""

import os
import re
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

from ..reference import InputError
from .arrays import is_idx, read_idx, read_npz
from .cells import text_cells
from .content import check_archive, decode, read_bytes
from .dataset import Dataset, Labels, ReadOptions, Request, Schema
from .describe import describe_samples, looks_inverted, narrowed
from .labels import as_labels, look_alikes, respelled
from .sheets import sheet_cells
from .table import read_table

_IMAGE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|BM....\0\0\0\0|II[*+]\0|MM\0[*+]|GIF8[79]a|RIFF....WEBP|P[1-6]\r?\n",
    re.DOTALL,
)


def read_dataset(
    path: str | os.PathLike[str],
    *,
    labels: Labels = "required",
    expect: Schema | None = None,
    classes: Sequence[str] = (),
    options: ReadOptions | None = None,
) -> Dataset:
    """Read a table, an .npz, an IDX file, an image or a folder of images.

    ``expect`` and ``classes`` are a trained model's; :meth:`Model.read` passes them. With
    ``labels="none"``, every column is a feature.
    """
    request = Request(Path(path), labels, expect, tuple(classes), options or ReadOptions())
    try:
        data = _read(request)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None
    except MemoryError:
        raise request.error("there is not enough memory to read it; use a part of it") from None
    found = data.samples.shape[1]
    if expect and found != expect.features:
        raise request.error(f"samples have {found} features, but the model takes {expect.features}")
    if expect and looks_inverted(data.samples, expect):
        request.warn(f"the pictures look inverted: the model's background is {expect.paper:g}")
    if data.labels is not None:
        if not request.classes and (pair := look_alikes(data.labels)):
            request.warn(f"the labels {pair[0]!r} and {pair[1]!r} look alike, but are two classes")
        return Dataset(data.samples, respelled(data.labels, request.classes), data.schema)
    if labels == "required":
        raise request.error(f"it has {found} features but no labels; add them, or use --label")
    return data


def _read(request: Request) -> Dataset:
    content = b"" if request.path.is_dir() else read_bytes(request.path)
    if request.path.is_dir() or _IMAGE.match(content):
        from .images import read_images

        return read_images(request)
    if is_idx(content):
        return read_idx(content, request)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise request.error("this is the old .xls format; save it as .xlsx or CSV")
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        cells = text_cells(decode(content, request), request)
        del content
        return read_table(cells, request)
    try:
        with ZipFile(BytesIO(content)) as archive:
            check_archive(request.path, archive)
            names = archive.namelist()
        if all(name.endswith(".npy") for name in names):
            return read_npz(content, request)
        if "xl/workbook.xml" not in names:
            raise request.error("this is neither an .xlsx nor an .npz; unpack it first")
        cells = sheet_cells(content, request)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # the parsers of zip, XML and .npy each fail in their own ways
        raise request.error(f"the file is truncated or damaged ({error}); save it again") from None
    return read_table(cells, request)


def bundled_digits() -> Dataset:
    """The 1,797 handwritten digits of Alpaydin and Kaynak that come with scikit-learn."""
    from sklearn.datasets import load_digits

    samples, labels = load_digits(return_X_y=True)
    return Dataset(narrowed(samples), as_labels(labels), describe_samples(samples))
