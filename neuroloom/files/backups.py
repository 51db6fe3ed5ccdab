"""Which replaceable files hold work that cannot be made again, and so are copied first."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import msgspec

from ..reference import NeuroloomWarning
from ..reference.plural import plural
from .recognition import is_model_file


class KeptWarning(NeuroloomWarning):
    """Work that would have been lost is in the file ``path``."""

    def __init__(self, message: str, path: Path | None = None) -> None:
        super().__init__(message)
        self.path = path


@dataclass(frozen=True)
class Backup:
    path: Path
    content: bytes
    message: str


class _Training(msgspec.Struct):
    lessons: int = 0


class _ModelFile(msgspec.Struct):
    training: _Training


def backup_of_lessons(path: Path, replacement: bytes) -> Backup | None:
    """A taught model is the only record of its lessons."""
    if not is_model_file(path):
        return None
    content = path.read_bytes()
    try:
        lessons = msgspec.json.decode(content, type=_ModelFile).training.lessons
    except (msgspec.MsgspecError, UnicodeError, RecursionError):
        return None
    if not lessons or content == replacement:
        return None
    copy = free_name(path.with_name(f"{path.stem}-{lessons}-lessons.model"), content)
    message = f"{path} had {plural(lessons, 'lesson')}; that model is kept as {copy}"
    return Backup(copy, content, message)


def backup_of_unverified(path: Path) -> Backup:
    """Of a file that may have been edited. Its suffix keeps it out of a pattern such as *.v."""
    content = path.read_bytes()
    copy = free_name(path.with_name(f"{path.name}.bak"), content)
    message = f"{path} had no checksum to show whether it was edited, so it is kept as {copy}"
    return Backup(copy, content, message)


def free_name(path: Path, content: bytes | None = None) -> Path:
    """``path``, or that with a number: the first that is unused or holds ``content`` already."""
    return next(
        name
        for name in numbered_names(path)
        if not (name.exists() or name.is_symlink())
        or (content is not None and name.is_file() and name.read_bytes() == content)
    )


def numbered_names(path: Path) -> Iterator[Path]:
    """a.txt, a-2.txt, a-3.txt and so on."""
    yield path
    for number in count(2):
        yield path.with_stem(f"{path.stem}-{number}")
