"""What release c445538 made: one whole build folder, and the figures of many small engines.

In the folder, only the start of a path in nextpnr.log was cut, and the log's checksum renewed.
"""

import json
import lzma
import tarfile
from types import SimpleNamespace

import msgspec
import numpy as np

from neuroloom.hdl import Plan
from neuroloom.kinds import KINDS
from support.stored import FOLDER


def unpacked(archive, folder):
    with tarfile.open(archive) as files:
        for member in files:
            if member.isfile():
                path = folder / member.name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(files.extractfile(member).read())
    return folder


def recorded_engines(path=FOLDER / "engines.json.xz"):
    """See `record_engines.py` for the attributes of each."""
    cases = [SimpleNamespace(**case) for case in json.loads(lzma.decompress(path.read_bytes()))]
    for case in cases:
        kind = KINDS[case.manifest["kind"]].network
        case.network, case.other = (
            msgspec.convert(stored, kind, dec_hook=lambda _, value: np.array(value))
            for stored in (case.network, case.other)
        )
        case.plan = msgspec.convert(case.manifest["plan"], Plan)
        case.rows, case.memory = np.array(case.rows), bytes.fromhex(case.memory)
    return cases
