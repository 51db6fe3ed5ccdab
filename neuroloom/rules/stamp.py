"""Tells a rules file that training wrote from one that a person has edited."""

import zlib
from pathlib import Path

from ..model import load_model
from ..reference import InputError
from .text import rules_text


def stamped(text: str) -> str:
    """With a last line that any edit makes wrong."""
    check = zlib.crc32(text.encode())
    return f"{text}\n# Once edited, this file is replaced only with --force. Checksum {check:08x}\n"


def is_unedited(path: Path) -> bool:
    """By its stamp or, as the first release wrote none, by the model beside it."""
    text = path.read_bytes().decode(errors="replace")
    if text == stamped(text.rpartition("\n#")[0]):
        return True
    try:
        return text == rules_text(load_model(path.with_suffix("")))
    except InputError:
        return False
