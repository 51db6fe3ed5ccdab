"""From an Amaranth component to one flat, readable Verilog-2005 module.

Yosys flattens the design, but its own writer is not used: that gives one unordered statement for
each operator, escaped names, and mixed widths that fail Verilator's lint. Only continuous
assignments and clocked blocks are written, because an ``always @*`` does not run at time 0 under
Icarus, and leaves X behind.

    netlist    Yosys flattens the design into word-level cells; hierarchy keeps their names
    machines   the multiplexers that choose a next state become a ``case`` statement
    trimming   bits that no output depends on go, and structs are cut into their fields
    circuit    orders the cells, and finds the section of each; declarations names them
    module     lays out the sections, with the text that expressions and clocked give
"""

from ..component import Component
from .machines import with_state_machines
from .module import write_module
from .netlist import flatten
from .trimming import trimmed

__all__ = ["to_verilog"]


def to_verilog(component: Component, *, name: str, names_its_file: bool = False) -> str:
    """The same component and name give the same text on any machine.

    Unless the module ``names_its_file``, Verilator is told that the two names may differ.
    """
    netlist = trimmed(with_state_machines(flatten(component)))
    return write_module(netlist, name, names_its_file=names_its_file)
