"""A design as Yosys's flat list of word-level cells."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..component import Component
from ..tools import run_tool
from .hierarchy import Hierarchy, NamedSignal, Place

Net = int | str
"""A wire's number, or one of the constants "0", "1" and "x"."""

_ENUM_VALUE = "enum_value_"


@dataclass(eq=False)
class Cell:
    """An operator, a register or a memory, with the pin names of Yosys's cell library."""

    kind: str
    pins: dict[str, list[Net]]
    parameters: dict[str, str]
    attributes: dict[str, str]
    place: Place | None
    """The submodule that it came from, or None if Yosys made it."""

    @property
    def clocked(self) -> bool:
        return "Q" in self.pins or self.kind == "mem_v2"

    @property
    def output_pin(self) -> str:
        return next(pin for pin in ("Y", "Q", "RD_DATA") if pin in self.pins)

    @property
    def output(self) -> list[Net]:
        return self.pins[self.output_pin]

    @property
    def inputs(self) -> list[list[Net]]:
        return [nets for pin, nets in self.pins.items() if pin != self.output_pin]

    def number(self, parameter: str) -> int:
        return int(self.parameters.get(parameter, "0"), 2)


@dataclass(frozen=True)
class Wire:
    """A name that the Amaranth source gave to some nets."""

    signal: NamedSignal
    nets: list[Net]
    states: dict[int, str]
    """The names of its values, if it is an FSM's state or an enum."""


@dataclass(frozen=True)
class Netlist:
    inputs: dict[str, list[Net]]
    outputs: dict[str, list[Net]]
    cells: list[Cell]
    wires: list[Wire]
    fields: list[tuple[str, list[Net]]]
    """The name and the nets of each field of a packed word."""
    initial_ones: set[Net]
    hierarchy: Hierarchy


def flatten(component: Component) -> Netlist:
    hierarchy = Hierarchy(component)
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        folder = Path(scratch)
        (folder / "in.il").write_text(hierarchy.rtlil)
        run_tool("yosys", "-q", "-p", _script(hierarchy), cwd=folder, pinned=True)
        module = json.loads((folder / "out.json").read_text())["modules"]["top"]

    order = ["clk", "rst", *component.signature.members]
    ports = sorted(module["ports"].items(), key=lambda port: order.index(port[0].split("__")[0]))
    named = {name: wire for name, wire in module["netnames"].items() if wire["bits"]}
    return Netlist(
        inputs={name: port["bits"] for name, port in ports if port["direction"] == "input"},
        outputs={name: port["bits"] for name, port in ports if port["direction"] == "output"},
        cells=[_cell(name, cell) for name, cell in module["cells"].items()],
        wires=[
            Wire(signal, wire["bits"], signal.states or _enum_members(wire["attributes"]))
            for name, signal in hierarchy.signals
            if (wire := named.get(name))
        ],
        fields=[(name, named[at]["bits"]) for at, name in hierarchy.fields.items() if at in named],
        initial_ones={
            wire["bits"][position]
            for wire in named.values()
            for position, digit in enumerate(reversed(wire["attributes"].get("init", "")))
            if digit == "1"
        },
        hierarchy=hierarchy,
    )


def _script(hierarchy: Hierarchy) -> str:
    # Looking for enables and resets would split a state's register, and with it the states' names.
    fsms = "".join(
        f" w:{name} %u"
        for name, signal in hierarchy.signals
        if signal.states or "one_hot_state" in signal.attrs
    )
    all_but_states = f"a:enum_base_type{fsms} %a %ci1:+[Q] t:$dff %i %n"
    return (
        "read_rtlil in.il; hierarchy -top top; proc -norom; flatten -noscopeinfo; "
        f"opt_expr -keepdc; opt_clean; opt_dff {all_but_states}; opt_expr -mux_undef -keepdc; "
        "opt_merge t:$mux; opt_clean; memory_collect; write_json out.json"
    )


def _cell(name: str, cell: dict[str, Any]) -> Cell:
    kind = cell["type"].removeprefix("$")
    place: Place | None
    if kind == "mem_v2":
        place = tuple(cell["parameters"]["MEMID"].lstrip("\\").split(".")[:-1])
    elif kind == "primitive":
        place = tuple(name.split(".")[:-1])
    else:
        # Flattening names a cell like $flatten\outer.\inner.$12.
        place = None if name.startswith("$auto") else tuple(re.findall(r"\\([^.]+)\.", name))
    return Cell(kind, cell["connections"], cell["parameters"], cell["attributes"], place)


def _enum_members(attributes: dict[str, str]) -> dict[int, str]:
    return {
        int(key.removeprefix(_ENUM_VALUE), 2): member
        for key, member in attributes.items()
        if key.startswith(_ENUM_VALUE)
    }
