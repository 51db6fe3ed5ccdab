"""Gets an answer to every request over a serial line, at the fastest rate that proves sound."""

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
from .ports import PORT_ERRORS, driver_limit
from .rates import Ladder

log = logging.getLogger(__name__)

_SEQUENCES = 1 << 16
_POLL_SECONDS = 0.01
_BREAK = b"\0"
"""At the first rate, this has no stop bit where a faster board looks for it, which slows that."""
_REPLY_WINDOW = 2048
_FRAMES_IN_WINDOW = 8
_PROBES = 3
_REPORT_EVERY = 50


@dataclass(frozen=True)
class Reply:
    status: int
    tag: bytes
    payload: bytes


@dataclass
class _Job:
    command: Command
    payloads: Sequence[bytes]
    reply_size: int
    """For each payload."""
    replies: dict[int, Reply] = field(default_factory=dict)

    def missing(self) -> deque[int]:
        return deque(i for i in range(len(self.payloads)) if i not in self.replies)

    def take(self, items: Sequence[int], reply: Reply) -> None:
        """A batch's reply with another size than was due gives nobody a result."""
        if self.command != Command.BATCH:
            self.replies[items[0]] = reply
            return
        size = self.reply_size if len(reply.payload) == len(items) * self.reply_size else 0
        for place, item in enumerate(items):
            own = reply.payload[place * size : (place + 1) * size]
            self.replies[item] = Reply(reply.status, reply.tag, own)


@dataclass(frozen=True)
class _Flight:
    """A frame that has not been answered yet."""

    items: list[int]
    size: int
    reply_size: int


class Line:
    """Lost and damaged frames are sent again.

    ``timeout`` seconds without a reply count as a loss, and ``attempts`` of those in a row are an
    error. Between exchanges, both ends are at the first rate.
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
        self._rates = Ladder({})
        self._replies = 0
        self._frame_share = 1.0
        self._heard, self._trickled = False, 0
        port.timeout, port.write_timeout = _POLL_SECONDS, timeout * attempts

    @property
    def baud(self) -> int:
        """The rate of the next long exchange."""
        return self._rates.top[0] if self._rates else self.first_baud

    def exchange(
        self, command: Command, payloads: Sequence[bytes], *, reply_size: int = 0
    ) -> list[Reply]:
        """One reply for each payload. Those of a batch share frames, and lessons go one by one."""
        job, silences = _Job(command, payloads, reply_size), 0
        while unsent := job.missing():
            answered = len(job.replies)
            if silences:
                self._volley(job, deque([unsent[0]]))
            elif self._rates and len(unsent) > 1:
                self._volley_faster(job, unsent)
            else:
                self._volley(job, unsent)
            silences = silences + 1 if len(job.replies) == answered else 0
            if silences == self._attempts:
                raise self._silence()
        return [job.replies[i] for i in range(len(payloads))]

    def knows_batches(self) -> bool:
        """An older board forgets them. It answers in order, so a later reply shows that at once."""
        for _ in range(self._attempts):
            sent = [self._frame(Command.BATCH, END_OF_BATCH) for _ in range(_PROBES)]
            last, identify = self._frame(Command.IDENTIFY, b"")
            outgoing, seen = b"".join(own for _, own in sent) + identify, set()
            deadline = time.monotonic() + self._timeout
            while last not in seen and time.monotonic() < deadline:
                seen |= {sequence for sequence, _ in self._transfer(outgoing)}
                outgoing = b""
            if (known := any(sequence in seen for sequence, _ in sent)) or last in seen:
                return known
        raise self._silence()

    def choose_rate(
        self, bit_times: Mapping[int, int], samples: Sequence[bytes], *, reply_size: int
    ) -> None:
        """Keep the fastest rate at which a batch of ``samples`` loses nothing, and those below."""
        self._rates = Ladder(bit_times)
        self._rates.strict = True
        while self._rates:
            baud, job = self.baud, _Job(Command.BATCH, samples, reply_size)
            self._volley_faster(job, job.missing())
            if self.baud == baud:
                break
        self._rates.strict, self._frame_share, self.retries = False, 1, 0

    def centre_rate(self, bauds: Sequence[int]) -> None:
        """For a board whose clock may be off: of the rates that it answers at, take the middle."""
        answered = []
        for baud in sorted(bauds):
            job = _Job(Command.IDENTIFY, [b""], IDENTITY.size)
            if self._set_baud(baud):
                self._volley(job, job.missing(), timeout=self._timeout / 4)
            answered += [baud] * len(job.replies)
        if answered:
            self.first_baud = round((answered[0] + answered[-1]) / 2)
        self._set_baud(self.first_baud)
        self.retries = 0

    def _volley_faster(self, job: _Job, unsent: deque[int]) -> None:
        baud, bit_time = self._rates.top
        self.exchange(Command.SET_RATE, [BIT_TIME.pack(bit_time)])
        try:
            if accepted := self._set_baud(baud):
                self._volley(job, unsent, fast=True)
        finally:
            self._set_baud(self.first_baud)
        self._transfer(_BREAK, listen=False)
        if self._rates.worn or not accepted:
            self._rates.step_down()
            step = f"The line loses frames at {baud:,} baud; going down to {self.baud:,}"
            log.info(step + driver_limit(baud))

    def _volley(
        self, job: _Job, unsent: deque[int], *, fast: bool = False, timeout: float | None = None
    ) -> None:
        """Keep the board's buffer full until all is answered, or the line is silent or too poor."""
        flying: dict[int, _Flight] = {}
        patience = (timeout or self._timeout) + 20 * self.window / self.port.baudrate
        deadline = time.monotonic() + patience
        outgoing, self._trickled = b"" if fast else _BREAK, 0
        while True:
            if not (fast and self._rates.worn):
                outgoing += self._launch(job, unsent, flying)
            if not flying:
                return
            trickled = self._trickled
            for sequence, reply in self._transfer(outgoing):
                if sequence in flying:
                    # The board answers in order, so older requests will never be answered.
                    while (oldest := next(iter(flying))) != sequence:
                        unsent.extendleft(flying.pop(oldest).items)
                        self._lost(1, fast=fast)
                    job.take(flying.pop(sequence).items, reply)
                    self._arrived(job)
                    deadline = time.monotonic() + patience
            outgoing = b""
            # A slow core's results come one by one, long before their frame ends.
            if trickled < self._trickled <= 2 * sum(own.reply_size for own in flying.values()):
                deadline = time.monotonic() + patience
            if flying and time.monotonic() > deadline:
                self._lost(len(flying), fast=fast)
                return

    def _launch(self, job: _Job, unsent: deque[int], flying: dict[int, _Flight]) -> bytes:
        """As many more frames as both windows allow."""
        outgoing = b""
        room = self.window - sum(own.size for own in flying.values())
        reply_room = self.reply_window - sum(own.reply_size for own in flying.values())
        while unsent:
            items = self._bundle(job, unsent)
            payload = b"".join(job.payloads[i] for i in items)
            payload += END_OF_BATCH * (job.command == Command.BATCH)
            flight = _Flight(
                items,
                REQUEST_HEADER.size + len(payload),
                len(frame(bytes(REPLY_HEADER.size))) + job.reply_size * len(items),
            )
            room, reply_room = room - flight.size, reply_room - flight.reply_size
            # The board keeps only its latest result, in case that reply is lost.
            if flying and (min(room, reply_room) < 0 or job.command == Command.TEACH):
                unsent.extendleft(reversed(items))
                break
            sequence, framed = self._frame(job.command, payload)
            flying[sequence] = flight
            outgoing += framed
        return outgoing

    def _bundle(self, job: _Job, unsent: deque[int]) -> list[int]:
        """The payloads for one frame. Frames are shorter on a line that has lost some."""
        items = [unsent.popleft()]
        share, size = self._frame_share / _FRAMES_IN_WINDOW, len(job.payloads[items[0]])
        while job.command == Command.BATCH and unsent:
            size += len(job.payloads[unsent[0]])
            results = (len(items) + 1) * job.reply_size
            if size > share * self.window or results > share * self.reply_window:
                break
            items.append(unsent.popleft())
        return items

    def _frame(self, command: Command, payload: bytes) -> tuple[int, bytes]:
        # A retry gets a new number too, so no reply can be taken for another's.
        self._sequence = (self._sequence + 1) % _SEQUENCES
        return self._sequence, frame(REQUEST_HEADER.pack(command, self._sequence) + payload)

    def _lost(self, frames: int, *, fast: bool) -> None:
        self.retries += frames
        if fast:
            self._rates.note_loss()
        self._frame_share = max(1 / 64, self._frame_share / 2)

    def _arrived(self, job: _Job) -> None:
        self._heard, self._trickled = False, 0
        self._frame_share = min(1, self._frame_share * 1.1)
        self._rates.note_reply()
        self._replies += 1
        if self._replies % _REPORT_EVERY == 0 and job.command != Command.TEACH:
            progress = f"{len(job.replies):,} of {len(job.payloads):,} replies"
            log.info(progress, extra={"transient": True})

    def _set_baud(self, baud: int) -> bool:
        """Whether the driver takes it. One that does may still make another rate."""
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
        self._heard |= bool(incoming)
        self._trickled += len(incoming)
        replies = []
        for body in self._deframer.feed(incoming):
            if len(body) >= REPLY_HEADER.size:
                status, sequence, tag = REPLY_HEADER.unpack_from(body)
                replies.append((sequence, Reply(status, tag, body[REPLY_HEADER.size :])))
        return replies

    def _silence(self) -> ToolError:
        if self._heard:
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
