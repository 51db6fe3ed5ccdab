"""The host's side of the link. It is the same for a real board and a virtual one."""

import logging
import random
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

import numpy as np
import serial
from numpy.typing import NDArray

from ...reference import CheckError, Network, ToolError
from ...reference.contract.core import Contract
from ...reference.fixed import Ints
from ...reference.layout import Fields, Layout
from ...reference.protocol import (
    BLOCK_SIZE,
    CRC_SIZE,
    IDENTITY,
    NO_MODEL,
    VERSION,
    Command,
    Status,
    blocks_of,
    run_length_encode,
    tag_from,
)
from ..planning.clocks import bit_times
from .ports import open_port
from .transport import Reply, Transport

__all__ = ["LineFacts", "Link", "LinkCapabilities", "Target", "open_port"]

log = logging.getLogger(__name__)

_TEST_BYTES, _MOST_TEST_SAMPLES = 1024, 32
_SEARCH_STEP = 0.025
"""Well under the error that a UART tolerates, so that several of the rates tried are answered."""


@dataclass(frozen=True, kw_only=True)
class LinkCapabilities:
    """What a build's link can do beyond version 1 of the protocol."""

    clock_mhz: float
    bauds: tuple[int, ...] = ()
    """The faster rates to try."""
    clock_tolerance: float = 0
    ring: int | None = None
    """The size of the USB bridge's ring buffer, where it drops bytes once that is full."""


LineFacts = LinkCapabilities


@dataclass(frozen=True, kw_only=True)
class Target:
    """What the host must know of the design on a board."""

    network: Network
    design: bytes
    """Identifies the circuit."""
    tag: bytes
    """Identifies the parameters."""
    sample_size: int
    """Bytes in a request for one sample."""
    memory: bytes = field(default=b"", repr=False)
    """The parameters, for a core that can reload them."""
    contract: Contract | None = None
    """Of a stored build, which may pack samples and results otherwise than this release does."""
    line: LinkCapabilities | None = None

    @property
    def result_layout(self) -> Layout:
        return self.contract.result if self.contract else self.network.result_layout

    def payloads(self, rows: Ints) -> list[bytes]:
        """Integer rows as the payloads of requests to classify them."""
        return [row.tobytes() for row in self._packed(rows)]

    def batched(self, rows: Ints) -> list[bytes]:
        """Integer rows as parts of a batch."""
        packed = self._packed(rows)
        if self.contract and self.contract.batch_bits:
            bits = np.unpackbits(packed, axis=1, bitorder="little")
            packed = np.packbits(bits[:, self.contract.batch_bits], axis=1, bitorder="little")
        return [run_length_encode(row.tobytes()) for row in packed]

    @property
    def batched_size(self) -> int:
        """The bytes of a sample in a batch, before compression."""
        bits = self.contract.batch_bits if self.contract else None
        return len(bits) // 8 if bits else self.sample_size

    def _packed(self, rows: Ints) -> NDArray[np.uint8]:
        layout = self.contract.sample if self.contract else self.network.sample_layout
        packed = layout.pack(self.network.sample_layout.split(rows))
        return np.pad(packed, ((0, 0), (0, max(0, self.sample_size - layout.size))))


class Link(AbstractContextManager["Link"]):
    """A connection to a board that holds ``target``. It owns the port.

    Lost and damaged frames are sent again. ``timeout`` seconds without a reply count as a loss,
    and ``attempts`` of those in a row are an error. Without ``prepare``, it only identifies the
    board: it neither raises the baud rate nor loads parameters.
    """

    def __init__(
        self,
        port: serial.SerialBase,
        target: Target,
        *,
        timeout: float = 0.5,
        attempts: int = 6,
        prepare: bool = True,
    ) -> None:
        self.port, self.target, self._attempts = port, target, attempts
        self._result_size = target.result_layout.size
        self._knows_batches, self._lesson_tag = False, target.tag
        self.round_trip = float("inf")
        """Seconds from a short request to its reply."""
        try:
            self.line = Transport(
                port, timeout=timeout, attempts=attempts, longest_result=self._result_size
            )
            self._opened_at = self.line.first_baud
            if target.line and target.line.clock_tolerance:
                self._find_first_rate(target.line.clock_tolerance)
            self.found_tag = self._identify()
            """What the board held before anything was loaded."""
            if prepare:
                self._prepare(self.found_tag)
        except BaseException:
            port.close()
            raise

    @property
    def baud(self) -> int:
        """The rate at which many samples go."""
        return self.line.baud

    @property
    def retries(self) -> int:
        return self.line.retries

    def run(self, rows: Ints) -> Fields:
        """The board's result fields for integer rows."""
        results: dict[int, bytes] = {}
        for _ in range(self._attempts):
            missing = [i for i in range(len(rows)) if i not in results]
            for i, reply in zip(missing, self._classify(rows[missing]), strict=True):
                # A board that lost power or was reprogrammed answers under another tag.
                ours = reply.status == Status.OK and reply.tag == self.target.tag
                if ours and len(reply.payload) == self._result_size:
                    results[i] = reply.payload
            if len(results) == len(rows):
                if self.target.batched_size != self.target.sample_size:
                    # Another build of this model has its tag, but may read other bits.
                    self._identify()
                return self._unpacked([results[i] for i in range(len(rows))])
            self._prepare(self._identify())
        raise CheckError("the board keeps losing its model; check its power supply")

    def confirm(self) -> None:
        """Make sure that the board holds ``target``, and load that if it does not."""
        self._prepare(self._identify())
        self._lesson_tag = self.target.tag

    def teach(self, rows: Ints) -> Fields:
        """The result of each row, before the board learns from it. Call :meth:`confirm` first.

        Each lesson names the tag that it is for and the next, so none can be taken twice.
        """
        tags, requests = [self._lesson_tag], []
        for sample in self.target.payloads(rows):
            tags.append(tag_from(tags[-1] + sample))
            requests.append(tags[-2] + tags[-1] + sample)
        replies = self.line.exchange(Command.TEACH, requests, reply_size=self._result_size)
        self._check_no_reset([reply.tag for reply in replies] == tags[1:])
        self._lesson_tag = tags[-1]
        return self._unpacked([reply.payload for reply in replies])

    def read_memory(self) -> bytes:
        """The board's parameter memory, as the lessons have left it."""
        replies = self._read_blocks()
        self._check_no_reset(all(reply.tag == self._lesson_tag for reply in replies))
        return b"".join(reply.payload for reply in replies)

    def adopt(self, target: Target) -> None:
        """Give the board the tag of the ``target`` that its lessons made.

        A board that has lost them meanwhile is loaded with it.
        """
        self.target = target
        if self._identify() == self._lesson_tag:
            self.line.exchange(Command.SET_TAG, [NO_MODEL])
            self._verify_and_tag()
        self.confirm()

    def close(self) -> None:
        self.port.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _unpacked(self, results: list[bytes]) -> Fields:
        data = np.frombuffer(b"".join(results), np.uint8)
        return self.target.result_layout.unpack(data.reshape(-1, self._result_size))

    def _check_no_reset(self, tags_match: bool) -> None:
        if not tags_match:
            raise CheckError(
                "the board was reset or lost power in the midst of the lessons, and forgot them; "
                "nothing was saved, so check its power supply and teach it again"
            )

    def _read_blocks(self) -> list[Reply]:
        blocks = list(blocks_of(self.target.memory))
        return self.line.exchange(Command.READ, blocks, reply_size=BLOCK_SIZE)

    def _classify(self, rows: Ints) -> list[Reply]:
        if self._knows_batches:
            command, payloads = Command.BATCH, self.target.batched(rows)
        else:
            command, payloads = Command.CLASSIFY, self.target.payloads(rows)
        return self.line.exchange(command, payloads, reply_size=self._result_size)

    def _find_first_rate(self, tolerance: float) -> None:
        steps = round(tolerance / _SEARCH_STEP)
        errors = (step * _SEARCH_STEP for step in range(-steps, steps + 1))
        self.line.centre_rate([round(self._opened_at * (1 + error)) for error in errors])

    def _identify(self) -> bytes:
        """Refuses another design. Returns the board's tag."""
        start = time.perf_counter()
        (reply,) = self.line.exchange(Command.IDENTIFY, [b""], reply_size=IDENTITY.size)
        self.round_trip = min(self.round_trip, time.perf_counter() - start)
        if len(reply.payload) != IDENTITY.size or reply.payload[0] > VERSION:
            raise ToolError("the board speaks another version of the link; upgrade Neuroloom")
        _, design, buffer = IDENTITY.unpack(reply.payload)
        if design != self.target.design:
            raise self._wrong_build_error(design, self.target.design)
        self.line.window = buffer - 1 - CRC_SIZE
        if self.target.line and self.target.line.ring:
            # Escapes can double a frame.
            self.line.reply_window = self.target.line.ring // 2
            self.line.window = min(self.line.window, self.line.reply_window)
        return reply.tag

    def _wrong_build_error(self, found: bytes, wanted: bytes) -> CheckError:
        return CheckError(
            f"the board on {self.port.name} holds another model or build ({found.hex()}, not "
            f"{wanted.hex()}); load this one with `neuroloom flash`"
        )

    def _prepare(self, tag: bytes) -> None:
        """Choose the baud rate, and load ``target`` unless the board's ``tag`` is its tag."""
        capabilities, other_model = self.target.line, tag != self.target.tag
        if other_model and not self.target.memory:
            raise self._wrong_build_error(tag, self.target.tag)
        if other_model:
            # Clear the tag, so that the baud rate test does not run the core on unknown parameters.
            self.line.exchange(Command.SET_TAG, [NO_MODEL])
        # The design names only the core, so an older bitstream of the same core may be loaded.
        if capabilities and not self._knows_batches and self.line.knows_batches():
            self._knows_batches = True
            baud = self.line.first_baud
            true_mhz = capabilities.clock_mhz * (baud / self._opened_at)
            rates = bit_times(true_mhz, baud, capabilities.bauds)
            self.line.choose_rate(rates, self._test_samples(), reply_size=self._result_size)
        if other_model and not any(self._load() for _ in range(self._attempts)):
            raise CheckError("the board's memory does not keep what is written to it")

    def _test_samples(self) -> list[bytes]:
        size, noise = self.target.batched_size, random.Random(0)
        count = max(2, min(_MOST_TEST_SAMPLES, _TEST_BYTES // size))
        return [run_length_encode(noise.randbytes(size)) for _ in range(count)]

    def _load(self) -> bool:
        """Write the parameters and read them back. Until then, the board refuses to classify."""
        memory, exchange = self.target.memory, self.line.exchange
        log.info(f"Loading {len(memory):,} bytes of parameters")
        exchange(Command.SET_TAG, [NO_MODEL])
        exchange(Command.WRITE, [number + data for number, data in blocks_of(memory).items()])
        return self._verify_and_tag()

    def _verify_and_tag(self) -> bool:
        """The tag must have been cleared. A reset before that shows in the memory that is read
        back, and one after it makes the board refuse the new tag.
        """
        if b"".join(reply.payload for reply in self._read_blocks()) != self.target.memory:
            return False
        return self.line.exchange(Command.SET_TAG, [self.target.tag])[0].tag == self.target.tag
