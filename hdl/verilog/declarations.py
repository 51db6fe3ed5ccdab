"""Gives every register and every wire its name and its declaration."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ..component import bit_range, runs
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

_WHY_UNUSED = {
    "input": "No result depends on these bits of the port.",
    "mem_v2": "The memory keeps whole words, and these bits of them are not needed.",
    "primitive": "The chip's cell gives more bits than are needed.",
    **dict.fromkeys(SHIFTS, "A shift is as wide as its operand, and these bits are not needed."),
    **dict.fromkeys(("add", "sub", "neg", "mul"), "These bits only carry into the higher ones."),
}
"""By the kinds of cell that can have bits that nothing reads. All others are trimmed."""


@dataclass(frozen=True)
class Declaration:
    name: str
    head: str
    """Such as "wire [3:0] total"."""
    value: str = ""
    """A wire's expression."""
    remark: str = ""
    macro: str = ""
    instance: str = ""
    """Where the macro is defined, this cell of a chip drives the wire instead."""

    def statements(self, *, declared: bool) -> list[str]:
        """Without the head, if it is ``declared`` already."""
        head = [] if declared else [f"{self.head};"]
        assigned = f"assign {self.name} = {self.value};"
        if self.instance:
            return [*head, f"`ifdef {self.macro}", self.instance, "`else", assigned, "`endif"]
        if not self.value:
            return head
        remarks = [f"// {self.remark}"] if self.remark else []
        return [*remarks, assigned if declared else f"{self.head} = {self.value};"]


def _wire(name: str, width: int, value: str) -> Declaration:
    return Declaration(name, f"wire {vector(width)}{name}", value)


class Declarations:
    """``by_section`` has registers before wires, and ``inputs`` the wires made of input ports.

    ``scope`` reads any net by those names, and ``targets`` has the register that holds it.
    """

    def __init__(self, circuit: Circuit, module_name: str) -> None:
        self._circuit, netlist = circuit, circuit.netlist
        self._names = Names([module_name, *netlist.inputs, *netlist.outputs])
        self._flags: dict[str, str] = {}
        self._registers: dict[Cell, str] = {}
        self._held: set[Net] = set()
        self.states = States(netlist.wires, circuit.drivers, self._names)
        self.scope, self.targets = Scope(), Scope()
        self.memories: dict[Cell, str] = {}
        self.by_section: defaultdict[Section, list[Declaration]] = defaultdict(list)
        self.inputs: list[Declaration] = []
        self._fields: defaultdict[Net, list[tuple[str, list[Net]]]] = defaultdict(list)
        for name, nets in netlist.fields:
            self._fields[nets[0]].append((name, nets))
        for port, nets in netlist.inputs.items():
            self.inputs += self._bind(nets, port, "input")
        for cell in circuit.clocked:
            if cell.kind == "mem_v2":
                self._declare_memory(cell)
            else:
                self._declare_registers(cell)
        self._declare_wires()

    def _add(self, cell: Cell, declaration: Declaration, nets: Sequence[Net] = ()) -> None:
        """Put a declaration, which holds ``nets`` if there are any, in the cell's section."""
        parts = self._bind(list(nets), declaration.name, cell.kind)
        self.by_section[self._circuit.sections[cell]] += [declaration, *parts]

    def _bind(self, nets: list[Net], name: str, kind: str) -> list[Declaration]:
        """Call the nets ``name``. Returns a wire for each field in them, and for unread bits."""
        self.scope.bind(nets, name)
        self.targets.bind(nets, name)
        parts: list[Declaration] = []
        used, start = self._circuit.used, 0
        while start < len(nets):
            fields = self._fields.get(nets[start], ())
            field = next((f for f in fields if f[1] == nets[start : start + len(f[1])]), None)
            if field and len(field[1]) < len(nets):
                parts += self._field_wires(*field)
            start += len(field[1]) if field else 1
        # Verilator takes a wire with "unused" in its name as a waiver for the bits that it reads.
        unread = [bit for bit, net in enumerate(nets) if net == "x" or net not in used]
        if unread and kind in _WHY_UNUSED:
            bits = Scope()
            bits.bind(list(range(len(nets))), name)
            sink = _wire(self._names.claim(f"{name}_unused"), len(unread), bits.read([*unread]))
            parts.append(replace(sink, remark=_WHY_UNUSED[kind]))
        return parts

    def _field_wires(self, field: str, nets: list[Net]) -> Iterator[Declaration]:
        read = runs(bit for bit, net in enumerate(nets) if net in self._circuit.used)
        for run in read:
            name, part = self._claim_part(field, run, read), nets[run.start : run.stop]
            yield _wire(name, len(part), self.scope.read(part))
            self.scope.bind(part, name)

    def _claim_part(self, name: str, run: range, every_run: list[range]) -> str:
        """A part is named for its bits, unless only the signal's top bits are missing."""
        is_whole = run.start == 0 and len(every_run) == 1
        return self._names.claim(name if is_whole else f"{name}_{bit_range(run.start, len(run))}")

    def _declare_memory(self, cell: Cell) -> None:
        memory = self.memories[cell] = self._names.claim(cell.parameters["MEMID"])
        self._add(cell, Declaration(memory, memory_declaration(cell, memory)))
        for nets in port_nets(cell, "RD", "DATA"):
            name = self._names.claim(f"{memory}_read")
            # Block RAM has no initial output; asking for one would cost logic.
            self._add(cell, Declaration(name, f"reg {vector(len(nets))}{name}"), nets)

    def _declare_registers(self, cell: Cell) -> None:
        """Yosys splits a register whose bits have different controls. It is declared whole."""
        circuit, drivers = self._circuit, self._circuit.drivers
        for bit, net in enumerate(cell.output):
            if net in self._held:
                continue
            owner = circuit.owner(cell, bit)
            whole, position = (owner.wire.nets, owner.position) if owner else (cell.output, bit)
            kept = runs(i for i, n in enumerate(whole) if n in drivers and "Q" in drivers[n].pins)
            run = next(run for run in kept if position in run)
            name = self._claim_part(owner.wire.signal.name if owner else "held", run, kept)
            nets = whole[run.start : run.stop]
            self._held.update(nets)
            for held in nets:
                self._registers.setdefault(drivers[held], name)
            value = sum(1 << i for i, n in enumerate(nets) if n in circuit.netlist.initial_ones)
            initial = self.states.constants.get(cell, {}).get(value) or literal(value, len(nets))
            # Verilator's lint objects to "reg x = 0", which means the same.
            head = f"reg {vector(len(nets))}{name}; initial {name} = {initial}"
            self._add(cell, Declaration(name, head), nets)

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
        # Verilog would work out an unsigned product's operand at the width of the product.
        factors = [
            nets
            for cell in circuit.logic
            if cell.kind == "mul" and not cell.number("A_SIGNED")
            for nets in cell.inputs
        ]
        for cell in circuit.logic:
            nets = cell.output
            if cell.kind == "primitive":
                self._declare_primitive(cell)
                continue
            if test := self.states.test(cell):
                flag = self._flag(cell, test)
                text = f"~{flag}" if test.negated else flag
            else:
                text = self.scope.expression(cell, self.states.constants.get(cell, {}))
            read_once = all(readers[n] == 1 for n in nets) and neighbours.issuperset(pairwise(nets))
            one_bit = len(nets) == 1 and _BIT.fullmatch(text)
            # Products and shifts take their width from the wire that they are assigned to.
            movable = cell.kind not in ("mul", *SHIFTS) and len(text) <= _LONGEST_INLINE
            if cell not in given and movable and nets not in factors and (read_once or one_bit):
                self.scope.bind(nets, text)
                continue
            name = given.get(cell) or self._made_up_name(cell, wholes[cell])
            self._add(cell, _wire(name, len(nets), text), nets)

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
        wire = _wire(name, len(cell.output), read(cell.pins["A"]))
        wire = replace(wire, macro=cell.attributes["macro"], instance=instance)
        self._add(cell, wire, cell.output)

    def _flag(self, cell: Cell, test: StateTest) -> str:
        """One wire for each state that is tested, however many cells test it."""
        if test.state not in self._flags:
            name = self._flags[test.state] = self._names.claim(test.flag)
            self._add(cell, _wire(name, 1, f"{self.scope.read(test.nets)} == {test.state}"))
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
        """From the named value that the cell is part of or, if there are several, its module."""
        if whole is None:
            noun = "condition" if len(cell.output) == 1 else "value"
            return self._names.numbered(".".join([*self._circuit.sections[cell].place, noun]))
        for reader in self._circuit.readers[cell]:
            if reader in self._registers and self.targets.read(reader.output) == whole:
                if reader.pins.get("D") == cell.output:
                    return self._names.claim(f"{whole}_next")
                if reader.pins.get("EN") == cell.output and reader.number("EN_POLARITY"):
                    return self._names.claim(f"{whole}_enable")
        return self._names.numbered(f"{whole}_term")
