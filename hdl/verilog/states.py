"""Finds where a constant stands for a state of an FSM, or for a member of an enum."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass

from .expressions import literal, vector
from .machines import comparison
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
                owner = identifier(wire.signal.name).removesuffix("_state")
                named = {n: names.claim(f"{owner}_{s}".upper()) for n, s in wire.states.items()}
                self._machines[tuple(wire.nets)] = wire, named
                self._follow(wire.nets, named, drivers)

    def declarations(self, read: Container[str]) -> Iterator[str]:
        """Of the states whose names are ``read``."""
        for nets, (_, named) in self._machines.items():
            for value, name in sorted(named.items()):
                if name in read:
                    yield f"localparam {vector(len(nets))}{name} = {literal(value, len(nets))};"

    def test(self, cell: Cell) -> StateTest | None:
        nets, value, negated = comparison(cell) or ([], 0, False)
        if tuple(nets) not in self._machines:
            return None
        wire, named = self._machines[tuple(nets)]
        if value not in named:
            return None
        flag = f"{wire.signal.name}_is_{wire.states[value].lower()}"
        return StateTest(flag, nets, named[value], negated)

    def _follow(self, nets: list[Net], named: dict[int, str], drivers: Mapping[Net, Cell]) -> None:
        """Walk back through the register and the multiplexers that choose its value."""
        width, waiting = len(nets), [nets]
        while waiting:
            nets = waiting.pop()
            cell = drivers.get(nets[0])
            if cell is None or cell.output != nets or cell in self.constants:
                continue
            if "Q" in cell.pins or "S" in cell.pins:
                self.constants[cell] = named
                values = [net for pin in "DAB" for net in cell.pins.get(pin, ())]
                waiting += [values[at : at + width] for at in range(0, len(values), width)]
