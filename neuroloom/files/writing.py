"""Checks an output path before the work, and writes to it afterwards."""

import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from ..reference import InputError
from .ledger import LEDGER, Ledger

Ours = Callable[[Path], bool]
"""Whether a file that exists is Neuroloom's own output, as it was written."""


def check_file(path: Path, *, ours: Ours, force: bool = False) -> None:
    """Refuse a path that :func:`write_file` would refuse, before long work and not after it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give -o the name of a file")
    _check_writable(path, path.absolute().parent)
    _check_replaceable([path], ours, force)


def check_folder(folder: Path, names: Iterable[str] = (), *, force: bool = False) -> None:
    """The same for :func:`write_folder`, with the names that are known beforehand."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give -o the name of a folder")
    _check_writable(folder, folder.absolute())
    _check_replaceable([folder / name for name in (*names, LEDGER)], Ledger(folder).holds, force)


def write_file(path: Path, content: bytes, *, ours: Ours, force: bool = False) -> None:
    """Create one file, or replace one that is ``ours``."""
    check_file(path, ours=ours, force=force)
    _write_all({path: content})


def write_folder(folder: Path, files: Mapping[str, bytes], *, force: bool = False) -> None:
    """Create files in a folder or replace our earlier ones, and leave its other files alone."""
    check_folder(folder, files, force=force)
    named = {LEDGER: Ledger(folder).after(files), **files}
    _write_all({folder / name: content for name, content in named.items()})


def _check_writable(path: Path, folder: Path) -> None:
    existing = next(parent for parent in (folder, *folder.parents) if parent.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write {path}: {existing} is not a writable folder")


def _check_replaceable(paths: list[Path], ours: Ours, force: bool) -> None:
    existing = [path for path in paths if path.exists()]
    if special := [path for path in existing if not path.is_file()]:
        raise InputError(f"{special[0]} is not a plain file; choose another -o")
    if not force and (theirs := [path for path in existing if not _is_spare(path, ours)]):
        others = ", ".join(path.name for path in theirs[1:])
        raise InputError(
            f"{theirs[0]} was not written by Neuroloom, or was changed since"
            + f" (likewise {others})" * bool(others)
            + "; choose another -o, or use --force to replace it"
        )


def _is_spare(path: Path, ours: Ours) -> bool:
    try:
        return path.stat().st_size == 0 or ours(path)
    except OSError:
        return False


def _write_all(files: Mapping[Path, bytes]) -> None:
    # Every file is on the disk before the first rename, so a full disk replaces none of them.
    drafts = {path: path.parent / f".neuroloom-{secrets.token_hex(6)}.part" for path in files}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as file:
                file.write(files[path])
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
