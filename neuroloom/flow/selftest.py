"""The first run on a board: each step from the tools to known answers, with what went wrong."""

import logging
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..boards import Board, find_board
from ..boards.host.programmers import Memory, program, programmer_for
from ..boards.toolchain.pins import with_uart_pins
from ..data import bundled_digits
from ..model import Model, amaxnet
from ..reference import CheckError, InputError, NeuroloomError, ToolError
from ..reference.version import __version__
from ..training import train_mlp
from .building import build
from .device import connect
from .flashing import confirm
from .folder import Build

log = logging.getLogger(__name__)

_STEPS = ("programmer", "build", "flash", "identify", "stream")
_SAMPLES = 200
_HIDDEN_NEURONS = 256
"""So many that the weights do not fit in block RAM."""


@dataclass(frozen=True)
class SelfTestStep:
    name: str
    passed: bool
    detail: str
    """What was found or, after a failure, its cause and what to try."""


@dataclass
class SelfTest:
    board: str
    virtual: bool
    steps: list[SelfTestStep] = field(default_factory=list)

    @property
    def failed_step(self) -> str | None:
        return next((step.name for step in self.steps if not step.passed), None)

    def report(self) -> str:
        """For a bug report. It does not name the user's home folder."""
        lines = [
            f"Neuroloom {__version__}, Python {platform.python_version()}, {platform.platform()}",
            f"board: {self.board} (simulated)" if self.virtual else f"board: {self.board}",
            *(f"{'ok' if s.passed else 'FAILED':6}  {s.name}: {s.detail}" for s in self.steps),
        ]
        text, home = "\n".join(lines), str(Path.home())
        return text.replace(home, "~") if len(home) > 1 else text

    @contextmanager
    def step(self, name: str) -> Iterator[list[str]]:
        """Record one step. The block appends its findings to the list. An error is re-raised."""
        log.info(f"[{_STEPS.index(name) + 1}/{len(_STEPS)}] {name}")
        found: list[str] = []
        start = time.monotonic()
        try:
            yield found
        except NeuroloomError as error:
            self.steps.append(SelfTestStep(name, False, str(error)))
            raise
        seconds = time.monotonic() - start
        self.steps.append(SelfTestStep(name, True, f"{', '.join(found)} ({seconds:.0f} s)"))


def self_test(
    board: str | Board,
    *,
    port: str | None = None,
    virtual: bool = False,
    uart_pins: str | tuple[str, str] | None = None,
    memory: Memory | None = None,
) -> SelfTest:
    """Build a small design, load it, and check its answers. Look at ``failed_step``.

    It replaces whatever the board held.
    """
    if port and virtual:
        raise InputError("give either --port or --virtual, not both")
    board = with_uart_pins(find_board(board), uart_pins)
    test = SelfTest(board.name, virtual)
    with TemporaryDirectory(prefix="neuroloom-") as scratch, suppress(NeuroloomError):
        if not virtual:
            with test.step("programmer") as found:
                found.append(programmer_for(board, memory))
        with test.step("build") as found:
            model, samples = _known_case(board)
            built = build(model, scratch, board=board)
            record = built.record
            found += [f"{record.cells:,} cells", f"{record.clock_mhz:g} MHz"]
            found += [f"starts at {record.baud:,} baud"]
            if record.starts_from_flash:
                found.append("weights in the flash")
        if not virtual:
            port = _load(test, built, board, port, memory)
        with test.step("stream") as found, connect(built, port=port, virtual=virtual) as device:
            result = device.check(samples)
            if result.mismatches:
                raise CheckError(
                    f"{result.mismatches} of {result.samples} answers are wrong "
                    f"({result.messages[0]}); check the power supply, and please report this"
                )
            found += [f"{result.samples} right answers", f"{result.baud:,} baud"]
            found += [f"{result.samples_per_second:,.0f} a second", f"{result.retries} retries"]
            if not virtual:
                found += [f"{device.link.round_trip * 1e3:.1f} ms round trip"]
            if record.clock_tolerance:
                found += [f"first answers at {device.link.line.first_baud:,} baud"]
    return test


def _known_case(board: Board) -> tuple[Model, NDArray[Any]]:
    """A median, which fits any chip. Where there is SPRAM, an MLP that needs it and the flash."""
    if not board.chip.sprams:
        return amaxnet(5, 4, rank=3), np.random.default_rng(0).integers(16, size=(_SAMPLES, 5))
    digits = bundled_digits()
    model = train_mlp(digits, hidden=_HIDDEN_NEURONS, epochs=5, warp=False, hold_out=False)
    return model, digits.samples[:_SAMPLES]


def _load(
    test: SelfTest, built: Build, board: Board, port: str | None, memory: Memory | None
) -> str:
    """Returns the port that answered."""
    with test.step("flash") as found:
        done = program(board, built.bitstream, memory=memory)
        found.append(f"loaded the {done.memory or 'board'}")
    with test.step("identify") as found:
        done = confirm(built, board, done, port)
        if done.port is None:
            raise ToolError(done.note)
        found.append(f"answers on {done.port}")
    return done.port
