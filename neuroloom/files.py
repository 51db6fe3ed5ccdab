"""Writing files so that a failure leaves the earlier ones whole."""

import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from .reference import InputError


def write_file(path: Path, content: bytes) -> None:
    """Replace or create one file."""
    _write_all({path: content})


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace or create files in a folder, and leave its other files alone."""
    _write_all({folder / name: content for name, content in files.items()})


def check_writable(path: Path, *, folder: bool) -> None:
    """Refuse a bad output path before long work, not after it."""
    if path.exists() and path.is_dir() != folder:
        found, wanted = ("file", "folder") if folder else ("folder", "file")
        raise InputError(f"{path} is a {found}; give -o the name of a {wanted}")
    start = path.absolute() if folder else path.absolute().parent
    existing = next(parent for parent in (start, *start.parents) if parent.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write {path}: {existing} is not a writable folder")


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
