"""Lattice iCE40."""

import json
import re
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any, ClassVar

from amaranth import ClockSignal, Const, Instance, Module, Signal, Value
from amaranth.lib import io

from ...hdl.tools import run_tool, without
from ..catalogue.chips import Chip
from .dsp_timing import slowest_path
from .family import Family, LogicUsed, Oscillator, Pll, RamShape, Routed
from .retuning import PERIOD_CELL, PLL_CELL, period_tables, routed_cell

# On this pin the PLL takes the place of the input buffer, and must be fed from the pad.
_PLL_PADS = {("iCE40UP5K", "SG48"): "35", ("iCE40UP3K", "SG48"): "35"}
_WITHOUT_PLL = frozenset({"SWG16TR", "CM36", "CB81", "QN84", "VQ100"})
_RGB_PINS = {"SG48": ("39", "40", "41"), "UWG30": ("A5", "B5", "C5")}
"""Of an UltraPlus: RGB0 to RGB2."""
_HALF_CURRENT, _LEAST_CURRENT, _NO_CURRENT = "0b1", "0b000001", "0b000000"
"""Settings of SB_RGBA_DRV: its mode, and an output's current. The least is 2 mA in that mode."""
_DSP_MHZ, _SPRAM_MHZ = 50, 70
"""The data sheet's limits for an UltraPlus's blocks. nextpnr does not time their insides."""
_DIVIDER = "CLKHF_DIV"
_DELAYS = "delays.sdf"
_HFOSC_DIVIDERS = {48 / 2**n: {_DIVIDER: n} for n in range(4)}
_HFOSC = Oscillator(48, has_pll=False, tolerance=0.1, dividers=_HFOSC_DIVIDERS)


class Ice40(Family):
    name = "ice40"
    bitstream, constraints, routed_text = "top.bin", "top.pcf", "top.asc"
    packer = "icepack"
    target_mhz = 100
    clock_margin = 0.03
    internal_oscillators: ClassVar = {"SB_HFOSC": _HFOSC}
    pin_attributes: ClassVar = {"IO_STANDARD": "SB_LVCMOS"}
    pull_up: ClassVar = {"PULLUP": 1}
    cell_models = "ice40/cells_sim.v"
    decodable = True

    resources: ClassVar = {
        "ICESTORM_LC": "logic cells",
        "ICESTORM_RAM": "block RAMs",
        "ICESTORM_DSP": "DSP blocks",
        "ICESTORM_SPRAM": "SPRAMs",
    }
    lut_resource = "ICESTORM_LC"
    ram_shapes = (
        RamShape(16, 256, 1),
        RamShape(8, 512, 8),
        RamShape(4, 1024, 4),
        RamShape(2, 2048, 2),
    )
    ram_cost = 64
    narrowest_dsp_product = 11
    pairs_products = True
    weights: ClassVar = {
        "cells": {
            "shell": 689,
            "memory_port": 227,
            "flash_reader": 71,
            "stream": 0.93,
            "pipeline_cells": 1,
            "held": 0.63,
            "adding": 0.76,
            "ordering": 2.04,
            "matching": 0.42,
            "choosing": 0.21,
            "gating": 0.06,
            "soft_products": 0.61,
        },
    }

    wire_picoseconds = 750
    wire_per_cell = 22
    logic_share = 0.86
    logic_reach = (190, 440)

    def pll_settings(self, reference_mhz: float) -> Iterator[tuple[float, Pll]]:
        """Simple feedback, within the limits of the iCE40 PLL guide, as icepll applies them."""
        for divr, divf, divq in product(range(16), range(128), range(1, 7)):
            detector = reference_mhz / (divr + 1)
            vco = detector * (divf + 1)
            mhz = vco / 2**divq
            if 10 <= detector <= 133 and 533 <= vco <= 1066 and 16 <= mhz <= 275:
                filter_range = 1 + sum(detector >= edge for edge in (17, 26, 44, 66, 101))
                yield mhz, {"DIVR": divr, "DIVF": divf, "DIVQ": divq, "FILTER_RANGE": filter_range}

    def add_pll(self, m: Module, platform: Any, pin: Any, pll: Pll, locked: Signal) -> None:
        pad = _PLL_PADS.get((platform.device, platform.package))
        if isinstance(pin, io.SingleEndedPort) and pin.io.metadata[0].name == pad:
            cell, source = "SB_PLL40_PAD", ("i", "PACKAGEPIN", pin.io)
        else:
            m.submodules.oscillator = oscillator = io.Buffer("i", pin)
            cell, source = "SB_PLL40_CORE", ("i", "REFERENCECLK", oscillator.i)
        m.submodules[PLL_CELL] = Instance(
            cell,
            source,
            *(("p", name, value) for name, value in pll.items()),
            p_FEEDBACK_PATH="SIMPLE",
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=ClockSignal(),
            o_LOCK=locked,
        )

    def internal_oscillator_cell(self, divider: Pll) -> Instance:
        parameter = ("p", _DIVIDER, _parameter(_DIVIDER, divider[_DIVIDER]))
        return Instance("SB_HFOSC", parameter, i_CLKHFEN=1, i_CLKHFPU=1, o_CLKHF=ClockSignal())

    def has_pll(self, platform: Any) -> bool:
        return platform.package.upper() not in _WITHOUT_PLL

    def current_driver_pins(self, platform: Any) -> tuple[str, ...]:
        return _RGB_PINS.get(platform.package.upper(), ()) if "UP" in platform.device else ()

    def current_driver(self, leds: Mapping[int, tuple[io.SingleEndedPort, Value]]) -> Instance:
        channels: dict[str, Any] = {}
        for i in range(3):
            channels |= {f"p_RGB{i}_CURRENT": _NO_CURRENT, f"i_RGB{i}PWM": 0}
        for i, (port, lit) in leds.items():
            channels |= {f"p_RGB{i}_CURRENT": _LEAST_CURRENT, f"i_RGB{i}PWM": lit}
            channels[f"o_RGB{i}"] = port.io
        return Instance(
            "SB_RGBA_DRV", p_CURRENT_MODE=_HALF_CURRENT, i_CURREN=1, i_RGBLEDEN=1, **channels
        )

    def constant_lut(self, value: int, output: Signal) -> Instance:
        inputs = (("i", f"I{i}", Const(0)) for i in range(4))
        return Instance("SB_LUT4", *inputs, a_keep=1, p_LUT_INIT=Const(-value, 16), o_O=output)

    def synthesis_command(self, chip: Chip, *, nearly_full: bool = False) -> str:
        # Only the UltraPlus has DSPs. Its LUTs are slow, and the mapper assumes an HX unless told.
        synth = "synth_ice40 -dsp -device u" if chip.dsps else "synth_ice40"
        if nearly_full:
            # A tile's eight cells share one enable, so rare enables leave cells unusable.
            synth += " -dffe_min_ce_use 4"
        # Yosys 0.71 reorders a block RAM's initial bits with XORs, through which the undefined
        # bits of a partly used word spoil the others. So those become 0 before that step.
        # It would also set up a DSP block of ours anew as one wide multiplier, so those are hidden.
        return (
            f"{synth} -run :coarse; chtype -map SB_MAC16 hidden_dsp; "
            f"{synth} -run coarse:map_ram; chtype -map hidden_dsp SB_MAC16; "
            "memory_libmap -lib +/ice40/brams.txt -lib +/ice40/spram.txt -no-auto-huge; "
            f"setundef -zero -params t:$__ICE40_RAM4K_; {synth} -run map_ram:"
        )

    def logic_used(self, used: Mapping[str, int], log: str) -> LogicUsed:
        kinds = {kind: int(n) for n, kind in re.findall(r"(\d+) LCs used as (.+)", log)}
        cells, lone_ffs = used["ICESTORM_LC"], kinds["DFF only"]
        return LogicUsed(luts=cells - lone_ffs, ffs=lone_ffs + kinds["LUT4 and DFF"], cells=cells)

    def nextpnr_options(self, folder: Path, *, multipliers: int) -> list[str]:
        has_dsps = '"type": "SB_MAC16"' in (folder / "top.json").read_text()
        return ["--sdf", _DELAYS] if has_dsps else []

    def block_limit(self, platform: Any, *, dsps: int, sprams: int) -> float:
        return _DSP_MHZ if dsps else _SPRAM_MHZ if sprams else float("inf")

    def path_limit(self, folder: Path, *, dsps: int) -> float:
        if not dsps:
            return float("inf")
        return 1e6 / slowest_path((folder / _DELAYS).read_text(), _dsp_parameters(folder))

    def pack(self, routed: Routed, pll: Pll | None, period: int) -> None:
        folder = routed.folder
        design = retuned(json.loads((folder / "routed.json").read_text()), pll, period)
        (folder / "retuned.json").write_text(json.dumps(design))
        reload = ("--json", "retuned.json", "--no-pack", "--no-place", "--no-route")
        run_tool(self.nextpnr, *without(routed.nextpnr, "--pcf"), *reload, cwd=folder)
        run_tool(self.packer, *routed.packer, cwd=folder)


def retuned(design: dict[str, Any], pll: Pll | None, period: int) -> dict[str, Any]:
    """Change nextpnr's routed design in place, for nextpnr to write out again."""
    for i, table in enumerate(period_tables(period)):
        routed_cell(design, f"{PERIOD_CELL}{i}_LC")["parameters"]["LUT_INIT"] = table
    for name, value in (pll or {}).items():
        cell = routed_cell(design, f"{PLL_CELL}_PLL", f"{PLL_CELL}_OSC", PLL_CELL)
        cell["parameters"][name] = _parameter(name, value)
    return design


def _parameter(name: str, value: int) -> str:
    return f"0b{value:02b}" if name == _DIVIDER else f"{value:032b}"


def _dsp_parameters(folder: Path) -> dict[str, dict[str, int]]:
    (module,) = json.loads((folder / "routed.json").read_text())["modules"].values()
    return {
        name: {key: int(bits, 2) for key, bits in cell["parameters"].items()}
        for name, cell in module["cells"].items()
        if cell["type"] == "ICESTORM_DSP"
    }
