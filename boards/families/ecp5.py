"""Lattice ECP5."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, ClassVar

from amaranth import ClockSignal, Const, Instance, Module, Signal
from amaranth.lib import io

from ...hdl.tools import run_tool, without
from ..catalogue.chips import Chip
from .family import Family, LogicUsed, Pll, RamShape, Routed
from .retuning import PERIOD_CELL, PLL_CELL, period_tables, routed_cell, unknown_layout

_LOWEST_PHASE_DETECTOR_MHZ = 10
_QUICKLY_PLACED_CELLS = 6000
_CLOSE_MULTIPLIERS = 32
_DIES = ((24_288, 70, 48), (43_848, 88, 69), (83_640, 124, 93))
"""Each one's LUTs, and the column and row of its last tile of them. A 12F has a 25F's die."""
_PLACED_SHARE = 0.85
"""Of the LUTs between the filler cells, the most that a design may fill."""
_BLOCK_RAM_MHZ = {"6": 154, "7": 193, "8": 214}
"""By speed grade, in the read-before-write mode that Yosys chooses. nextpnr does not check it."""
_5G_FLAG = "--um5g-"
_5G_RAM_SHORTFALL_NS = (4.266 - 1.420) + (0.449 - 0.149)
"""The -8 grade's delay less the 5G's, from the clock to an output and in the longest setup."""


class Ecp5(Family):
    name = "ecp5"
    bitstream, constraints, routed_text = "top.bit", "top.lpf", "top.config"
    packer = "ecppack"
    target_mhz = 200
    clock_margin = 0.015
    pin_attributes: ClassVar = {"IO_TYPE": "LVCMOS33"}
    pull_up: ClassVar = {"PULLMODE": "UP"}
    cell_models = "lattice/cells_sim_ecp5.v"

    resources: ClassVar = {
        "TRELLIS_COMB": "LUTs",
        "TRELLIS_FF": "flip-flops",
        "DP16KD": "block RAMs",
        "MULT18X18D": "DSP blocks",
    }
    lut_resource = "TRELLIS_COMB"
    ram_shapes = (
        RamShape(36, 512, 9),
        RamShape(18, 1024, 9),
        RamShape(9, 2048, 9),
        RamShape(4, 4096, 4),
        RamShape(2, 8192, 2),
        RamShape(1, 16384, 1),
    )
    ram_cost = 128
    narrowest_dsp_product = 0
    weights: ClassVar = {
        "luts": {
            "shell": 767,
            "memory_port": 328,
            "pipeline_luts": 1.08,
            "held": 0.1,
            "adding": 0.75,
            "ordering": 1.67,
            "matching": 0.44,
            "choosing": 1.14,
            "gating": 0.1,
        },
        "ffs": {
            "shell": 374,
            "memory_port": 57,
            "stream": 0.99,
            "pipeline_ffs": 1.02,
            "held": 0.96,
        },
    }

    wire_picoseconds = 300
    has_filler_cells = True
    wire_per_cell = 35
    logic_share = 0.7
    logic_reach = (800, 1100)

    def pll_settings(self, reference_mhz: float) -> Iterator[tuple[float, Pll]]:
        """CLKOP closes the loop at the detector's rate, so CLKOS is free to divide the VCO."""
        for divider in range(1, int(reference_mhz // _LOWEST_PHASE_DETECTOR_MHZ) + 1):
            for feedback, output in product(range(1, 129), range(2, 81)):
                vco = reference_mhz / divider * feedback
                if 400 <= vco <= 800:
                    clkop = {"CLKOP_DIV": feedback, "CLKOP_CPHASE": feedback - 1}
                    clkos = {"CLKOS_DIV": output, "CLKOS_CPHASE": output - 1}
                    yield vco / output, {"CLKI_DIV": divider} | clkop | clkos

    def add_pll(self, m: Module, platform: Any, pin: Any, pll: Pll, locked: Signal) -> None:
        m.submodules.oscillator = oscillator = io.Buffer("i", pin)
        feedback = Signal()
        m.submodules[PLL_CELL] = Instance(
            "EHXPLLL",
            *(("p", name, value) for name, value in pll.items()),
            # The loop filter's settings, as ecppll gives them.
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_FEEDBK_PATH="CLKOP",
            p_CLKFB_DIV=1,
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOS_ENABLE="ENABLED",
            i_RST=0,
            i_STDBY=0,
            i_CLKI=oscillator.i,
            i_CLKFB=feedback,
            o_CLKOP=feedback,
            o_CLKOS=ClockSignal(),
            o_LOCK=locked,
        )

    def constant_lut(self, value: int, output: Signal) -> Instance:
        inputs = (("i", pin, Const(0)) for pin in "ABCD")
        return Instance("LUT4", *inputs, a_keep=1, p_INIT=Const(-value, 16), o_Z=output)

    def synthesis_command(self, chip: Chip, *, nearly_full: bool = False) -> str:
        # Wide LUTs would double the area of logic that is already cut to four inputs.
        return "synth_ecp5 -nowidelut"

    def logic_used(self, used: Mapping[str, int], log: str) -> LogicUsed:
        luts, ffs = used["TRELLIS_COMB"], used["TRELLIS_FF"]
        return LogicUsed(luts=luts, ffs=ffs, cells=max(luts, ffs))

    def timed_as(self, nextpnr: list[str]) -> list[str]:
        """An ECP5-5G is routed as the -8 ECP5 of its size: the same layout, and never faster.

        Trellis gives the 5G's block RAM a third of that grade's delays, against the data sheet.
        """
        return [word.replace(_5G_FLAG, "--um-") for word in nextpnr]

    def block_limit(self, platform: Any, *, dsps: int, sprams: int) -> float:
        """Every design has block RAM, in the link's buffer."""
        return _BLOCK_RAM_MHZ[str(platform.speed)]

    def nextpnr_options(self, folder: Path, *, multipliers: int) -> list[str]:
        """Many multipliers span the chip, and their registers follow only if timing weighs more."""
        weights = ["--placer-heap-timingweight", "40", "--placer-heap-critexp", "4"]
        return weights if multipliers > _CLOSE_MULTIPLIERS else []

    def filler_cells(self, chip: Chip, *, cells: int) -> dict[str, Any]:
        """They fill every third row, whose wires then serve the others.

        nextpnr has no setting for an ECP5's density. No such row holds RAM or DSP blocks, and
        carry chains run along rows.
        """
        luts, columns, rows = next(die for die in _DIES if die[0] >= chip.cells)
        sites = product(range(2, columns + 1), range(3, rows + 1, 3), "ABCD", "01")
        bels = [f"X{x}/Y{y}/SLICE{letter}.K{lut}" for x, y, letter, lut in sites]
        if cells > _PLACED_SHARE * (luts - len(bels)):
            return {}
        idle = {"type": "LUT4", "parameters": {"INIT": "0" * 16}, "connections": {}}
        return {f"spacer{i}": idle | {"attributes": {"BEL": bel}} for i, bel in enumerate(bels)}

    def placements(self, *, cells: int, dsps: int) -> int:
        """nextpnr may put a multiplier far from its registers, which costs a fifth of the clock."""
        return 3 if dsps > 8 and cells < _QUICKLY_PLACED_CELLS else 1

    def add_pull_ups(self, routed: Routed, pins: Sequence[str]) -> None:
        """Their settings come from a design of those pins alone, so that no placement changes."""
        folder, ports = routed.folder, {}
        with (folder / self.constraints).open("a") as constraints:
            for net, pin in enumerate(pins, 2):
                ports[port := f"pulled_up_{pin}"] = {"direction": "input", "bits": [net]}
                constraints.write(f'\nLOCATE COMP "{port}" SITE "{pin}";\n')
                constraints.write(f'IOBUF PORT "{port}" IO_TYPE=LVCMOS33 PULLMODE=UP;\n')
        design = {"modules": {"top": {"attributes": {"top": 1}, "ports": ports}}}
        (folder / "pins.json").write_text(json.dumps(design))
        files = "--json", "pins.json", "--textcfg", "pins.config"
        run_tool(self.nextpnr, *without(routed.nextpnr, "--textcfg"), *files, cwd=folder)
        config = folder / self.routed_text
        config.write_text(_with_pins(config.read_text(), (folder / "pins.config").read_text()))

    def pack(self, routed: Routed, pll: Pll | None, period: int) -> None:
        config = routed.folder / self.routed_text
        design = json.loads((routed.folder / "routed.json").read_text())
        text = _retuned(config.read_text(), design, pll, period)
        if any(word.startswith(_5G_FLAG) for word in routed.nextpnr):
            text = text.replace("LFE5UM-", "LFE5UM5G-")
        config.write_text(text)
        run_tool(self.packer, *without(routed.packer, "--svf"), cwd=routed.folder)


def safe_5g_clock(fmax_mhz: float) -> float:
    """A clock that is sure to be safe for a design that was routed with the 5G's own delays.

    At worst, its slowest path runs from one block RAM to another.
    """
    return min(_BLOCK_RAM_MHZ["8"], 1000 / (1000 / fmax_mhz + _5G_RAM_SHORTFALL_NS))


def _retuned(config: str, design: dict[str, Any], pll: Pll | None, period: int) -> str:
    """Change Trellis's text: reloading the design in nextpnr would lose block RAM's tie-offs."""
    for i, table in enumerate(period_tables(period)):
        place = routed_cell(design, f"{PERIOD_CELL}{i}")["attributes"]["NEXTPNR_BEL"]
        column, row, lut = place.split("/")
        config = _set_word(config, f"tile R{row[1:]}C{column[1:]}:PLC2", f"{lut}.INIT", table)
    for name, value in (pll or {}).items():
        stored = value - 1 if name.endswith("_DIV") else value
        config = _set_word(config, r"tile_group \S+:PLL.*", name, f"{stored:07b}")
    return config


def _with_pins(config: str, pins: str) -> str:
    """Trellis keeps only the last entry for a tile, so settings must join one that is there."""
    tiles = re.findall(r"^(\.tile \S+\n)((?:enum: PIO[A-D]\..*\n)+)", pins, re.MULTILINE)
    if not tiles:
        raise unknown_layout("settings for a pin")
    for heading, settings in tiles:
        if heading in config:
            config = config.replace(heading, heading + settings)
        else:
            config += f"\n{heading}{settings}"
    return config


def _set_word(config: str, tile: str, word: str, bits: str) -> str:
    pattern = rf"^(\.{tile}\n(?:.+\n)*?word: {re.escape(word)} )[01]{{{len(bits)}}}$"
    changed, count = re.subn(pattern, rf"\g<1>{bits}", config, flags=re.MULTILINE)
    if count != 1:
        raise unknown_layout(word)
    return changed
