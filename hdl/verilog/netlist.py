"""A design as Yosys's flat list of word-level cells."""

import json
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from amaranth.back import rtlil

from ..component import Component
from ..tools import run_tool

Net = int | str
"""A wire's number, or one of the constants "0", "1" and "x"."""

_SCRIPT = (
    "read_rtlil in.il; hierarchy -top top; proc -norom; setattr -set consumer 1 i:* %a; "
    "flatten -noscopeinfo; opt_expr -keepdc; opt_clean; opt_dff; "
    "opt_expr -mux_undef -keepdc; opt_clean; memory_collect; write_json out.json"
)


@dataclass(eq=False)
class Cell:
    """An operator, a register or a memory, with the pin names of Yosys's cell library."""

    kind: str
    pins: dict[str, list[Net]]
    parameters: dict[str, str]
    attributes: dict[str, str]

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

    name: str
    nets: list[Net]
    consumer: bool
    """It is an input of a submodule, so it says where the value goes and not what it is."""


@dataclass(frozen=True)
class Netlist:
    inputs: dict[str, list[Net]]
    outputs: dict[str, list[Net]]
    cells: list[Cell]
    wires: list[Wire]
    initial_ones: set[Net]


def flatten(component: Component) -> Netlist:
    with TemporaryDirectory(prefix="neuroloom-") as scratch:
        folder = Path(scratch)
        (folder / "in.il").write_text(rtlil.convert(component, name="top", emit_src=False))
        run_tool("yosys", "-q", "-p", _SCRIPT, cwd=folder, pinned=True)
        module = json.loads((folder / "out.json").read_text())["modules"]["top"]

    order = ["clk", "rst", *component.signature.members]
    ports = sorted(
        module["ports"].items(),
        key=lambda port: order.index(port[0].split("__")[0]),
    )
    return Netlist(
        inputs={name: port["bits"] for name, port in ports if port["direction"] == "input"},
        outputs={name: port["bits"] for name, port in ports if port["direction"] == "output"},
        cells=[_cell(cell) for cell in module["cells"].values()],
        wires=[
            Wire(name, wire["bits"], "consumer" in wire["attributes"])
            for name, wire in module["netnames"].items()
            if not wire["hide_name"] and name not in module["ports"]
        ],
        initial_ones={
            net
            for wire in module["netnames"].values()
            for net, digit in zip(
                wire["bits"], wire["attributes"].get("init", "")[::-1], strict=False
            )
            if digit == "1"
        },
    )


def _cell(cell: dict[str, Any]) -> Cell:
    kind = cell["type"].removeprefix("$")
    return Cell(kind, cell["connections"], cell["parameters"], cell["attributes"])
