"""A board without hardware: the shell's and the core's Verilog behind a serial port."""

import os
import re
import subprocess
import sys
import threading
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

from ..boards.planning.clocks import Clock
from ..boards.toolchain.top import SHELL_TOP
from ..hdl.tools import process_group
from ..reference import ToolError
from .verilator import compile_program

USB_DELAY_SECONDS = 0.001
"""Replies reach the host this much simulated time late, as across one USB frame."""


@dataclass(frozen=True)
class Counters:
    """Since :meth:`VirtualBoard.zero_counters`, in simulated time."""

    clocks: int
    receiving_clocks: int
    leds: int

    @property
    def link_busy(self) -> float:
        """The share of the time in which the line to the board carried bytes."""
        return self.receiving_clocks / max(1, self.clocks)


class VirtualBoard(AbstractContextManager["VirtualBoard"]):
    """Simulates the two modules clock by clock, driven at the UART pins.

    ``port`` names a pseudo-terminal that pyserial opens like any other, and whose rate the bridge
    follows up to ``fastest_baud``. ``baud_error`` makes the host's side of the line faster by that
    share. ``flash`` is what the configuration flash holds. Between the seconds ``flash_busy`` after
    each power-up, a programmer holds that flash's clock.

    Use it in a ``with`` block, or call ``close``.
    """

    def __init__(
        self,
        *,
        core_verilog: str,
        shell_verilog: str,
        clock: Clock,
        baud_error: float = 0,
        fastest_baud: float = float("inf"),
        usb_delay: float = USB_DELAY_SECONDS,
        flash: bytes = b"",
        flash_busy: tuple[float, float] = (0, 0),
    ) -> None:
        if sys.platform == "win32":
            raise ToolError("the virtual board needs Linux or macOS; on Windows, use WSL")
        program = _compile(core_verilog, shell_verilog)
        hertz = clock.mhz * 1e6
        line = (hertz, clock.baud, 1 + baud_error, fastest_baud, usb_delay * hertz)
        self.baud = clock.baud
        """The rate at which to open the port."""
        self._lock = threading.Lock()
        with ExitStack() as stack:
            board_end, host_end = os.openpty()
            # Holding the host's end open lets a program close and reopen the port.
            stack.callback(os.close, host_end)
            stack.callback(os.close, board_end)
            self.port = os.ttyname(host_end)
            scratch = stack.enter_context(TemporaryDirectory(prefix="neuroloom-"))
            self.flash_file = Path(scratch) / "flash.bin"
            """Read at each power-up."""
            self.flash_file.write_bytes(flash)
            arguments = board_end, clock.period, *line, self.flash_file, *flash_busy
            command = [program, *map(str, arguments)]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
            self._process = stack.enter_context(
                process_group(command, pass_fds=[board_end], **pipes)
            )
            self.counters()  # answered once it has started up
            self._resources = stack.pop_all()

    def counters(self) -> Counters:
        return self._command(b"s")

    def zero_counters(self) -> None:
        self._command(b"z")

    def reset(self) -> None:
        """Pulse the reset, as a PLL that loses lock would."""
        self._command(b"r")

    def power_cycle(self) -> None:
        """Start again from the bitstream's initial contents, and from the flash."""
        self._command(b"p")

    def glitch(self) -> None:
        """Pull the line to the board low for longer than a byte, as a loose wire would."""
        self._command(b"g")

    def wait(self) -> None:
        """Until nothing more can happen without the host."""
        self._command(b"w")

    def run_forever(self) -> None:
        """Leave the board to its clients, until an exception such as KeyboardInterrupt."""
        self._process.wait()
        raise ToolError("the virtual board has stopped")

    def close(self) -> None:
        self._resources.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _command(self, letter: bytes) -> Counters:
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        try:
            with self._lock:
                self._process.stdin.write(letter)
                clocks, receiving_clocks, leds = map(int, self._process.stdout.readline().split())
        except (OSError, ValueError):
            raise ToolError("the virtual board has stopped") from None
        return Counters(clocks, receiving_clocks, leds)


def _compile(core_verilog: str, shell_verilog: str) -> str:
    # Read from the shell's own text, so that a build folder from any release runs.
    ports = re.findall(
        r"^ +(input|output) +wire (?:\[.*\] )?((?:._axis|mem)_\w+)", shell_verilog, re.M
    )
    macros = "".join(
        f"#define {macro}(X) {' '.join(f'X({name})' for way, name in ports if way == direction)}\n"
        for macro, direction in (("TO_CORE", "output"), ("FROM_CORE", "input"))
    )
    if "flash_cs_n" in shell_verilog:
        macros += "#define BOOTS\n"
    package = files(__package__)
    sources = {name: (package / name).read_text() for name in ("spi_flash.h", "usb_bridge.h")}
    sources |= {
        "core.v": core_verilog,
        "shell.v": shell_verilog,
        "ports.h": macros,
        "board.cpp": (package / "virtual_board.cpp").read_text(),
    }
    shell = ["--prefix", "Vshell", "--top-module", SHELL_TOP, "shell.v"]
    models = [["--prefix", "Vcore", "core.v"], [*shell, "--exe", "board.cpp"]]
    return str(compile_program(sources, models, program="board", optimise="-O1") / "board")
