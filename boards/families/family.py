"""What the flow asks of a family of chips."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from amaranth import Instance, Module, Signal, Value
from amaranth.lib import io

from ...hdl.systolic.dual_multiplier import DSP_MACRO
from ..catalogue.chips import Chip

Pll = dict[str, int]
"""A PLL's parameters."""


class RamShape(NamedTuple):
    width: int
    depth: int
    byte: int
    """The bits that one write enable covers."""


@dataclass(frozen=True)
class Oscillator:
    mhz: float
    has_pll: bool = True
    tolerance: float = 0
    """The share by which it may be fast or slow."""
    dividers: Mapping[float, Pll] = field(default_factory=dict)
    """Of an internal one: each clock that it can make, with the parameters for it."""


class LogicUsed(NamedTuple):
    luts: int
    ffs: int
    cells: int


@dataclass(frozen=True)
class Routed:
    """A folder that nextpnr has routed a design in, and the arguments of the tools."""

    folder: Path
    nextpnr: list[str]
    packer: list[str]


class Family(ABC):
    name: ClassVar[str]
    bitstream: ClassVar[str]
    constraints: ClassVar[str]
    """The names of those two files."""
    packer: ClassVar[str]
    routed_text: ClassVar[str]
    """The file that nextpnr leaves for the packer."""
    target_mhz: ClassVar[float]
    """nextpnr's timing target. The real clock is chosen after routing."""
    clock_margin: ClassVar[float]
    """The share of a clock's period that its PLL's jitter may take."""
    internal_oscillators: ClassVar[Mapping[str, Oscillator]] = {}
    """By the name that a platform gives as its ``default_clk``."""
    pin_attributes: ClassVar[Mapping[str, str]]
    pull_up: ClassVar[Mapping[str, str | int]]
    """Amaranth's attributes for a header pin, and those that pull it up."""
    cell_models: ClassVar[str]
    """Yosys's simulation models, within its share folder."""
    decodable: ClassVar[bool] = False
    """A bitstream can be turned back into Verilog."""

    resources: ClassVar[Mapping[str, str]]
    """What nextpnr counts, with our word for each."""
    lut_resource: ClassVar[str]
    ram_shapes: ClassVar[tuple[RamShape, ...]]
    ram_cost: ClassVar[int]
    """Yosys weighs a block against the multiplexers that join several."""
    narrowest_dsp_product: ClassVar[int]
    pairs_products: ClassVar[bool] = False
    """A DSP block can be a :class:`DualMultiplier`."""
    weights: ClassVar[Mapping[str, Mapping[str, float]]]
    """The coefficients of a linear area model for each resource. The greatest total is the size.

    They are fitted by `make bench PARTS=fit-estimator`.
    """

    wire_picoseconds: ClassVar[int]
    """The wire delay between two LUTs that ABC is to assume."""
    has_filler_cells: ClassVar[bool] = False
    """A congested design can be spread out with :meth:`filler_cells`."""
    wire_per_cell: ClassVar[float]
    """The most that routes in minutes, in the units of :mod:`..planning.congestion`."""
    logic_share: ClassVar[float]
    """The share of the cells that a logic network is sized to fill."""
    logic_reach: ClassVar[tuple[int, int]]
    """The cells in the region that one of its first tables may read, and one of its later ones."""

    @property
    def nextpnr(self) -> str:
        return f"nextpnr-{self.name}"

    @property
    def tools(self) -> tuple[str, ...]:
        """The programs that make a bitstream."""
        return "yosys", self.nextpnr, self.packer

    @abstractmethod
    def pll_settings(self, reference_mhz: float) -> Iterator[tuple[float, Pll]]:
        """Each clock that the PLL can make, with the parameters for it."""

    @abstractmethod
    def add_pll(self, m: Module, platform: Any, pin: Any, pll: Pll, locked: Signal) -> None:
        """Drive the clock of ``sync`` from the oscillator's ``pin``."""

    def internal_oscillator_cell(self, divider: Pll) -> Instance:
        """Drives the clock of ``sync``, with one of an internal oscillator's ``dividers``."""
        raise NotImplementedError

    def has_pll(self, platform: Any) -> bool:
        return True

    def current_driver_pins(self, platform: Any) -> tuple[str, ...]:
        """Those on which the chip can limit an LED's current."""
        return ()

    def current_driver(self, leds: Mapping[int, tuple[io.SingleEndedPort, Value]]) -> Instance:
        """Lights each LED while its value is high. The keys are places among those pins."""
        raise NotImplementedError

    @abstractmethod
    def constant_lut(self, value: int, output: Signal) -> Instance:
        """A LUT that synthesis keeps, so that its value can be changed after routing."""

    @property
    def verilog_reader(self) -> str:
        """Yosys's command, with the macros that choose this family's cells."""
        return f"read_verilog -D{DSP_MACRO}" if self.pairs_products else "read_verilog"

    @abstractmethod
    def synthesis_command(self, chip: Chip, *, nearly_full: bool = False) -> str: ...

    @abstractmethod
    def logic_used(self, used: Mapping[str, int], log: str) -> LogicUsed:
        """From nextpnr's counts and its log."""

    def timed_as(self, nextpnr: list[str]) -> list[str]:
        """nextpnr's arguments, for a chip whose own delays there cannot be trusted."""
        return nextpnr

    def block_limit(self, platform: Any, *, dsps: int, sprams: int) -> float:
        """The fastest clock that the data sheet allows for those blocks."""
        return float("inf")

    def path_limit(self, folder: Path, *, dsps: int) -> float:
        """The fastest clock for the routed design's paths that nextpnr does not time."""
        return float("inf")

    def nextpnr_options(self, folder: Path, *, multipliers: int) -> list[str]:
        """Further arguments for the design that was synthesised in ``folder``."""
        return []

    def filler_cells(self, chip: Chip, *, cells: int) -> dict[str, Any]:
        """Idle LUTs for Yosys's JSON, fixed in places so that a design that size is spread out."""
        return {}

    def placements(self, *, cells: int, dsps: int) -> int:
        """How many placements of a design are worth trying."""
        return 1

    def add_pull_ups(self, routed: Routed, pins: Sequence[str]) -> None:
        """Make idle inputs of pins that the routed design does not use, each with its pull-up."""
        raise NotImplementedError

    @abstractmethod
    def pack(self, routed: Routed, pll: Pll | None, period: int) -> None:
        """Write the bitstream, with another PLL setting and bit time than were routed."""
