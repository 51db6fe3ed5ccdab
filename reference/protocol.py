"""The link protocol's constants and framing. docs/link.md specifies it."""

import struct
import zlib
from enum import IntEnum

VERSION = 1

FLAG = 0x7E
ESCAPE = 0x7D
ESCAPE_MASK = 0x20
CRC_SIZE = 4
BLOCK_SIZE = 64
NO_MODEL = bytes(4)

REQUEST_HEADER = struct.Struct("<BH")
"""Command, sequence number."""
REPLY_HEADER = struct.Struct("<BH4s")
"""Status, the request's sequence number, the tag of the model that the board holds."""
IDENTITY = struct.Struct("<B8sH")
"""Protocol version, design, bytes of request buffer."""
BLOCK_NUMBER = struct.Struct("<H")


class Command(IntEnum):
    IDENTIFY = 0
    CLASSIFY = 1
    SET_TAG = 2
    WRITE = 3
    READ = 4


class Status(IntEnum):
    OK = 0
    REFUSED = 1


def frame(body: bytes) -> bytes:
    """A body with its CRC-32, escaped and between flags."""
    checked = body + zlib.crc32(body).to_bytes(CRC_SIZE, "little")
    for special in (ESCAPE, FLAG):
        checked = checked.replace(bytes([special]), bytes([ESCAPE, special ^ ESCAPE_MASK]))
    return bytes([FLAG, *checked, FLAG])


class Deframer:
    """Finds the intact frames in a stream of bytes, however it is cut up or damaged."""

    def __init__(self, *, longest: int) -> None:
        self._limit = 2 * (longest + CRC_SIZE)
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The bodies of the frames that ``data`` completes."""
        *frames, partial = (self._partial + data).split(bytes([FLAG]))
        self._partial = partial[: self._limit + 1]
        bodies = []
        for checked in frames:
            for special in (FLAG, ESCAPE):
                checked = checked.replace(bytes([ESCAPE, special ^ ESCAPE_MASK]), bytes([special]))
            body, crc = checked[:-CRC_SIZE], checked[-CRC_SIZE:]
            if body and zlib.crc32(body) == int.from_bytes(crc, "little"):
                bodies.append(body)
        return bodies
