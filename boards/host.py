"""The host's side of the link. It is the same for a real board and a virtual one."""

import logging
import random
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import TracebackType
from typing import Self

import numpy as np
import serial

from ..reference import CheckError, Network, ToolError
from ..reference.contract import Contract
from ..reference.fixed import Ints
from ..reference.layout import Fields, Layout
from ..reference.protocol import (
    BLOCK_NUMBER,
    BLOCK_SIZE,
    CRC_SIZE,
    IDENTITY,
    NO_MODEL,
    REPLY_HEADER,
    REQUEST_HEADER,
    VERSION,
    Command,
    Deframer,
    Status,
    frame,
)

log = logging.getLogger(__name__)

_SEQUENCES = 1 << 16
_POLL_SECONDS = 0.01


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
    memory: bytes = b""
    """The parameters, for a core that can reload them."""
    contract: Contract | None = None
    """Of a stored build, whose packing may not be the network's of today."""

    @property
    def result_layout(self) -> Layout:
        return self.contract.result if self.contract else self.network.result_layout

    def payloads(self, rows: Ints) -> list[bytes]:
        """Integer rows as the payloads of requests to classify them."""
        layout = self.contract.sample if self.contract else self.network.sample_layout
        packed = layout.pack(self.network.sample_layout.split(rows))
        return [row.tobytes().ljust(self.sample_size, b"\0") for row in packed]


@dataclass(frozen=True)
class _Reply:
    status: int
    tag: bytes
    payload: bytes


def open_port(name: str, baud: int) -> serial.SerialBase:
    """Open a device such as /dev/ttyUSB1 or COM3."""
    try:
        port = serial.Serial(name, baud, exclusive=True)
    except (serial.SerialException, ValueError) as error:
        text = str(error)
        advice = "check the cable and --port"
        if "ermission" in text or "denied" in text:
            advice = "add yourself to the group that owns it (often dialout), and log in again"
        elif "busy" in text or "lock" in text:
            advice = "close the other program that is using it"
        raise ToolError(f"cannot open {name}: {text}; {advice}") from None
    # FTDI bridges otherwise hold short replies back for 16 ms.
    with suppress(AttributeError, NotImplementedError, ValueError):
        port.set_low_latency_mode(True)
    return port


class Link:
    """A connection to a board that holds ``target``. It owns the port.

    Lost and damaged frames are sent again. ``timeout`` seconds without a reply count as a loss,
    and ``attempts`` of those in a row are an error.
    """

    def __init__(
        self, port: serial.SerialBase, target: Target, *, timeout: float = 0.5, attempts: int = 6
    ) -> None:
        self.port, self.target = port, target
        self.retries = 0
        self._timeout, self._attempts = timeout, attempts
        self._result_size = target.result_layout.size
        self._deframer = Deframer(longest=REPLY_HEADER.size + max(BLOCK_SIZE, self._result_size))
        self._sequence = random.randrange(_SEQUENCES)
        self._window = 0
        port.timeout, port.write_timeout = _POLL_SECONDS, timeout * attempts
        try:
            self._connect()
        except BaseException:
            port.close()
            raise

    def run(self, rows: Ints) -> Fields:
        """The board's result fields for integer rows."""
        layout, samples = self.target.result_layout, self.target.payloads(rows)
        results: dict[int, bytes] = {}
        for _ in range(self._attempts):
            missing = [i for i in range(len(samples)) if i not in results]
            replies = self._exchange(Command.CLASSIFY, [samples[i] for i in missing])
            for i, reply in zip(missing, replies, strict=True):
                # A board that lost power or was reprogrammed answers under another tag.
                if reply.status == Status.OK and reply.tag == self.target.tag:
                    results[i] = reply.payload
            if len(results) == len(samples):
                data = np.frombuffer(b"".join(results[i] for i in range(len(samples))), np.uint8)
                return layout.unpack(data.reshape(len(samples), self._result_size))
            self._connect()
        raise CheckError("the board keeps losing its model; check its power supply")

    def close(self) -> None:
        self.port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _connect(self) -> None:
        (reply,) = self._exchange(Command.IDENTIFY, [b""])
        version, design, buffer = IDENTITY.unpack(reply.payload)
        if version > VERSION:
            raise ToolError(f"the board speaks link version {version}; upgrade Neuroloom")
        if design != self.target.design:
            raise CheckError(
                f"the board on {self.port.name} holds another model or build ({design.hex()}, not "
                f"{self.target.design.hex()}); load this one with `neuroloom flash`"
            )
        self._window = buffer - 1 - CRC_SIZE
        if reply.tag != self.target.tag and not any(self._load() for _ in range(self._attempts)):
            raise CheckError("the board's memory does not keep what is written to it")

    def _load(self) -> bool:
        """Write the parameters and read them back. Until then, the board refuses to classify."""
        memory = self.target.memory
        log.info(f"Loading {len(memory):,} bytes of parameters")
        blocks = {
            BLOCK_NUMBER.pack(start // BLOCK_SIZE): memory[start : start + BLOCK_SIZE]
            for start in range(0, len(memory), BLOCK_SIZE)
        }
        self._exchange(Command.SET_TAG, [NO_MODEL])
        self._exchange(Command.WRITE, [number + data for number, data in blocks.items()])
        if b"".join(r.payload for r in self._exchange(Command.READ, list(blocks))) != memory:
            return False
        return self._exchange(Command.SET_TAG, [self.target.tag])[0].tag == self.target.tag

    def _exchange(self, command: Command, payloads: Sequence[bytes]) -> list[_Reply]:
        """One reply for each payload, keeping the board's buffer as full as it may be."""
        unsent = deque(range(len(payloads)))
        flying: dict[int, int] = {}
        replies: dict[int, _Reply] = {}
        room = max(1, self._window // (REQUEST_HEADER.size + max(map(len, payloads), default=0)))
        silences, heard = 0, False
        patience = self._timeout + 20 * self._window / self.port.baudrate
        deadline = time.monotonic() + patience
        while len(replies) < len(payloads):
            outgoing = b""
            while unsent and len(flying) < room:
                # A retry gets a new number too, so no reply can be taken for another's.
                self._sequence = (self._sequence + 1) % _SEQUENCES
                index = flying[self._sequence] = unsent.popleft()
                outgoing += frame(REQUEST_HEADER.pack(command, self._sequence) + payloads[index])
            incoming = self._transfer(outgoing)
            heard = heard or bool(incoming)
            for body in self._deframer.feed(incoming):
                sequence, reply = self._parse(command, body)
                if reply and sequence in flying:
                    # The board answers in order, so older requests will never be answered.
                    while (oldest := next(iter(flying))) != sequence:
                        unsent.appendleft(flying.pop(oldest))
                        self.retries += 1
                    replies[flying.pop(sequence)] = reply
                    silences, heard, deadline = 0, False, time.monotonic() + patience
                    if len(replies) % 50 == 0:
                        progress = f"{len(replies):,} of {len(payloads):,} replies"
                        log.info(progress, extra={"transient": True})
            if flying and time.monotonic() > deadline:
                silences += 1
                if silences == self._attempts:
                    raise self._silence(heard)
                self.retries += len(flying)
                unsent.extendleft(reversed(flying.values()))
                flying.clear()
                deadline = time.monotonic() + patience
        return [replies[i] for i in range(len(payloads))]

    def _parse(self, command: Command, body: bytes) -> tuple[int, _Reply | None]:
        if len(body) < REPLY_HEADER.size:
            return 0, None
        status, sequence, tag = REPLY_HEADER.unpack_from(body)
        reply = _Reply(status, tag, body[REPLY_HEADER.size :])
        sizes = {
            Command.IDENTIFY: IDENTITY.size,
            Command.CLASSIFY: self._result_size,
            Command.READ: BLOCK_SIZE,
        }
        expected = sizes.get(command, 0) if status == Status.OK else 0
        foreign = command == Command.CLASSIFY and tag != self.target.tag
        refusable = command != Command.IDENTIFY or status == Status.OK
        return sequence, reply if refusable and (
            foreign or len(reply.payload) == expected
        ) else None

    def _transfer(self, outgoing: bytes) -> bytes:
        try:
            if outgoing:
                self.port.write(outgoing)
            return bytes(self.port.read(max(1, self.port.in_waiting)))
        except OSError as error:
            raise ToolError(f"lost {self.port.name}: {error}; check the USB cable") from None

    def _silence(self, heard: bool) -> ToolError:
        if heard:
            return ToolError(
                f"{self.port.name} sends bytes but no valid reply; check that the board holds this "
                f"bitstream (`neuroloom flash`), and that its bridge can do {self.port.baudrate:,} "
                "baud (build with a lower --baud)"
            )
        return ToolError(
            f"no answer on {self.port.name}; check that the bitstream is loaded "
            "(`neuroloom flash`; SRAM forgets it at power-off), and that this is the board's UART "
            "(of two ports, usually the second)"
        )
