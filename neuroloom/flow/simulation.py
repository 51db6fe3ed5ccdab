"""Evidence for a model at each level: Verilog, mapped netlist, bitstream."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args

from numpy.typing import ArrayLike

from ..boards import BOARDS, Board, find_board
from ..boards.toolchain.mapping import tuned_goal
from ..cores import core_for
from ..files import write_file
from ..files.backups import numbered_names
from ..files.stamps import unstamped
from ..hdl import Core, Goal
from ..hdl.export import export, unversioned
from ..model import Model
from ..reference import InputError, Network
from ..reference.contract.core import CoreView
from ..reference.fixed import Ints
from ..sim import Evidence
from ..sim.bitstream import check_chip, decode, require_decoder
from ..sim.check import check_verilog, verilog_simulator
from ..sim.python_sim import check_layers
from ..sim.runner import Simulator, Waves
from .building import build
from .device import target_of
from .folder import MODEL, Build
from .stored_core import stored_core

log = logging.getLogger(__name__)

Level = Literal["rtl", "netlist", "bitstream"]

DEFAULT_BOARD = "icebreaker"
_WAVEFORM = re.compile(rb"\s*\$(date|version|comment|timescale)|\0{7}\x01\x49|\xfe\0{4}")
"""The start of a VCD file, and of a plain or packed FST file."""


@dataclass(frozen=True, kw_only=True)
class Simulation(Evidence):
    """The evidence, and the timing that was checked: the mean, where it depends on the data."""

    latency_cycles: int
    interval_cycles: int


def simulate(
    subject: Model | Build,
    samples: ArrayLike,
    *,
    goal: Goal = "throughput",
    level: Level = "rtl",
    board: str | Board | None = None,
    lanes: int | None = None,
    simulator: Simulator | None = None,
    layers: bool = False,
    waves: bool = False,
    seed: int = 0,
) -> Simulation:
    """Compare the hardware with the golden model. Look at ``mismatches``: they do not raise.

    For a build, it is the folder's own Verilog or bitstream that runs, against its stored contract.
    ``layers`` also checks every neuron of the paper's form, in Amaranth's simulator.
    """
    if level not in get_args(Level):
        raise InputError(f"the level must be one of {', '.join(get_args(Level))}, not {level!r}")
    built, model = (subject, subject.model()) if isinstance(subject, Build) else (None, subject)
    if built:
        goal, board = built.record.goal, None if level == "rtl" else built.board(board)
    usual_board = model.board if model.board in BOARDS else DEFAULT_BOARD
    rows, target = model.encode(samples), find_board(board or usual_board)
    if level == "bitstream":
        if simulator not in (None, "icarus", "verilator") or layers:
            raise InputError("a bitstream runs in Verilator or Icarus, and has no --layers")
        require_decoder(target)
        with TemporaryDirectory(prefix="neuroloom-") as scratch:
            built = built or build(model, Path(scratch), board=target, goal=goal, lanes=lanes)
            return _simulate_bitstream(built, rows, target, simulator, waves=waves)

    core: CoreView
    circuit: Callable[[], Core]
    if built:
        core, top = stored_core(built, model.network), built.record.top
        verilog = built.text(f"{top}.v")
        circuit = cache(partial(_circuit_behind, built, model.network))
        tuned_for = tuned_goal(built.record.goal, built.record.plan)
        if level == "rtl":
            simulator = simulator or verilog_simulator()
    else:
        core = made = core_for(model, goal, board=board if level == "rtl" else target, lanes=lanes)
        log.info("Generating Verilog")
        design, tuned_for = export(made), tuned_goal(made.goal, made.plan)
        verilog, top, circuit = design.verilog, design.top, lambda: made
    layer_check = check_layers(circuit(), rows) if layers else None
    evidence = check_verilog(
        verilog,
        top,
        core,
        rows,
        circuit=circuit,
        mapped_to=target if level == "netlist" else None,
        tuned_for=tuned_for,
        simulator=simulator,
        waves=waves,
        seed=seed,
    )
    if layer_check and layer_check["mismatches"]:
        evidence = replace(evidence, **layer_check)
    return _timed(evidence, *core.timing.mean(rows))


def save_waves(waves: Waves, stem: str) -> Path:
    """Into the current folder, under the first name that no other kind of file has."""

    def is_waveform(path: Path) -> bool:
        with path.open("rb") as file:
            return _WAVEFORM.match(file.read(64)) is not None

    names = numbered_names(Path(stem + waves.suffix))
    path = next(p for p in names if not p.exists() or (p.is_file() and is_waveform(p)))
    write_file(path, waves.content, ours=is_waveform)
    return path


def _circuit_behind(built: Build, network: Network) -> Core:
    """Regenerate a build's Amaranth circuit. It must give the very Verilog that the folder has."""
    record = built.record
    with suppress(InputError):
        stored = unstamped(built.read(f"{record.top}.v")).decode(errors="replace")
        core = core_for(network, record.goal, plan=record.plan)
        if unversioned(export(core, name=record.top).verilog) == unversioned(stored):
            return core
    raise InputError(
        f"{built.folder / record.top}.v was edited or comes from another release, so Amaranth's "
        "simulator and --layers, which cannot read Verilog, cannot check it; use --simulator "
        "verilator (needs g++ and make) or icarus without --layers, or check today's circuit with "
        f"`neuroloom sim {built.folder / MODEL} DATA`"
    )


def _simulate_bitstream(
    built: Build, rows: Ints, board: Board, simulator: Simulator | None, *, waves: bool
) -> Simulation:
    record = built.record
    require_decoder(board, dsps=record.dsps, sprams=record.sprams)
    evidence = check_chip(
        decode(built.read(record.bitstream), built.text("top.pcf"), board),
        rows,
        target=target_of(built, stored_core(built, built.model().network)),
        board=board,
        clock=built.clock,
        latency=record.worst_latency_cycles,
        simulator=simulator,
        waves=waves,
    )
    return _timed(evidence, record.latency_cycles, record.interval_cycles)


def _timed(evidence: Evidence, latency: int, interval: int) -> Simulation:
    return Simulation(**vars(evidence), latency_cycles=latency, interval_cycles=interval)
