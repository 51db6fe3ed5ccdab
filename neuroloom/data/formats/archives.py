"""Zip archives, which are read in memory and never unpacked onto the disk."""

import re
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath
from zipfile import ZipFile

from ..content import check_bytes, read_bytes, unpacked
from ..dataset import Request
from ..labels import abridged
from ..pictures.folders import Picture, is_image_name, is_litter

_DOCUMENTATION = re.compile(
    r"(readme|licen[cs]e|index|citation)\b.*|.*\.(names|md|pdf|html?|docx?)", re.I
)


def open_archive(content: bytes, request: Request) -> ZipFile:
    archive = ZipFile(BytesIO(content))
    check_bytes(sum(member.file_size for member in archive.infolist()), request.path)
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise request.error("the archive has a password; unpack it first")
    return archive


def enclosing_archive(path: Path) -> tuple[bytes, str] | None:
    """For a path such as data.zip/train.csv: the archive, and the name within it."""
    outer = next((parent for parent in path.parents if parent.is_file()), None)
    if outer is None or not (content := read_bytes(outer)).startswith(b"PK"):
        return None
    return content, path.relative_to(outer).as_posix()


def contents(archive: ZipFile, inner: str, request: Request) -> bytes | list[Picture]:
    """The one data file at or below ``inner``, or else the files of a folder of pictures."""
    below = {
        path: name
        for name in archive.namelist()
        if not name.endswith(("/", "\\"))
        and (path := PurePosixPath(name.replace("\\", "/"))).is_relative_to(inner)
        and not any(map(is_litter, path.parts))
    }
    if not below:
        raise request.error("the archive has nothing there")
    if len(below) > 1 and sum(is_image_name(path.name) for path in below) > len(below) / 2:
        start = len(PurePosixPath(inner).parts)
        # An archive of a folder has that folder's name before everything.
        while len({path.parts[start] for path in below}) == 1:
            start += 1
        return [Picture(path.parts[start:], partial(archive.open, n)) for path, n in below.items()]
    data = [path for path in below if not _DOCUMENTATION.fullmatch(path.name)] or list(below)
    if len(data) > 1:
        names = [str(path.relative_to(inner)) for path in data]
        raise request.error(
            f"the archive holds {abridged(names, 6)}; name one, as in {request.path / names[0]}"
        )
    return unpacked(request.path, archive.read(below[data[0]]))
