"""The evidence that a design equals its golden model."""

import json
import logging
import shutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

from ..boards import Board
from ..boards.toolchain.mapping import tuned_goal
from ..hdl import Core
from ..hdl.export import Design
from ..reference import InputError, NeuroloomWarning, ToolError
from ..reference.contract.core import CoreView
from ..reference.fixed import Ints
from .netlist import mapped_sources
from .python_sim import replay
from .runner import Simulator, Waves, run_bench, standalone_file
from .trace import make_trace
from .verilator import missing_for_verilator

log = logging.getLogger(__name__)

BENCH_FILES = ("bench.py", "run.py", "trace.json", "Makefile")
_MAKEFILE = """\
PYTHON ?= python3

# make SIM=icarus, or make SIM=verilator
sim:
\t$(PYTHON) run.py $(if $(SIM),--simulator $(SIM))
"""


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What a simulation showed."""

    samples: int
    mismatches: int
    """How many samples met a wrong value, a wrong clock or an unknown bit."""
    messages: list[str]
    """The first mismatches, each with its sample (from 1), clock, field and both values."""
    clocks: int | None = None
    level: str
    simulator: str
    waves: Waves | None = None


def check_design(
    design: Design,
    rows: Ints,
    *,
    mapped_to: Board | None = None,
    simulator: Simulator | None = None,
    waves: bool = False,
    seed: int = 0,
) -> Evidence:
    """Run the emitted Verilog on integer rows, with random stalls and a reset in mid-stream.

    With ``mapped_to``, run the netlist that Yosys makes of it for that board's chip.
    """
    return check_verilog(
        design.verilog,
        design.top,
        design.core,
        rows,
        circuit=lambda: design.core,
        mapped_to=mapped_to,
        tuned_for=tuned_goal(design.core.goal, design.core.plan),
        simulator=simulator,
        waves=waves,
        seed=seed,
    )


def check_verilog(
    verilog: str,
    top: str,
    core: CoreView,
    rows: Ints,
    *,
    circuit: Callable[[], Core],
    mapped_to: Board | None = None,
    tuned_for: str | None = None,
    simulator: Simulator | None = None,
    waves: bool = False,
    seed: int = 0,
) -> Evidence:
    """As :func:`check_design`, for Verilog of any origin that should behave as ``core`` says.

    Amaranth's simulator cannot read Verilog, so it alone asks for the ``circuit`` behind it.
    A pipeline ``tuned_for`` a goal is mapped as `build` maps one.
    """
    simulator = simulator or verilog_simulator() or _fallback_simulator(netlist=bool(mapped_to))
    if simulator not in get_args(Simulator):
        choices = ", ".join(get_args(Simulator))
        raise InputError(f"the simulator must be one of {choices}, not {simulator!r}")
    if mapped_to and simulator == "amaranth":
        raise InputError("Amaranth's simulator cannot run a netlist; use verilator or icarus")
    sources = {"core.v": verilog}
    if mapped_to:
        sources = mapped_sources(verilog, top, mapped_to, tuned_for)
    trace = make_trace(core, rows, seed=seed)
    clocks = sum(step.clocks for step in trace["steps"])
    log.info(f"Simulating {len(rows):,} samples over {clocks:,} clocks with {simulator}")
    if simulator == "amaranth":
        outcome, kept = replay(circuit(), trace, waves=waves)
    else:
        outcome, kept = run_bench(
            "bench",
            top=top,
            sources=sources,
            inputs={"trace.json": trace},
            simulator=simulator,
            waves=waves,
        )
    level = "netlist" if mapped_to else "rtl"
    return Evidence(
        samples=len(rows), clocks=clocks, level=level, simulator=simulator, waves=kept, **outcome
    )


def bench_files(design: Design, rows: Ints) -> dict[str, str]:
    """A bench that runs beside the design's Verilog and manifest, without Neuroloom."""
    trace = json.dumps(make_trace(design.core, rows), separators=(",", ":")) + "\n"
    contents = standalone_file("bench.py"), standalone_file("run.py"), trace, _MAKEFILE
    return dict(zip(BENCH_FILES, contents, strict=True))


def verilog_simulator() -> Simulator | None:
    """The best of those that are installed and read Verilog."""
    if not missing_for_verilator():
        return "verilator"
    return "icarus" if shutil.which("iverilog") else None


def _fallback_simulator(*, netlist: bool) -> Simulator:
    absent = f"neither {missing_for_verilator()} nor Icarus Verilog is installed"
    if netlist:
        raise ToolError(f"a netlist needs a Verilog simulator, and {absent}")
    message = f"{absent}, so Amaranth's simulator checks the circuit instead of the Verilog"
    warnings.warn(message, NeuroloomWarning, stacklevel=4)
    return "amaranth"
