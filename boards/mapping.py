"""Has Yosys map a tuned pipeline as it was cut: no deeper, and into no more LUTs."""

from dataclasses import replace

from amaranth.lib.wiring import In

from ..hdl.export import Design, core_ports
from .chips import Chip
from .families import family_of

_WRAPPER = "neuroloom_pipeline"
_TIED = {"m_axis_tready": "1'b1", "m_axis_tlast": ""}
"""The shell takes every result at once, and one sample at a time."""


def mapping_command(chip: Chip, *, tuned: bool) -> str:
    """For tuned gates, ABC leaves out `&dc2`, which rewrites those of one LUT each into more."""
    family = family_of(chip)
    script = f"scratchpad -set abc9.script +&dch,-f,-r;&if,-W,{family.wire_picoseconds};&mfs; "
    return (script if tuned else "") + family.synthesis_command(chip)


def mapped_apart(design: Design) -> Design:
    """Inside a module that is not flattened into the shell.

    ABC lets every path of a module grow as deep as its deepest, and the shell's are deeper than a
    stage. The core's wires are far longer than the shell's, so it would set the clock.
    """
    ports = core_ports(design.core)
    declared = [
        f"{'input' if own.flow == In else 'output'} [{own.shape - 1}:0] {name}"
        for name, own in ports.items()
    ]
    joined = [f".{name}({_TIED.get(name, name)})" for name in ("clk", "rst", *ports)]
    wrapper = (
        f"(* keep_hierarchy *) module {_WRAPPER} (input clk, input rst, {', '.join(declared)});\n"
        f"  {design.top} pipeline ({', '.join(joined)});\n"
        "endmodule\n"
    )
    return replace(design, top=_WRAPPER, verilog=design.verilog + wrapper)
