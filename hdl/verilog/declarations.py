"""Gives every register and every wire its name and its declaration."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from .circuit import Circuit
from .clocked import memory_declaration, port_nets
from .expressions import Scope, literal, vector
from .hierarchy import Section
from .names import Names
from .netlist import Cell, Net
from .states import States, StateTest
from .widths import SHIFTS

_LONGEST_INLINE = 160
_BIT = re.compile(r"~?\w+(\[\d+\])?")


@dataclass(frozen=True)
class Declaration:
    name: str
    head: str
    """Such as "wire [3:0] total"."""
    value: str = ""
    """A wire's expression. A register's initial value is part of its head."""
    macro: str = ""
    instance: str = ""
    """Where the macro is defined, this cell of a chip drives the wire instead."""

    def statements(self, *, declared: bool) -> list[str]:
        """Without the head, if it is ``declared`` already."""
        head, assigned = [f"{self.head};"] * (not declared), f"assign {self.name} = {self.value};"
        if self.instance:
            return [*head, f"`ifdef {self.macro}", self.instance, "`else", assigned, "`endif"]
        if not self.value:
            return head
        return [assigned if declared else f"{self.head} = {self.value};"]


class Declarations:
    """``by_section`` has registers before wires, and ``scope`` reads any net by those names."""

    def __init__(self, circuit: Circuit, module_name: str) -> None:
        self._circuit, netlist = circuit, circuit.netlist
        self._names = Names([module_name, *netlist.inputs, *netlist.outputs])
        self._flags: dict[str, str] = {}
        self._registers: dict[Cell, str] = {}
        self.states = States(netlist.wires, circuit.drivers, self._names)
        self.scope = Scope()
        self.memories: dict[Cell, str] = {}
        self.by_section: defaultdict[Section, list[Declaration]] = defaultdict(list)
        for port, nets in netlist.inputs.items():
            self.scope.bind(nets, port)
        for cell in circuit.clocked:
            if cell.kind == "mem_v2":
                self._declare_memory(cell)
            elif cell not in self._registers:
                self._declare_register(cell)
        self._declare_wires()

    def _add(self, cell: Cell, name: str, head: str, value: str = "") -> None:
        self.by_section[self._circuit.sections[cell]].append(Declaration(name, head, value))

    def _declare_memory(self, cell: Cell) -> None:
        memory = self.memories[cell] = self._names.claim(cell.parameters["MEMID"])
        self._add(cell, memory, memory_declaration(cell, memory))
        for nets in port_nets(cell, "RD", "DATA"):
            name = self._names.claim(f"{memory}_read")
            self.scope.bind(nets, name)
            # Block RAM has no initial output; asking for one would cost logic.
            self._add(cell, name, f"reg {vector(len(nets))}{name}")

    def _declare_register(self, cell: Cell) -> None:
        """Yosys splits a register whose bits have different controls. It is declared whole."""
        owner, drivers = self._circuit.owner(cell), self._circuit.drivers
        nets: list[Net] = list(owner.wire.nets if owner else cell.output)
        while nets[-1] not in drivers:
            nets.pop()
        name = self._names.claim(owner.wire.source.name if owner else "held")
        self._registers |= {drivers[net]: name for net in nets if net in drivers}
        self.scope.bind(nets, name)
        ones = self._circuit.netlist.initial_ones
        value = sum((net in ones) << i for i, net in enumerate(nets))
        initial = self.states.constants.get(cell, {}).get(value) or literal(value, len(nets))
        self._add(cell, name, f"reg {vector(len(nets))}{name} = {initial}")

    def _declare_wires(self) -> None:
        """An unnamed value with one reader is written in place."""
        circuit = self._circuit
        reads = [nets for cell in (*circuit.clocked, *circuit.logic) for nets in cell.inputs]
        reads += circuit.netlist.outputs.values()
        readers = Counter(net for nets in reads for net in nets)
        neighbours = {pair for nets in reads for pair in pairwise(nets)}
        given = {
            cell: self._names.claim(name)
            for cell in circuit.logic
            if (name := circuit.given_name(cell))
        }
        wholes = self._wholes(given)
        for cell in circuit.logic:
            nets = cell.output
            if cell.kind == "primitive":
                self._declare_primitive(cell)
                continue
            if test := self.states.test(cell):
                text = "~" * test.negated + self._flag(cell, test)
            else:
                text = self.scope.expression(cell, self.states.constants.get(cell, {}))
            read_once = all(readers[n] == 1 for n in nets) and neighbours.issuperset(pairwise(nets))
            one_bit = len(nets) == 1 and _BIT.fullmatch(text)
            # Products and shifts take their width from the wire that they are assigned to.
            movable = cell.kind not in ("mul", *SHIFTS) and len(text) <= _LONGEST_INLINE
            if cell not in given and movable and (read_once or one_bit):
                self.scope.bind(nets, text)
                continue
            name = given.get(cell) or self._made_up_name(cell, wholes[cell])
            self.scope.bind(nets, name)
            self._add(cell, name, f"wire {vector(len(nets))}{name}", text)

    def _declare_primitive(self, cell: Cell) -> None:
        chip_cell, read = cell.attributes["cell"], self.scope.read
        label = self._names.claim(".".join([*(cell.place or ()), chip_cell.lower()]))
        name = self._names.claim(".".join([*(cell.place or ()), "result"]))
        parameters = [
            f".{key}({literal(int(bits, 2), len(bits))})" for key, bits in cell.parameters.items()
        ]
        pins = [
            f".{pin.removeprefix('PIN_')}({read(nets)})"
            for pin, nets in cell.pins.items()
            if pin.startswith("PIN_")
        ]
        pins.append(f".{cell.attributes['output']}({name})")
        instance = f"{chip_cell} #({', '.join(parameters)}) {label} ({', '.join(pins)});"
        head, portable = f"wire {vector(len(cell.output))}{name}", read(cell.pins["A"])
        self.by_section[self._circuit.sections[cell]].append(
            Declaration(name, head, portable, cell.attributes["macro"], instance)
        )
        self.scope.bind(cell.output, name)

    def _flag(self, cell: Cell, test: StateTest) -> str:
        """One wire for each state that is tested, however many cells test it."""
        if test.state not in self._flags:
            name = self._flags[test.state] = self._names.claim(test.flag)
            self._add(cell, name, f"wire {name}", f"{self.scope.read(test.nets)} == {test.state}")
        return self._flags[test.state]

    def _wholes(self, given: dict[Cell, str]) -> dict[Cell, str | None]:
        """For each cell, the one named value that it is part of, or None if several share it."""
        circuit = self._circuit
        wholes: dict[Cell, str | None] = {**self._registers, **self.memories, **given}
        ports = defaultdict(set)
        for port, nets in circuit.netlist.outputs.items():
            for net in nets:
                ports[circuit.drivers.get(net)].add(port)
        for cell in reversed(circuit.logic):
            if cell not in wholes:
                fed = {wholes[reader] for reader in circuit.readers[cell]}.union(ports[cell])
                wholes[cell] = fed.pop() if len(fed) == 1 else None
        return wholes

    def _made_up_name(self, cell: Cell, whole: str | None) -> str:
        """A name that claims no more than is true."""
        if whole is None:
            noun = "condition" if len(cell.output) == 1 else "value"
            return self._names.numbered(".".join([*self._circuit.sections[cell].place, noun]))
        for reader in self._circuit.readers[cell]:
            if reader in self._registers and self.scope.read(reader.output) == whole:
                if reader.pins["D"] == cell.output:
                    return self._names.claim(f"{whole}_next")
                if reader.pins.get("EN") == cell.output and reader.number("EN_POLARITY"):
                    return self._names.claim(f"{whole}_enable")
        return self._names.numbered(f"{whole}_term")
