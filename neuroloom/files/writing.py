"""Checks an output path before the work, and writes to it afterwards."""

import os
import secrets
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from ..reference import InputError
from .backups import Backup, KeptWarning, backup_of_lessons, backup_of_unverified
from .ledger import LEDGER, Ledger
from .recognition import Provenance
from .stamps import unstamped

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
    """Create one file, or replace one that is ``ours``.

    Without ``force``, a taught model is first copied, and a :class:`KeptWarning` names the copy.
    """
    check_file(path, ours=ours, force=force)
    _replace({path: content}, None, force)


def write_folder(folder: Path, files: Mapping[str, bytes], *, force: bool = False) -> None:
    """Create files in a folder or replace our earlier ones, and leave its other files alone.

    Without ``force``, a taught model or a text that may have been edited is first copied.
    """
    check_folder(folder, files, force=force)
    ledger = Ledger(folder)
    named = {LEDGER: ledger.after(files), **files}
    _replace({folder / name: content for name, content in named.items()}, ledger, force)


def _replace(files: Mapping[Path, bytes], ledger: Ledger | None, force: bool) -> None:
    replaced = [] if force else [path for path in files if path.exists()]
    backups = [backup for path in replaced if (backup := _backup(path, files[path], ledger))]
    _write_all({backup.path: backup.content for backup in backups} | dict(files))
    for backup in backups:
        warnings.warn(KeptWarning(backup.message, backup.path), stacklevel=4)


def _backup(path: Path, replacement: bytes, ledger: Ledger | None) -> Backup | None:
    if ledger is None or ledger.provenance(path) is not Provenance.UNVERIFIED:
        return backup_of_lessons(path, replacement)
    unchanged = unstamped(path.read_bytes()) == unstamped(replacement)
    return None if unchanged else backup_of_unverified(path)


def _check_writable(path: Path, folder: Path) -> None:
    existing = next(parent for parent in (folder, *folder.parents) if parent.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write {path}: {existing} is not a writable folder")


def _check_replaceable(paths: list[Path], ours: Ours, force: bool) -> None:
    existing = [path for path in paths if path.exists()]
    if special := [path for path in existing if not path.is_file()]:
        raise InputError(f"{special[0]} is not a plain file; choose another -o")
    if not force and (theirs := [path for path in existing if not _is_replaceable(path, ours)]):
        others = ", ".join(path.name for path in theirs[1:])
        likewise = f" (likewise {others})" if others else ""
        raise InputError(
            f"{theirs[0]} was not written by Neuroloom, or was changed since{likewise}; choose "
            "another -o, or use --force to replace it"
        )


def _is_replaceable(path: Path, ours: Ours) -> bool:
    try:
        return path.stat().st_size == 0 or ours(path)
    except OSError:
        return False


def _write_all(files: Mapping[Path, bytes]) -> None:
    # Every file is on the disk before the first rename, so a full disk replaces none of them.
    temporaries = {path: path.parent / f".neuroloom-{secrets.token_hex(6)}.part" for path in files}
    try:
        for path, temporary in temporaries.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("xb") as file:
                file.write(files[path])
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in temporaries.items():
            temporary.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        for temporary in temporaries.values():
            with suppress(OSError):
                temporary.unlink()
