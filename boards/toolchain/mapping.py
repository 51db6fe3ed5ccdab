"""Has Yosys map a tuned pipeline as it was cut: no deeper, and into no more LUTs."""

import json
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from amaranth.lib.wiring import In

from ...hdl.export import Design, core_ports
from ...hdl.tools import run_tool
from ..catalogue.chips import Chip
from ..families import family_of

_WRAPPER = "neuroloom_pipeline"
_TIED = {"m_axis_tready": "1'b1", "m_axis_tlast": ""}
"""The shell takes every result at once, and one sample at a time."""


def tuned_goal(goal: str, plan: object) -> str | None:
    """The goal of a tuned pipeline. None for an engine, which has a plan, and the paper's form."""
    return goal if plan is None and goal != "paper" else None


def mapping_command(chip: Chip, tuned_for: str | None) -> str:
    """ABC is not to rewrite tuned gates, which turns those of one LUT each into more."""
    family = family_of(chip)
    if tuned_for is None:
        return family.synthesis_command(chip)
    script = f"&if,-W,{family.wire_picoseconds}"
    if tuned_for == "throughput":
        # Without -t, every path may grow as slow as ABC takes a carry chain to be. `&mfs` wins
        # back the LUTs that -t costs, but on deeper stages of adders it may never finish.
        script += ",-t;&mfs"
    return f"scratchpad -set abc9.script +{script}; {family.synthesis_command(chip)}"


def mapped(verilog: str, top: str, chip: Chip, tuned_for: str | None) -> tuple[str, list[str]]:
    """The netlist as Verilog, and the kinds of cell in it."""
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        folder = Path(scratch)
        (folder / "core.v").write_text(verilog)
        script = (
            f"{family_of(chip).verilog_reader} core.v; {mapping_command(chip, tuned_for)} "
            f"-top {top}; tee -q -o cells.json stat -json; opt_clean -purge; splitnets; "
            "write_verilog -noattr netlist.v"
        )
        run_tool("yosys", "-q", "-p", script, cwd=folder)
        cells = json.loads((folder / "cells.json").read_text())["design"]["num_cells_by_type"]
        return (folder / "netlist.v").read_text(), list(cells)


def mapped_apart(design: Design, chip: Chip) -> Design:
    """Map a tuned core to the chip's cells by itself, so the shell's synthesis leaves it alone.

    ABC must optimise the shell's logic, but not the core's. Any other design is returned as it is.
    """
    if (tuned_for := tuned_goal(design.core.goal, design.core.plan)) is None:
        return design
    ports = core_ports(design.core)
    declared = [
        f"{'input' if port.flow == In else 'output'} [{port.shape - 1}:0] {name}"
        for name, port in ports.items()
    ]
    joined = [f".{name}({_TIED.get(name, name)})" for name in ("clk", "rst", *ports)]
    wrapper = (
        f"module {_WRAPPER} (input clk, input rst, {', '.join(declared)});\n"
        f"  {design.top} pipeline ({', '.join(joined)});\n"
        "endmodule\n"
    )
    netlist, _ = mapped(design.verilog + wrapper, _WRAPPER, chip, tuned_for)
    return replace(design, top=_WRAPPER, verilog=netlist)
