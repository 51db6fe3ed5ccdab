"""From a design to a bitstream for a board."""

import json
import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from amaranth.build import ResourceError

from ..hdl.export import Design
from ..hdl.link import Shell
from ..hdl.tools import without
from ..hdl.verilog import to_verilog
from ..reference import CheckError, InputError
from .catalogue import Board
from .chips import Chip
from .clocks import Clock, clock_at, usable_clocks
from .congestion import ROOMY, congestion
from .estimate import estimate
from .families import Family, family_of
from .families.family import Routed
from .mapping import mapped_apart
from .router import ROUTE_MINUTES
from .toolchain import Figures, add_cells, place_and_route, synthesise
from .top import SHELL_TOP, BoardTop

log = logging.getLogger(__name__)

CLOCK_MARGIN = 0.03
"""A clock that is chosen stays this far under nextpnr's limit, whose delays are a model."""


@dataclass(frozen=True)
class Bitstream:
    name: str
    content: bytes
    figures: Figures
    clock: Clock
    shell_verilog: str
    by_products: dict[str, bytes]
    """The pin constraints and nextpnr's log."""


def make_bitstream(
    design: Design,
    shell: Shell,
    board: Board,
    *,
    clock_mhz: float | None = None,
    baud: int | None = None,
    seed: int = 1,
    route_minutes: float = ROUTE_MINUTES,
) -> Bitstream:
    """Build at the given clock, or else at the fastest that meets timing."""
    family, bauds = family_of(board.chip), (baud,) if baud else board.bauds
    oscillator = oscillator_mhz(board)
    clocks, margin = usable_clocks(family, oscillator, bauds), CLOCK_MARGIN
    if clock_mhz is not None:
        clocks, margin = [clock_at(clock_mhz, family, oscillator, bauds)], 0
    shell_verilog = to_verilog(shell, name=SHELL_TOP)
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        flow = _Flow(Path(scratch), design, shell_verilog, board, seed, route_minutes)
        routed = min(clocks, key=lambda clock: abs(clock.mhz - family.ambition_mhz))
        figures = flow.route(routed)
        clock = fastest(clocks, figures, family, margin)
        if (clock.pll is None) != (routed.pll is None):
            # Adding or removing the PLL is the one change that needs a new route.
            figures = flow.route(clock)
            clock = fastest([clock], figures, family, margin)
        flow.pack(clock)
        made = {name: (flow.folder / name).read_bytes() for name in product_names(board.chip)}
    content = made.pop(family.bitstream)
    return Bitstream(family.bitstream, content, figures, clock, shell_verilog, made)


def product_names(chip: Chip) -> tuple[str, ...]:
    """The bitstream and its by-products."""
    family = family_of(chip)
    return family.bitstream, family.constraints, "nextpnr.log"


def oscillator_mhz(board: Board) -> float:
    platform = board.new_platform()
    try:
        platform.lookup("uart", 0)
        hertz: float = platform.lookup(platform.default_clk).clock.frequency
    except (ResourceError, AttributeError):
        raise InputError(
            f"{board.name} needs a 'uart' resource, and a default_clk that is a pin with a Clock; "
            "add them in a subclass"
        ) from None
    return hertz / 1e6


def fastest(clocks: list[Clock], figures: Figures, family: Family, margin: float) -> Clock:
    limit = min(figures.fmax_mhz * (1 - margin), family.clock_limit(dsps=figures.dsps))
    met = [clock for clock in clocks if clock.mhz <= limit]
    if not met:
        raise CheckError(
            f"timing is missed: the design reaches {limit:.4g} MHz, and the clock is "
            f"{clocks[0].mhz:g} MHz; "
            + ("lower or leave out --clock, or " if len(clocks) == 1 else "")
            + "use --goal throughput"
        )
    return met[-1]


@dataclass
class _Flow:
    folder: Path
    design: Design
    shell_verilog: str
    board: Board
    seed: int
    route_minutes: float

    def route(self, clock: Clock) -> Figures:
        chip, family = self.board.chip, family_of(self.board.chip)
        log.info(f"Synthesising for the {chip.name} with Yosys")
        design = mapped_apart(self.design, chip)
        # `prepare`, unlike `build`, does not insist on the board's programmer.
        plan = self.board.new_platform().prepare(BoardTop(design, family, clock), "top")
        sources = {"core.v": design.verilog, "shell.v": self.shell_verilog}
        for name, text in (plan.files | sources).items():
            (self.folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        _, nextpnr, self._packer = json.loads(plan.files["build_top.json"])["commands"]
        self._nextpnr = without(nextpnr[1:], "--log", "--json")

        command = family.synthesis_command(chip)
        synthesise(self.folder, [*sources, "top.il"], command, reader=family.verilog_reader)
        log.info("Placing and routing with nextpnr")
        placing = family.placer_options(multipliers=getattr(self.design.core, "multipliers", 0))
        arguments = [*self._nextpnr, *placing, "--freq", str(clock.mhz)]
        return self._best_placement(arguments, self._spread_out())

    def _spread_out(self) -> int:
        """Give a crowded design more of the chip's wires. Returns the number of spacers."""
        chip, core = self.board.chip, self.design.core
        spacers = core.tuned and family_of(chip).spacers(chip, cells=estimate(core, chip).cells)
        if not spacers or (congestion(core, chip) or 0) <= ROOMY:
            return 0
        add_cells(self.folder, spacers)
        return len(spacers)

    def _best_placement(self, arguments: list[str], spacers: int) -> Figures:
        chip, family = self.board.chip, family_of(self.board.chip)
        asked: dict[str, Any] = {"route_minutes": self.route_minutes, "spacers": spacers}
        placed = partial(place_and_route, self.folder, chip, arguments, **asked)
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
        family_of(self.board.chip).pack(routed, clock.pll, clock.period)
