"""From a design to a bitstream for a board."""

import json
import logging
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from amaranth.build import ResourceError

from ..hdl.export import Design
from ..hdl.link import Shell
from ..hdl.tools import run_tool
from ..hdl.verilog import to_verilog
from ..reference import CheckError, InputError
from .catalogue import Board
from .chips import Chip, Family
from .clocks import Clock, clock_at, usable_clocks
from .retune import retune_ecp5, retune_ice40
from .toolchain import Figures, place_and_route, synthesis_command, synthesise
from .top import SHELL_TOP, BoardTop

log = logging.getLogger(__name__)

_AMBITION_MHZ = {"ice40": 100, "ecp5": 200}
"""What the router is asked for when the clock is still open."""
_PLACEMENTS = 3
_QUICKLY_PLACED_CELLS = 6000
_ICE40_DSP_MHZ = 50
"""The data sheet's limit for an UltraPlus's multipliers. nextpnr does not time their insides."""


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
) -> Bitstream:
    """Build at the given clock, or else at the fastest that meets timing."""
    chip, bauds = board.chip, (baud,) if baud else board.bauds
    oscillator = oscillator_mhz(board)
    clocks = usable_clocks(chip.family, oscillator, bauds)
    if clock_mhz is not None:
        clocks = [clock_at(clock_mhz, chip.family, oscillator, bauds)]
    shell_verilog = to_verilog(shell, name=SHELL_TOP)
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        flow = _Flow(Path(scratch), design, shell_verilog, board, seed)
        routed = min(clocks, key=lambda clock: abs(clock.mhz - _AMBITION_MHZ[chip.family]))
        figures = flow.route(routed)
        clock = _fastest(clocks, figures, chip.family)
        if (clock.pll is None) != (routed.pll is None):
            # Adding or removing the PLL is the one change that needs a new route.
            figures = flow.route(clock)
            clock = _fastest([clock], figures, chip.family)
        name, content = flow.pack(clock)
        _, *kept = product_names(chip)
        by_products = {file: (flow.folder / file).read_bytes() for file in kept}
    return Bitstream(name, content, figures, clock, shell_verilog, by_products)


def product_names(chip: Chip) -> tuple[str, ...]:
    """The bitstream, and then its by-products."""
    own = {"ice40": ("top.bin", "top.pcf"), "ecp5": ("top.bit", "top.lpf")}
    return *own[chip.family], "nextpnr.log"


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


def _fastest(clocks: list[Clock], figures: Figures, family: Family) -> Clock:
    limit = figures.fmax_mhz
    if family == "ice40" and figures.dsps:
        limit = min(limit, _ICE40_DSP_MHZ)
    met = [clock for clock in clocks if clock.mhz <= limit]
    if not met:
        raise CheckError(
            f"timing is missed: the design reaches {limit} MHz, and the clock is "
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

    def route(self, clock: Clock) -> Figures:
        chip = self.board.chip
        # `prepare`, unlike `build`, does not insist on the board's programmer.
        plan = self.board.new_platform().prepare(BoardTop(self.design, chip.family, clock), "top")
        sources = {"core.v": self.design.verilog, "shell.v": self.shell_verilog}
        for name, text in (plan.files | sources).items():
            (self.folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        _, nextpnr, self._packer = json.loads(plan.files["build_top.json"])["commands"]
        self._nextpnr = _without(nextpnr[1:], "--log", "--json")

        log.info(f"Synthesising for the {chip.name} with Yosys")
        synthesise(self.folder, [*sources, "top.il"], synthesis_command(chip))
        log.info("Placing and routing with nextpnr")
        arguments = [*self._nextpnr, "--freq", str(clock.mhz)]
        figures = place_and_route(self.folder, chip, arguments, seed=self.seed)
        if chip.family == "ecp5" and figures.dsps > 8 and figures.cells < _QUICKLY_PLACED_CELLS:
            return self._best_placement(figures, arguments)
        return figures

    def _best_placement(self, first: Figures, arguments: list[str]) -> Figures:
        """nextpnr may put a multiplier far from its registers, which costs a fifth of the clock."""
        outputs = [self.folder / name for name in ("routed.json", "top.config", "nextpnr.log")]
        best, kept = first, [path.read_bytes() for path in outputs]
        for seed in range(self.seed + 1, self.seed + _PLACEMENTS):
            log.info(f"The best so far is {best.fmax_mhz} MHz; placing again with seed {seed}")
            figures = place_and_route(self.folder, self.board.chip, arguments, seed=seed)
            if figures.fmax_mhz > best.fmax_mhz:
                best, kept = figures, [path.read_bytes() for path in outputs]
        for path, content in zip(outputs, kept, strict=True):
            path.write_bytes(content)
        return best

    def pack(self, clock: Clock) -> tuple[str, bytes]:
        log.info(f"Packing the bitstream for {clock.mhz:g} MHz and {clock.baud:,} baud")
        routed = json.loads((self.folder / "routed.json").read_text())
        if self.board.chip.family == "ecp5":
            config = self.folder / "top.config"
            config.write_text(retune_ecp5(config.read_text(), routed, clock))
            packer, name = "ecppack", "top.bit"
        else:
            (self.folder / "retuned.json").write_text(json.dumps(retune_ice40(routed, clock)))
            reload = ("--json", "retuned.json", "--no-pack", "--no-place", "--no-route")
            run_tool("nextpnr-ice40", *_without(self._nextpnr, "--pcf"), *reload, cwd=self.folder)
            packer, name = "icepack", "top.bin"
        run_tool(packer, *_without(self._packer[1:], "--svf"), cwd=self.folder)
        return name, (self.folder / name).read_bytes()


def _without(arguments: list[str], *options: str) -> list[str]:
    """A command line less --quiet, and less some options with their values."""
    dropped = {i + step for i, word in enumerate(arguments) if word in options for step in (0, 1)}
    return [word for i, word in enumerate(arguments) if i not in dropped and word != "--quiet"]
