"""The list that an output folder keeps of the files that Neuroloom wrote there."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import msgspec

from .recognition import Provenance, is_built_bitstream, legacy_provenance
from .stamps import stamp_holds

LEDGER = ".neuroloom-files.json"


class _LedgerFile(msgspec.Struct):
    version: int
    sha256: dict[str, list[str]]
    """Each file's checksums, newest last."""


class Ledger:
    def __init__(self, folder: Path) -> None:
        self._listed: dict[str, list[str]] = {}
        with suppress(OSError, msgspec.MsgspecError, UnicodeError):
            if (folder / LEDGER).is_file():
                content = (folder / LEDGER).read_bytes()
                self._listed = msgspec.json.decode(content, type=_LedgerFile).sha256

    def holds(self, path: Path) -> bool:
        """Whether a file of the folder is Neuroloom's, and is not known to have been edited."""
        return self.provenance(path) is not Provenance.USER

    def provenance(self, path: Path) -> Provenance:
        if path.name == LEDGER or is_built_bitstream(path):
            return Provenance.GENERATED
        content = path.read_bytes()
        digest = hashlib.sha256(content).hexdigest()
        if digest in self._listed.get(path.name, ()) or (stamp := stamp_holds(content)):
            return Provenance.GENERATED
        if stamp is not None or path.name in self._listed:
            return Provenance.USER
        return legacy_provenance(path, digest)

    def after(self, files: Mapping[str, bytes]) -> bytes:
        """The ledger with these added. Each keeps its last checksum too, in case writing fails."""
        listed = dict(self._listed)
        for name, content in files.items():
            digests = [*listed.get(name, [])[-1:], hashlib.sha256(content).hexdigest()]
            listed[name] = list(dict.fromkeys(digests))
        return msgspec.json.encode(_LedgerFile(1, listed)) + b"\n"
