"""From an Amaranth component to one flat, readable Verilog-2005 module.

Yosys flattens the design, but its own writer is not used: that gives one unordered statement for
each operator, escaped names, and mixed widths that fail Verilator's lint. Only continuous
assignments and clocked blocks are written, because an ``always @*`` does not run at time 0 under
Icarus, and leaves X behind.
"""

from ..component import Component
from .module import write_module
from .netlist import flatten

__all__ = ["to_verilog"]


def to_verilog(component: Component, *, name: str) -> str:
    """The same component and name give the same text on any machine."""
    return write_module(flatten(component), name)
