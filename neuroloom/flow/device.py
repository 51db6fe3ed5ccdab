"""A board, real or virtual, that classifies a user's samples."""

import os
import re
import time
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..boards.host import Link, LinkCapabilities, Target, open_port
from ..boards.host.discovery import candidate_ports, first_link, why_no_port
from ..boards.host.ports import PortError, latency_advice
from ..lessons import Lessons
from ..messages import warn
from ..model import Model
from ..model.file import tag_of
from ..reference import InputError, ToolError
from ..reference.contract.core import BuiltCore
from ..reference.layout import Fields, differences
from ..reference.protocol import NO_MODEL
from .folder import SHELL, Build, open_build
from .stored_core import stored_core
from .teaching import Teaching, teach

if TYPE_CHECKING:
    from ..sim.virtual import VirtualBoard

_VIRTUAL_TIMEOUT = 5.0
"""A simulation of a large core on a busy machine is slow, not silent."""
_SLOW_REPLY = 0.012
"""Seconds. An FTDI bridge waits 16 ms with a short reply, unless it is told otherwise."""
_NOTICEABLE_SECONDS = 1
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/|ttys)\d+")


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """The board's answers, against the golden model's."""

    samples: int
    mismatches: int
    messages: list[str]
    labels: list[str]
    virtual: bool
    seconds: float
    retries: int
    link_busy: float | None
    """On a virtual board, the share of simulated time in which requests were on the line."""
    baud: int
    samples_per_second: float
    """As reached on the line; on a virtual board, in simulated time."""


class Device(AbstractContextManager["Device"]):
    """An open connection. Use it in a ``with`` block, or call ``close``."""

    def __init__(
        self,
        build: Build,
        model: Model,
        link: Link,
        virtual: "VirtualBoard | None",
        resources: ExitStack,
        *,
        core: BuiltCore | None = None,
    ) -> None:
        self.build, self.model, self.link, self.virtual = build, model, link, virtual
        self._resources, self._given_core = resources, core
        self.unfinished: Lessons | None = None
        """The lessons that the board had taken when the latest teaching was cut short."""

    @property
    def check_name(self) -> str:
        """For a build's report. A pseudo-terminal, as `neuroloom virtual` gives, is no hardware."""
        on_terminal = _PSEUDO_TERMINAL.fullmatch(os.path.realpath(self.link.port.name or ""))
        return "virtual board" if self.virtual or on_terminal else "physical board"

    def run(self, samples: ArrayLike) -> Fields:
        """Every result field, as the board computed it."""
        return self.link.run(self.model.encode(samples))

    def predict(self, samples: ArrayLike) -> list[str]:
        """The board's answer to each sample, with ``?`` for a reject."""
        return self.model.labels(self.run(samples))

    def check(self, samples: ArrayLike) -> Agreement:
        """Classify on the board, and compare every field with the golden model."""
        rows = self.model.encode(samples)
        if self.virtual:
            self.virtual.zero_counters()
        start, retries = time.perf_counter(), self.link.retries
        result = self.link.run(rows)
        seconds = time.perf_counter() - start
        counters = self.virtual.counters() if self.virtual else None
        on_the_line = counters.clocks / self.build.record.clock_mhz / 1e6 if counters else seconds
        if not counters and seconds > _NOTICEABLE_SECONDS and self.link.round_trip > _SLOW_REPLY:
            warn(
                f"{self.link.port.name} holds each reply back for {self.link.round_trip * 1e3:.0f} "
                f"ms, which slows the link; {latency_advice()}"
            )
        mismatches, messages = differences(self.model.network.predict(rows), result)
        return Agreement(
            samples=len(rows),
            mismatches=mismatches,
            messages=messages,
            labels=self.model.labels(result),
            virtual=self.virtual is not None,
            seconds=seconds,
            retries=self.link.retries - retries,
            link_busy=counters.link_busy if counters else None,
            baud=self.link.baud if len(rows) > 1 else self.link.line.first_baud,
            samples_per_second=round(len(rows) / on_the_line, 1) if len(rows) else 0,
        )

    def teach(self, samples: ArrayLike, labels: ArrayLike) -> Teaching:
        """Have the board learn from each sample in turn. ``model`` becomes what it then holds.

        Look at ``mismatches``: they do not raise. A reset, a lost link or Ctrl-C does, and leaves
        ``model`` as it was; ``unfinished.golden_outcome()`` is then the model as far as it got.
        """
        return self.take(Lessons.of(self.model, samples, labels))

    def take(self, lessons: Lessons) -> Teaching:
        """The same for :class:`Lessons` that were made, and so checked, before connecting."""

        def note_progress(count: int) -> None:
            self.unfinished = lessons.first(count)

        self.unfinished, clock_mhz = None, self.build.record.clock_mhz
        done = teach(self.link, self._core, lessons, clock_mhz=clock_mhz, on_progress=note_progress)
        self.model, self.unfinished = done.model, None
        return done

    def load(self, model: Model) -> None:
        """Put another model of the same shape on the board, in place of all that it has learned."""
        self.link.target, self.model = _target_with(self.link.target, self._core, model), model
        self.link.confirm()

    @cached_property
    def _core(self) -> BuiltCore:
        return self._given_core or stored_core(self.build, self.build.model().network)

    def close(self) -> None:
        self._resources.close()

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(
    build: Build | str | os.PathLike[str],
    *,
    port: str | None = None,
    virtual: bool = False,
    model: Model | None = None,
    max_baud: int | None = None,
) -> Device:
    """Connect to the board that holds a build: on ``port``, on whichever has it, or simulated.

    Another ``model`` of the same shape is loaded into an engine over the link, with no new build.
    The line is stepped up to the fastest rate that passes a test, or to ``max_baud``.
    """
    build = build if isinstance(build, Build) else open_build(build)
    return Connector(build, model=model, max_baud=max_baud).open(port=port, virtual=virtual)


class Connector:
    """:func:`connect` in two steps.

    The constructor refuses a model of another shape, so a caller can check that before reading
    data for it. :meth:`open` then connects.
    """

    def __init__(self, build: Build, *, model: Model | None, max_baud: int | None) -> None:
        self._build, built_model, baud = build, build.model(), build.record.baud
        if max_baud is not None and max_baud < baud:
            raise InputError(
                f"--max-baud is under the {baud:,} baud that this build's link starts at; raise "
                "it, or build with a lower --baud"
            )
        self._model, self._core = model or built_model, stored_core(build, built_model.network)
        self._target = target_of(build, self._core, max_baud=max_baud)
        if model is not None and tag_of(model) != tag_of(built_model):
            self._target = _target_with(self._target, self._core, model)

    def open(self, *, port: str | None = None, virtual: bool = False) -> Device:
        if port and virtual:
            raise InputError("give either --port or --virtual, not both")
        build, target = self._build, self._target
        with ExitStack() as stack:
            board = stack.enter_context(virtual_board(build)) if virtual else None
            if board:
                link = Link(open_port(board.port, board.baud), target, timeout=_VIRTUAL_TIMEOUT)
            else:
                link = _real_link(build, target, port)
            stack.callback(link.close)
            if build.record.starts_from_flash and link.found_tag == NO_MODEL:
                warn(
                    "the board had no weights, so those in its flash are missing or damaged; they "
                    "were loaded over the link; if this stays after you unplug the board and plug "
                    "it in again, `neuroloom flash` mends the flash"
                )
            return Device(build, self._model, link, board, stack.pop_all(), core=self._core)


def _real_link(build: Build, target: Target, port: str | None) -> Link:
    board = build.known_board
    ports = [port] if port else candidate_ports(board) if board else []
    if not ports:
        raise ToolError(
            f"cannot tell which port the board is on: {why_no_port(board)}; name the port with "
            "--port, or try it without hardware with --virtual"
        )
    try:
        return first_link(ports, lambda name: Link(open_port(name, build.record.baud), target))
    except PortError:
        raise
    except ToolError as error:
        raise ToolError("\n  ".join(filter(None, [str(error), wiring_of(build)]))) from None


def wiring_of(build: Build) -> str:
    """Advice on the wires or jumpers that the link needs."""
    if build.record.uart_pins:
        rx, tx = build.record.uart_pins
        return f"join the host's TX to the chip's pin {rx}, its RX to {tx}, and ground (3.3 V)"
    return build.known_board.jumpers if build.known_board else ""


def target_of(build: Build, core: BuiltCore, *, max_baud: int | None = None) -> Target:
    record, board = build.record, build.known_board
    # An earlier release may have listed a rate that the bridge turned out not to make.
    bauds = [baud for baud in record.faster_bauds if board is None or board.bridge.makes(baud)]
    line = LinkCapabilities(
        clock_mhz=record.clock_mhz,
        bauds=tuple(baud for baud in bauds if baud <= (max_baud or baud)),
        clock_tolerance=record.clock_tolerance,
        ring=board.bridge.ring if board else None,
    )
    return Target(
        network=core.network,
        design=bytes.fromhex(record.design),
        tag=bytes.fromhex(record.tag),
        sample_size=record.sample_size,
        memory=core.memory_image(),
        contract=core.contract,
        line=line if record.link_version > 1 else None,
    )


def _target_with(target: Target, core: BuiltCore, other: Model) -> Target:
    again = "run `neuroloom build` for it"
    if not core.memory_size:
        raise InputError(f"this build has its model wired in, and cannot load another; {again}")
    try:
        memory = core.image_for(other.network)
    except InputError as reason:
        if other.network.describe() == core.network.describe():
            raise InputError(
                f"the model's shape differs: {reason}; train it with the same "
                f"options as the build's, or {again}"
            ) from None
        raise InputError(
            f"the build has room for the shape of '{core.network.describe()}', with its widths and "
            f"outputs, and '{other.network.describe()}' differs: {reason}; {again}"
        ) from None
    return replace(target, network=other.network, tag=tag_of(other), memory=memory)


def virtual_board(build: Build | str | os.PathLike[str], **options: Any) -> "VirtualBoard":
    """Start a simulated board for a client of your own: open its ``port`` at its ``baud``.

    It runs the folder's Verilog and flash image as they stand, so that a fault in them shows.
    Use it in a ``with`` block, or call ``close``.
    """
    from ..sim.virtual import VirtualBoard

    build = build if isinstance(build, Build) else open_build(build)
    return VirtualBoard(
        core_verilog=build.text(f"{build.record.top}.v"),
        shell_verilog=build.text(SHELL),
        clock=build.clock,
        flash=build.read(build.record.bitstream) if build.record.starts_from_flash else b"",
        **options,
    )
