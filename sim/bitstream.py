"""An iCE40 bitstream, decoded back into logic and driven at its UART pins."""

import logging
import re
import shutil
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..boards import Board
from ..boards.families import family_of
from ..boards.host.link import Target
from ..boards.host.programmers import ICESTORM
from ..boards.planning.clocks import Clock, oscillator_of
from ..boards.toolchain.top import RESET_CLOCKS
from ..hdl.tools import run, run_tool
from ..reference import ToolError
from ..reference.fixed import Ints
from ..reference.layout import differences
from ..reference.protocol import REPLY_HEADER, REQUEST_HEADER, Command, Deframer, Status, frame
from .check import Evidence, verilog_simulator
from .netlist import cell_library
from .runner import Simulator, run_bench

log = logging.getLogger(__name__)

_LOCK_MICROSECONDS = 10


def require_decoder(board: Board, *, dsps: int = 0, sprams: int = 0) -> None:
    """Refuse what cannot be decoded, rather than simulate a chip with holes in it."""
    if not family_of(board.chip).decodable:
        raise ToolError(
            "only iCE40 bitstreams can be decoded; use an iCE40 --board, or --level netlist"
        )
    if oscillator_of(board).dividers:
        raise ToolError(
            "icebox_vlog has no model of the internal oscillator, so this bitstream cannot be "
            "simulated; use --level netlist"
        )
    if dsps or sprams:
        raise ToolError(
            f"icebox_vlog has no model of {'DSP' if dsps else 'SPRAM'} blocks, so this bitstream "
            "cannot be simulated; use --level netlist"
        )
    if not shutil.which("icebox_vlog"):
        raise ToolError(f"icebox_vlog is not installed; on Debian: {ICESTORM}")


def decode(bitstream: bytes, pins: str, board: Board) -> str:
    """The bitstream's logic as the Verilog module ``pins``, with oscillator, rx and tx."""
    log.info("Decoding the bitstream with icebox_vlog")
    platform = board.new_platform()
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        folder = Path(scratch)
        (folder / "top.bin").write_bytes(bitstream)
        (folder / "top.pcf").write_text("\n".join(re.findall(r"set_io .*", pins)))
        run_tool("iceunpack", "top.bin", "top.asc", cwd=folder)
        command = ["icebox_vlog", "-s", "-d", platform.package.lower(), "-p", "top.pcf", "top.asc"]
        chip = run("icebox_vlog", command, cwd=folder)
    clock = f"{platform.default_clk}_0__io"
    # The decoder leaves out the fixed wire from the PLL's own pad.
    chip = re.sub(r"\.PACKAGEPIN\(\w+\)", f".REFERENCECLK({clock})", chip)
    chip = re.sub(r"^SB_PLL40_(PAD|CORE)\b", "neuroloom_pll", chip, flags=re.MULTILINE)
    # It declares each port twice, which only the old style of port list allows.
    chip = re.sub(r"^module chip \((.*)\);", _old_style_ports, chip, flags=re.MULTILINE)
    return chip + (
        "module pins (input oscillator, input rx, output tx);\n"
        f"  chip chip (.{clock}(oscillator), .uart_0__rx__io(rx), .uart_0__tx__io(tx));\n"
        "endmodule\n"
    )


def _old_style_ports(header: re.Match[str]) -> str:
    ports = header[1].split(", ")
    return f"module chip ({', '.join(port.split()[-1] for port in ports)});{'; '.join(ports)};"


def check_chip(
    chip: str,
    rows: Ints,
    *,
    target: Target,
    board: Board,
    clock: Clock,
    latency: int,
    simulator: Simulator | None = None,
    waves: bool = False,
) -> Evidence:
    """Send each row to a decoded bitstream, and compare every field of the reply."""
    simulator = simulator or verilog_simulator() or "icarus"
    requests = [
        frame(REQUEST_HEADER.pack(Command.CLASSIFY, i & 0xFFFF) + payload).hex()
        for i, payload in enumerate(target.payloads(rows))
    ]
    link = {
        "oscillator_mhz": oscillator_of(board).mhz,
        "baud": clock.baud,
        "start_us": round(RESET_CLOCKS / clock.mhz) + _LOCK_MICROSECONDS,
        "timeout_us": round((latency + 8 * target.sample_size + 100 * clock.period) / clock.mhz),
        "requests": requests,
    }
    log.info(f"Sending {len(rows):,} samples to the decoded bitstream in {simulator}")
    sources = {
        "cells.v": cell_library(family_of(board.chip)),
        "pll.v": files(__package__).joinpath("pll_ice40.v").read_text(),
        "chip.v": chip,
    }
    outcome, kept = run_bench(
        "uart_bench",
        top="pins",
        sources=sources,
        inputs={"link.json": link},
        simulator=simulator,
        waves=waves,
        timed=True,
    )

    size = target.result_layout.size
    answers = bytearray()
    for i, reply in enumerate(outcome["replies"]):
        header = REPLY_HEADER.pack(Status.OK, i & 0xFFFF, target.tag)
        body = b"".join(Deframer(longest=len(header) + size).feed(bytes.fromhex(reply)))
        if not body.startswith(header) or len(body) != len(header) + size:
            break
        answers += body.removeprefix(header)
    answered = len(answers) // size
    got = target.result_layout.unpack(np.frombuffer(answers, np.uint8).reshape(answered, size))
    mismatches, messages = differences(target.network.predict(rows[:answered]), got)
    if answered < len(rows):
        messages.append(f"sample {answered + 1}: no valid reply, so it and all later ones fail")
    return Evidence(
        samples=len(rows),
        mismatches=mismatches + len(rows) - answered,
        messages=messages,
        level="bitstream",
        simulator=simulator,
        waves=kept,
    )
