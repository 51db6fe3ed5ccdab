"""The link protocol's constants and framing. docs/link.md specifies it."""

import hashlib
import re
import struct
import zlib
from enum import IntEnum

VERSION = 1
"""The version that every board reports. A host finds later commands by trying them."""
LINK_VERSION = 2
"""The version that a build folder records. Version 2 has batches and faster rates."""

FLAG = 0x7E
ESCAPE = 0x7D
ESCAPE_MASK = 0x20
CRC_SIZE = 4
BLOCK_SIZE = 64
TAG_SIZE = 4
NO_MODEL = bytes(TAG_SIZE)
"""The tag of a board that holds no parameters."""

REQUEST_HEADER = struct.Struct("<BH")
"""Command, sequence number."""
REPLY_HEADER = struct.Struct("<BH4s")
"""Status, the request's sequence number, the tag of the model that the board holds."""
IDENTITY = struct.Struct("<B8sH")
"""Protocol version, design, bytes of request buffer."""
BLOCK_NUMBER = struct.Struct("<H")
BIT_TIME = struct.Struct("<H")
"""In eighths of a clock."""

EIGHTHS = 8
BIT_TIMES = range(4 * EIGHTHS, 1024 * EIGHTHS)
IDLE_TIMEOUT_CLOCKS = 1 << 24
"""A board that is idle for so long goes back to its initial baud rate."""

RUN_MARKER = 0xA5
"""In a batch, the next byte is 0 for the end, a count of zeros, or this again for itself."""
LONGEST_RUN = 127
END_OF_BATCH = bytes([RUN_MARKER, 0])
_RUN_OR_MARKER = re.compile(b"\0{3,%d}|%c" % (LONGEST_RUN, RUN_MARKER))

FLASH_OFFSET = 0x20000
"""Where the parameters lie in the flash: the first erase block behind an UltraPlus's bitstream."""
SIGNATURE_SIZE = 4


class Command(IntEnum):
    IDENTIFY = 0
    CLASSIFY = 1
    SET_TAG = 2
    WRITE = 3
    READ = 4
    BATCH = 5
    SET_RATE = 6
    TEACH = 7


class Status(IntEnum):
    OK = 0
    REFUSED = 1


def tag_from(content: bytes) -> bytes:
    """A hash that is never ``NO_MODEL``."""
    digest = hashlib.sha256(content).digest()
    return bytes([digest[0] | 1]) + digest[1:TAG_SIZE]


def frame(body: bytes) -> bytes:
    """A body with its CRC-32, escaped and between flags."""
    checked = body + zlib.crc32(body).to_bytes(CRC_SIZE, "little")
    for special in (ESCAPE, FLAG):
        checked = checked.replace(bytes([special]), bytes([ESCAPE, special ^ ESCAPE_MASK]))
    return bytes([FLAG, *checked, FLAG])


def run_length_encode(sample: bytes) -> bytes:
    """A sample as a batch carries it: runs of three or more zeros become a marker and a count."""
    return _RUN_OR_MARKER.sub(lambda run: bytes([RUN_MARKER, run[0][0] or len(run[0])]), sample)


def blocks_of(memory: bytes) -> dict[bytes, bytes]:
    """The blocks of a memory image, keyed by their packed numbers."""
    return {
        BLOCK_NUMBER.pack(start // BLOCK_SIZE): memory[start : start + BLOCK_SIZE]
        for start in range(0, len(memory), BLOCK_SIZE)
    }


def boot_image(memory: bytes, *, design: bytes, tag: bytes) -> bytes:
    """What a board reads from its flash: the requests by which a host would load it.

    The frames share their flags, so no bit can change without spoiling one of them.
    """
    requests = [
        (Command.SET_TAG, NO_MODEL),
        *((Command.WRITE, number + data) for number, data in blocks_of(memory).items()),
        (Command.SET_TAG, tag),
    ]
    frames = (frame(REQUEST_HEADER.pack(command, 0) + payload) for command, payload in requests)
    return design[:SIGNATURE_SIZE] + b"".join(framed[1:] for framed in frames)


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
