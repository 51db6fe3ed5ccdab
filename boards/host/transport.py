"""Reliable requests over a serial line: a sliding window, retransmission and baud negotiation."""

import logging
import random
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import serial

from ...reference import ToolError
from ...reference.protocol import (
    BIT_TIME,
    END_OF_BATCH,
    IDENTITY,
    REPLY_HEADER,
    REQUEST_HEADER,
    Command,
    Deframer,
    frame,
)
from .baud_fallback import BaudFallback
from .ports import PORT_ERRORS, driver_limit

log = logging.getLogger(__name__)

_SEQUENCES = 1 << 16
_POLL_SECONDS = 0.01
_BREAK = b"\0"
"""At the initial rate, this has no stop bit where a faster board looks for it: a framing error,
which restores the board's initial rate."""
_REPLY_WINDOW = 2048
_EMPTY_REPLY_SIZE = len(frame(bytes(REPLY_HEADER.size)))
_FRAMES_IN_WINDOW = 8
_PROBES = 3
_REPORT_EVERY = 50


@dataclass(frozen=True)
class Reply:
    status: int
    tag: bytes
    payload: bytes


@dataclass
class _Exchange:
    """Requests with one command, and the replies so far by the index of their payloads."""

    command: Command
    payloads: Sequence[bytes]
    reply_size: int
    """For each payload."""
    replies: dict[int, Reply] = field(default_factory=dict)

    def missing(self) -> deque[int]:
        return deque(i for i in range(len(self.payloads)) if i not in self.replies)

    def record(self, items: Sequence[int], reply: Reply) -> None:
        """A batch's reply is split among its items. If its size is wrong, each gets no payload."""
        if self.command != Command.BATCH:
            self.replies[items[0]] = reply
            return
        size = self.reply_size if len(reply.payload) == len(items) * self.reply_size else 0
        for position, item in enumerate(items):
            result = reply.payload[position * size : (position + 1) * size]
            self.replies[item] = Reply(reply.status, reply.tag, result)


@dataclass(frozen=True)
class _PendingFrame:
    """A frame that has not been answered yet."""

    items: list[int]
    """The indices of its payloads."""
    size: int
    reply_size: int


class Transport:
    """Keeps a window of requests in flight, and sends lost and damaged frames again.

    ``timeout`` seconds without a reply count as a loss, and ``attempts`` of those in a row are an
    error. Between exchanges, both ends are at the initial rate.
    """

    def __init__(
        self, port: serial.SerialBase, *, timeout: float, attempts: int, longest_result: int
    ) -> None:
        self.port, self.first_baud = port, int(port.baudrate)
        self.retries = 0
        self.window, self.reply_window = 0, _REPLY_WINDOW
        """The bytes that may be in flight, each way. One frame always may."""
        self._timeout, self._attempts = timeout, attempts
        self._deframer = Deframer(longest=_REPLY_WINDOW + longest_result)
        self._sequence = random.randrange(_SEQUENCES)
        self._rates = BaudFallback({})
        self._replies = 0
        self._frame_share = 1.0
        """Of the longest batch frame. It shrinks at each loss, and grows back with each reply."""
        self._heard_bytes, self._partial_bytes = False, 0
        """Whether any bytes came since the latest reply, and how many in this window."""
        port.timeout, port.write_timeout = _POLL_SECONDS, timeout * attempts

    @property
    def baud(self) -> int:
        """The rate of the next long exchange."""
        return self._rates.fastest[0] if self._rates else self.first_baud

    def exchange(
        self, command: Command, payloads: Sequence[bytes], *, reply_size: int = 0
    ) -> list[Reply]:
        """One reply for each payload. Those of a batch share frames, and lessons go one by one."""
        exchange, timeouts = _Exchange(command, payloads, reply_size), 0
        while unsent := exchange.missing():
            answered = len(exchange.replies)
            if timeouts:
                self._run_window(exchange, deque([unsent[0]]))
            elif self._rates and len(unsent) > 1:
                self._run_at_fast_baud(exchange, unsent)
            else:
                self._run_window(exchange, unsent)
            timeouts = timeouts + 1 if len(exchange.replies) == answered else 0
            if timeouts == self._attempts:
                raise self._no_reply_error()
        return [exchange.replies[i] for i in range(len(payloads))]

    def knows_batches(self) -> bool:
        """An older board drops them. It answers in order, so a later reply shows that at once."""
        for _ in range(self._attempts):
            sent = [self._frame(Command.BATCH, END_OF_BATCH) for _ in range(_PROBES)]
            last, identify = self._frame(Command.IDENTIFY, b"")
            outgoing, seen = b"".join(probe for _, probe in sent) + identify, set()
            deadline = time.monotonic() + self._timeout
            while last not in seen and time.monotonic() < deadline:
                seen |= {sequence for sequence, _ in self._transfer(outgoing)}
                outgoing = b""
            if (known := any(sequence in seen for sequence, _ in sent)) or last in seen:
                return known
        raise self._no_reply_error()

    def choose_rate(
        self, bit_times: Mapping[int, int], samples: Sequence[bytes], *, reply_size: int
    ) -> None:
        """Keep the fastest rate at which a batch of ``samples`` loses nothing, and those below."""
        self._rates = BaudFallback(bit_times)
        self._rates.strict = True
        while self._rates:
            baud, exchange = self.baud, _Exchange(Command.BATCH, samples, reply_size)
            self._run_at_fast_baud(exchange, exchange.missing())
            if self.baud == baud:
                break
        self._rates.strict, self._frame_share, self.retries = False, 1, 0

    def centre_rate(self, bauds: Sequence[int]) -> None:
        """For a board whose clock may be off: of the rates that it answers at, take the middle."""
        answered = []
        for baud in sorted(bauds):
            exchange = _Exchange(Command.IDENTIFY, [b""], IDENTITY.size)
            if self._set_baud(baud):
                self._run_window(exchange, exchange.missing(), timeout=self._timeout / 4)
            if exchange.replies:
                answered.append(baud)
        if answered:
            self.first_baud = round((answered[0] + answered[-1]) / 2)
        self._set_baud(self.first_baud)
        self.retries = 0

    def _run_at_fast_baud(self, exchange: _Exchange, unsent: deque[int]) -> None:
        baud, bit_time = self._rates.fastest
        self.exchange(Command.SET_RATE, [BIT_TIME.pack(bit_time)])
        try:
            if accepted := self._set_baud(baud):
                self._run_window(exchange, unsent, fast=True)
        finally:
            self._set_baud(self.first_baud)
        self._transfer(_BREAK, listen=False)
        if self._rates.unreliable or not accepted:
            self._rates.step_down()
            step = f"The line loses frames at {baud:,} baud; going down to {self.baud:,}"
            log.info(step + driver_limit(baud))

    def _run_window(
        self, exchange: _Exchange, unsent: deque[int], *, fast: bool = False, timeout: float = 0
    ) -> None:
        """Keep the board's buffer full until all is answered, or the line is silent or too poor."""
        in_flight: dict[int, _PendingFrame] = {}
        timeout = (timeout or self._timeout) + 20 * self.window / self.port.baudrate
        deadline = time.monotonic() + timeout
        outgoing, self._partial_bytes = b"" if fast else _BREAK, 0
        while True:
            if not (fast and self._rates.unreliable):
                outgoing += self._fill_window(exchange, unsent, in_flight)
            if not in_flight:
                return
            partial_bytes = self._partial_bytes
            for sequence, reply in self._transfer(outgoing):
                if sequence in in_flight:
                    # The board answers in order, so older requests will never be answered.
                    while (oldest := next(iter(in_flight))) != sequence:
                        unsent.extendleft(in_flight.pop(oldest).items)
                        self._record_loss(1, fast=fast)
                    exchange.record(in_flight.pop(sequence).items, reply)
                    self._record_reply(exchange)
                    deadline = time.monotonic() + timeout
            outgoing = b""
            # A slow core's results come one by one, long before their frame ends.
            reply_bytes = sum(pending.reply_size for pending in in_flight.values())
            if partial_bytes < self._partial_bytes <= 2 * reply_bytes:
                deadline = time.monotonic() + timeout
            if in_flight and time.monotonic() > deadline:
                self._record_loss(len(in_flight), fast=fast)
                return

    def _fill_window(
        self, exchange: _Exchange, unsent: deque[int], in_flight: dict[int, _PendingFrame]
    ) -> bytes:
        """As many more frames as both windows allow."""
        outgoing = b""
        room = self.window - sum(pending.size for pending in in_flight.values())
        reply_room = self.reply_window - sum(pending.reply_size for pending in in_flight.values())
        while unsent:
            items = self._next_items(exchange, unsent)
            payload = b"".join(exchange.payloads[i] for i in items)
            if exchange.command == Command.BATCH:
                payload += END_OF_BATCH
            reply_size = _EMPTY_REPLY_SIZE + exchange.reply_size * len(items)
            request = _PendingFrame(items, REQUEST_HEADER.size + len(payload), reply_size)
            room, reply_room = room - request.size, reply_room - request.reply_size
            # The board keeps only its latest result, in case that reply is lost.
            if in_flight and (min(room, reply_room) < 0 or exchange.command == Command.TEACH):
                unsent.extendleft(reversed(items))
                break
            sequence, framed = self._frame(exchange.command, payload)
            in_flight[sequence] = request
            outgoing += framed
        return outgoing

    def _next_items(self, exchange: _Exchange, unsent: deque[int]) -> list[int]:
        """The payloads for one frame. Frames are shorter on a line that has lost some."""
        items = [unsent.popleft()]
        share, size = self._frame_share / _FRAMES_IN_WINDOW, len(exchange.payloads[items[0]])
        while exchange.command == Command.BATCH and unsent:
            size += len(exchange.payloads[unsent[0]])
            results = (len(items) + 1) * exchange.reply_size
            if size > share * self.window or results > share * self.reply_window:
                break
            items.append(unsent.popleft())
        return items

    def _frame(self, command: Command, payload: bytes) -> tuple[int, bytes]:
        # A retry gets a new number too, so no reply can be taken for another's.
        self._sequence = (self._sequence + 1) % _SEQUENCES
        return self._sequence, frame(REQUEST_HEADER.pack(command, self._sequence) + payload)

    def _record_loss(self, frames: int, *, fast: bool) -> None:
        self.retries += frames
        if fast:
            self._rates.record_loss()
        self._frame_share = max(1 / 64, self._frame_share / 2)

    def _record_reply(self, exchange: _Exchange) -> None:
        self._heard_bytes, self._partial_bytes = False, 0
        self._frame_share = min(1, self._frame_share * 1.1)
        self._rates.record_reply()
        self._replies += 1
        if self._replies % _REPORT_EVERY == 0 and exchange.command != Command.TEACH:
            progress = f"{len(exchange.replies):,} of {len(exchange.payloads):,} replies"
            log.info(progress, extra={"transient": True})

    def _set_baud(self, baud: int) -> bool:
        """Whether the driver accepts the rate. Even then, the bridge may generate another."""
        try:
            self.port.baudrate = baud
        except PORT_ERRORS:
            return False
        return True

    def _transfer(self, outgoing: bytes, *, listen: bool = True) -> list[tuple[int, Reply]]:
        """Send, and take the replies that have come, each with its sequence number."""
        try:
            if outgoing:
                self.port.write(outgoing)
            incoming = bytes(self.port.read(max(1, self.port.in_waiting))) if listen else b""
        except OSError as error:
            raise ToolError(f"lost {self.port.name}: {error}; check the USB cable") from None
        self._heard_bytes |= bool(incoming)
        self._partial_bytes += len(incoming)
        replies = []
        for body in self._deframer.feed(incoming):
            if len(body) >= REPLY_HEADER.size:
                status, sequence, tag = REPLY_HEADER.unpack_from(body)
                replies.append((sequence, Reply(status, tag, body[REPLY_HEADER.size :])))
        return replies

    def _no_reply_error(self) -> ToolError:
        if self._heard_bytes:
            return ToolError(
                f"{self.port.name} sends bytes but no valid reply; check that the board holds this "
                f"bitstream (`neuroloom flash`), and that its bridge can do {self.first_baud:,} "
                f"baud (build with a lower --baud){driver_limit(self.first_baud)}"
            )
        return ToolError(
            f"no answer on {self.port.name}; check that the bitstream is loaded "
            "(`neuroloom flash`; SRAM forgets it at power-off), and that this is the board's UART "
            f"(of two ports, usually the second){driver_limit(self.first_baud)}"
        )
