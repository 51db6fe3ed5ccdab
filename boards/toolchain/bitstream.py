"""From a design to a bitstream for a board."""

import json
import logging
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...hdl.export import Design
from ...hdl.link import Shell
from ...hdl.tools import without
from ...hdl.verilog import to_verilog
from ...reference import CheckError, InputError, NeuroloomWarning
from ..catalogue.boards import Board
from ..catalogue.bridges import SAFE_BAUD
from ..catalogue.chips import Chip
from ..families import family_of
from ..families.family import Routed
from ..planning.clocks import Clock, clock_at, oscillator_of, usable_clocks
from ..planning.congestion import ROOMY, congestion
from ..planning.estimate import estimate
from .mapping import mapped_apart
from .pins import wired_platform
from .place_and_route import Figures, add_cells, place_and_route, synthesise
from .router import ROUTE_MINUTES
from .top import SHELL_TOP, BoardTop

log = logging.getLogger(__name__)

_NEARLY_FULL = 0.9


@dataclass(frozen=True)
class Bitstream:
    name: str
    content: bytes
    figures: Figures
    clock: Clock
    safe_mhz: float
    """The fastest clock that leaves every margin."""
    shell_verilog: str
    by_products: dict[str, bytes]
    """The pin constraints and nextpnr's log."""


def make_bitstream(
    design: Design,
    shell: Shell,
    board: Board,
    *,
    clocks: list[Clock],
    asked_for: bool = False,
    seed: int = 1,
    route_minutes: float = ROUTE_MINUTES,
) -> Bitstream:
    """Build at the fastest of the ``clocks`` that meets timing.

    A clock that the user has ``asked_for`` may use up the margin for jitter.
    """
    family, tolerance = family_of(board.chip), oscillator_of(board).tolerance
    shell_verilog, platform = to_verilog(shell, name=SHELL_TOP), board.new_platform()
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        flow = _ToolRun(
            Path(scratch), design, shell_verilog, shell.boots, board, seed, route_minutes
        )

        def choose(clocks: list[Clock], figures: Figures) -> tuple[Clock, float]:
            paths = min(figures.fmax_mhz, family.path_limit(flow.folder, dsps=figures.dsps))
            blocks = family.block_limit(platform, dsps=figures.dsps, sprams=figures.sprams)
            limit = min(paths * (1 - family.clock_margin), blocks) / (1 + tolerance)
            most = min(paths, blocks) / (1 + tolerance) if asked_for else None
            return fastest(clocks, limit, most=most), limit

        routed = min(clocks, key=lambda clock: abs(clock.mhz - family.target_mhz))
        clock, limit = choose(clocks, figures := flow.route(routed))
        if (clock.pll is None) != (routed.pll is None):
            # Adding or removing the PLL is the one change that needs a new route.
            clock, limit = choose([clock], figures := flow.route(clock))
        flow.pack(clock)
        made = {name: (flow.folder / name).read_bytes() for name in product_names(board.chip)}
    content = made.pop(family.bitstream)
    return Bitstream(family.bitstream, content, figures, clock, limit, shell_verilog, made)


def product_names(chip: Chip) -> tuple[str, ...]:
    """The bitstream and its by-products."""
    family = family_of(chip)
    return family.bitstream, family.constraints, "nextpnr.log"


def allowed_clocks(board: Board, *, clock_mhz: float | None, baud: int | None) -> list[Clock]:
    """Refuses what the board cannot do, whatever the design."""
    family, oscillator, bridge = family_of(board.chip), oscillator_of(board), board.bridge
    if ("uart", 0) not in wired_platform(board).resources:
        raise InputError(f"{board.name} has no 'uart' resource; choose pins with --uart-pins RX,TX")
    if lit := sorted(set(board.uart_pins or ()) & set(board.leds_without_resistors)):
        raise InputError(
            f"pin {lit[0]} of the {board.name} has an LED with no resistor, which the link could "
            "burn out; choose other --uart-pins"
        )
    if baud is not None and baud < 1:
        raise InputError(f"--baud must be positive, not {baud}")
    if baud and not bridge.makes(baud):
        raise InputError(
            f"the {board.name}'s {bridge.name} cannot make {baud:,} baud; it makes, for example, "
            + ", ".join(map(str, (*bridge.bauds, SAFE_BAUD)))
        )
    bauds = (baud,) if baud else board.bauds
    if clock_mhz is None:
        return usable_clocks(family, oscillator, bauds)
    return [clock_at(clock_mhz, family, oscillator, bauds)]


def fastest(clocks: list[Clock], limit: float, *, most: float | None = None) -> Clock:
    """A clock that a user asked for may eat into the margin, up to ``most``, with a warning."""
    met = [clock for clock in clocks if clock.mhz <= (most or limit)]
    if not met:
        raise CheckError(
            f"timing is missed: the design is safe up to {limit:.4g} MHz, and the clock is "
            f"{clocks[0].mhz:g} MHz; "
            + ("lower or leave out --clock, or " if len(clocks) == 1 else "")
            + "use --goal throughput"
        )
    if met[-1].mhz > limit:
        message = (
            f"{met[-1].mhz:g} MHz leaves too little for the clock's jitter: the design is safe up "
            f"to {limit:.4g} MHz; lower or leave out --clock"
        )
        warnings.warn(message, NeuroloomWarning, stacklevel=2)
    return met[-1]


@dataclass
class _ToolRun:
    folder: Path
    design: Design
    shell_verilog: str
    boots: bool
    board: Board
    seed: int
    route_minutes: float

    def route(self, clock: Clock) -> Figures:
        chip, family = self.board.chip, family_of(self.board.chip)
        log.info(f"Synthesising for the {chip.name} with Yosys")
        design = mapped_apart(self.design, chip)
        # `prepare`, unlike `build`, does not insist on the board's programmer.
        top = BoardTop(design, self.board, clock, boots=self.boots)
        plan = wired_platform(self.board).prepare(top, "top")
        sources = {"core.v": design.verilog, "shell.v": self.shell_verilog}
        for name, text in (plan.files | sources).items():
            (self.folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        _, nextpnr, self._packer, *_ = json.loads(plan.files["build_top.json"])["commands"]
        self._nextpnr = without(nextpnr[1:], "--log", "--json")

        needs = estimate(self.design.core, chip)
        nearly_full = needs.cells / chip.cells > _NEARLY_FULL
        command = family.synthesis_command(chip, nearly_full=nearly_full)
        synthesise(self.folder, [*sources, "top.il"], command, reader=family.verilog_reader)
        log.info("Placing and routing with nextpnr")
        multipliers = getattr(self.design.core, "multipliers", 0)
        options = family.nextpnr_options(self.folder, multipliers=multipliers)
        arguments = [*family.timed_as(self._nextpnr), *options, "--freq", str(clock.mhz)]
        fillers = {}
        if family.has_filler_cells and (congestion(self.design.core, chip) or 0) > ROOMY:
            # Spread out, a congested design has more of the chip's wires.
            fillers = family.filler_cells(chip, cells=needs.cells)
            add_cells(self.folder, fillers)
        return self._best_placement(arguments, len(fillers))

    def _best_placement(self, arguments: list[str], fillers: int) -> Figures:
        chip, family = self.board.chip, family_of(self.board.chip)
        options: dict[str, Any] = {"route_minutes": self.route_minutes, "filler_cells": fillers}
        placed = partial(place_and_route, self.folder, chip, arguments, **options)
        best = placed(seed=self.seed)
        outputs = [self.folder / n for n in ("routed.json", family.routed_text, "nextpnr.log")]
        for more in range(1, family.placements(cells=best.cells, dsps=best.dsps)):
            log.info(f"The best so far is {best.fmax_mhz} MHz; placing again")
            kept = [path.read_bytes() for path in outputs]
            figures = placed(seed=self.seed + more)
            if figures.fmax_mhz > best.fmax_mhz:
                best = figures
                continue
            for path, content in zip(outputs, kept, strict=True):
                path.write_bytes(content)
        return best

    def pack(self, clock: Clock) -> None:
        log.info(f"Packing the bitstream for {clock.mhz:g} MHz and {clock.baud:,} baud")
        routed = Routed(self.folder, self._nextpnr, without(self._packer[1:]))
        family = family_of(self.board.chip)
        if self.board.pulled_up:
            family.add_pull_ups(routed, self.board.pulled_up)
        family.pack(routed, clock.pll, clock.period)
