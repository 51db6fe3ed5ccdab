"""Finds where a constant stands for a state of an FSM, or for a member of an enum."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from .expressions import constant_value, literal, vector
from .names import Names, identifier
from .netlist import Cell, Net, Wire


@dataclass(frozen=True)
class StateTest:
    """A cell that asks whether some nets hold a state."""

    flag: str
    nets: list[Net]
    state: str
    negated: bool


class States:
    """``constants`` has the names for the values of each cell that holds or chooses a state."""

    def __init__(self, wires: list[Wire], drivers: Mapping[Net, Cell], names: Names) -> None:
        self.constants: dict[Cell, dict[int, str]] = {}
        self._machines: dict[tuple[Net, ...], tuple[Wire, dict[int, str]]] = {}
        for wire in wires:
            if wire.states and wire.nets[0] in drivers and tuple(wire.nets) not in self._machines:
                owner = identifier(wire.source.name).removesuffix("_state")
                named = {n: names.claim(f"{owner}_{s}".upper()) for n, s in wire.states.items()}
                self._machines[tuple(wire.nets)] = wire, named
                self._follow(wire.nets, named, drivers)

    def declarations(self) -> Iterator[str]:
        for nets, (_, named) in self._machines.items():
            for value, name in sorted(named.items()):
                yield f"localparam {vector(len(nets))}{name} = {literal(value, len(nets))};"

    def test(self, cell: Cell) -> StateTest | None:
        pins = cell.pins
        if cell.kind in ("eq", "ne"):
            sides = [(pins["A"], constant_value(pins["B"])), (pins["B"], constant_value(pins["A"]))]
        elif cell.kind in ("logic_not", "reduce_bool", "reduce_or"):
            sides = [(pins["A"], 0)]
        else:
            return None
        for nets, value in sides:
            if value is not None and tuple(nets) in self._machines:
                wire, named = self._machines[tuple(nets)]
                if value in named:
                    flag = f"{wire.source.name}_is_{wire.states[value].lower()}"
                    return StateTest(flag, nets, named[value], cell.kind not in ("eq", "logic_not"))
        return None

    def _follow(self, nets: list[Net], named: dict[int, str], drivers: Mapping[Net, Cell]) -> None:
        """Walk back through the register and the multiplexers that choose its value."""
        width, waiting = len(nets), [nets]
        while waiting:
            nets = waiting.pop()
            cell = drivers.get(nets[0])
            if cell is None or cell.output != nets or cell in self.constants:
                continue
            if "D" in cell.pins or cell.kind in ("mux", "pmux"):
                self.constants[cell] = named
                values = [net for pin in "DAB" for net in cell.pins.get(pin, ())]
                waiting += [values[at : at + width] for at in range(0, len(values), width)]
