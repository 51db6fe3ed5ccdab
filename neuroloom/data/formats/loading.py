"""Picks a format by what a file holds, not by its name."""

import re
from functools import partial
from io import BytesIO
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..cells import text_cells
from ..content import decode, parsed_as, read_bytes
from ..dataset import Request, RowKey
from ..grid import Grid
from ..parsing import read_grid
from ..pictures.folders import Picture, files_in
from . import archives, arrays, typed_tables
from .sheets import sheet_cells

_IMAGE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|BM....\0\0\0\0|II[*+]\0|MM\0[*+]|GIF8[79]a|RIFF....WEBP|P[1-6]\r?\n",
    re.DOTALL,
)
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")


class Loaded(NamedTuple):
    """What a file holds, before its columns have roles."""

    body: Grid | NDArray[Any] | list[Picture] | Picture
    labels: NDArray[Any] | None = None
    """Where the format keeps them apart from the samples."""
    groups: RowKey | None = None


def load(request: Request) -> Loaded:
    path = request.path
    if path.is_dir():
        return Loaded(files_in(path))
    if not path.exists() and (inside := archives.enclosing_archive(path)):
        return _from_archive(*inside, request, may_nest=True)
    return _from_bytes(read_bytes(path), request, may_nest=True)


def _from_bytes(content: bytes, request: Request, *, may_nest: bool) -> Loaded:
    if _IMAGE.match(content):
        return Loaded(Picture((request.path.name,), partial(BytesIO, content)))
    if arrays.is_idx(content):
        return Loaded(*arrays.read_idx(content, request))
    if content.startswith(b"\x93NUMPY"):
        return Loaded(*arrays.read_numpy(content, request))
    if re.match(rb"MATLAB \d\.\d MAT-file", content):
        return Loaded(*arrays.read_mat(content, request))
    if content.startswith(b"PAR1") and b"\0" in content:
        return Loaded(typed_tables.read_parquet(content, request))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise request.error("this is the old .xls format; save it as .xlsx or CSV")
    if content.startswith(_ZIP):
        return _from_archive(content, "", request, may_nest=may_nest)
    text = decode(content, request)
    del content
    if typed_tables.is_arff(text):
        return Loaded(typed_tables.read_arff(text, request))
    if typed_tables.is_libsvm(text) and request.options.delimiter is None:
        return Loaded(*typed_tables.read_libsvm(text, request))
    cells = text_cells(text, request)
    del text
    return Loaded(read_grid(cells, request))


def _from_archive(content: bytes, inner: str, request: Request, *, may_nest: bool) -> Loaded:
    with parsed_as("file", request):
        archive = archives.open_archive(content, request)
        names = archive.namelist()
        if not inner and all(name.endswith(".npy") for name in names):
            return Loaded(*arrays.read_numpy(content, request))
        if not inner and "xl/workbook.xml" in names:
            cells = sheet_cells(content, request)
        elif "mimetype" in names:
            raise request.error("this is an OpenDocument file; save it as .xlsx or CSV")
        elif not may_nest:
            raise request.error("this is an archive inside an archive; unpack it first")
        else:
            cells, found = None, archives.contents(archive, inner, request)
    if cells is not None:
        return Loaded(read_grid(cells, request))
    return Loaded(found) if isinstance(found, list) else _from_bytes(found, request, may_nest=False)
