"""Lays a netlist out as a module: ports, registers, then the logic stage by stage."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from .clocked import memory_block, memory_contents, memory_declaration, port_nets, register_block
from .expressions import Scope, literal, vector
from .names import Names
from .netlist import Cell, Net, Netlist
from .widths import SHIFTS, fit_widths

_LONGEST_INLINE = 70
_DATA = ("A", "B", "S", "D")


def write_module(netlist: Netlist, name: str) -> str:
    return "".join(line + "\n" for line in _Writer(netlist, name).lines())


class _Writer:
    def __init__(self, netlist: Netlist, name: str) -> None:
        self.netlist, self.name = netlist, name
        self.names = Names(netlist.wires, [name, *netlist.inputs, *netlist.outputs])
        self.scope = Scope()
        for port, nets in netlist.inputs.items():
            self.scope.bind(nets, port)
        self.drivers = {net: cell for cell in netlist.cells for net in cell.output}
        self.clocked = sorted((c for c in netlist.cells if c.clocked), key=self._sort_key)
        self.logic = self._sources_first()

        used = {net for nets in self._reads(self.clocked) for net in nets}
        for cell in reversed(self.logic):
            fit_widths(cell, used)
            used.update(net for nets in cell.inputs for net in nets)
        self.stages = self._stages()
        self.clocked.sort(key=self.stages.__getitem__)

    def lines(self) -> Iterator[str]:
        ports = [
            f"  {direction} wire {vector(len(nets))}{port}"
            for direction, group in (
                ("input ", self.netlist.inputs),
                ("output", self.netlist.outputs),
            )
            for port, nets in group.items()
        ]
        yield f"module {self.name} (\n" + ",\n".join(ports) + "\n);"
        yield from (f"  {line}".rstrip() for line in self._body())
        yield "endmodule"

    def _body(self) -> Iterator[str]:
        memories = {
            cell: self.names.claim(cell.parameters["MEMID"])
            for cell in self.clocked
            if cell.kind == "mem_v2"
        }
        for cell in self.clocked:
            yield from self._declare(cell, memories.get(cell))

        wires = self._wires()
        loaded: defaultdict[int, list[Cell]] = defaultdict(list)
        for cell in self.clocked:
            loaded[self._latest_source(cell, self.stages)].append(cell)
        for stage in sorted({*wires, *loaded}):
            yield from ("", f"// Stage {stage}", *wires[stage])
            yield from register_block((c for c in loaded[stage] if c not in memories), self.scope)
            for cell in filter(memories.__contains__, loaded[stage]):
                yield from memory_block(cell, memories[cell], self.scope)
        yield ""
        for port, nets in self.netlist.outputs.items():
            yield f"assign {port} = {self.scope.read(nets)};"
        for cell, name in memories.items():
            yield from memory_contents(cell, name)

    def _declare(self, cell: Cell, memory: str | None) -> Iterator[str]:
        if memory:
            yield memory_declaration(cell, memory)
        for nets in port_nets(cell, "RD", "DATA") if memory else [cell.output]:
            given = f"{memory}_word" if memory else self.names.given(nets, or_consumer=True)
            name = self.names.claim(given or "held")
            self.scope.bind(nets, name)
            value = sum((net in self.netlist.initial_ones) << i for i, net in enumerate(nets))
            # Block RAM has no initial output; asking for one would cost logic.
            initial = "" if memory else f" = {literal(value, len(nets))}"
            yield f"reg {vector(len(nets))}{name}{initial};"

    def _wires(self) -> defaultdict[int, list[str]]:
        """The declarations of each stage. An unnamed value with one reader is written in place."""
        reads = list(self._reads([*self.clocked, *self.logic]))
        readers = Counter(net for nets in reads for net in nets)
        neighbours = {pair for nets in reads for pair in pairwise(nets)}
        purposes = self._purposes()
        wires = defaultdict(list)
        for cell in self.logic:
            nets, text = cell.output, self.scope.expression(cell)
            given = self.names.given(nets)
            read_once = all(readers[n] == 1 for n in nets) and neighbours.issuperset(pairwise(nets))
            inverted_bit = len(nets) == 1 and re.fullmatch(r"~[\w\[\]]+", text)
            # Products and shifts take their width from the wire that they are assigned to.
            movable = cell.kind not in ("mul", *SHIFTS) and len(text) <= _LONGEST_INLINE
            if given is None and movable and (read_once or inverted_bit):
                self.scope.bind(nets, text)
                continue
            name = self.names.claim(
                given or self.names.given(nets, or_consumer=True) or purposes.get(cell, "term")
            )
            self.scope.bind(nets, name)
            wires[self.stages[cell]].append(f"wire {vector(len(nets))}{name} = {text};")
        return wires

    def _purposes(self) -> dict[Cell, str]:
        """For logic without a name, one after the register or the named value that it goes into."""
        purposes: dict[Cell, str] = {}
        for cell in [*self.clocked, *reversed(self.logic)]:
            given = self.names.given(cell.output, or_consumer=True)
            if (
                name := f"{given}_{'next' if cell.clocked else 'part'}"
                if given
                else purposes.get(cell)
            ):
                for source in self._sources(cell):
                    purposes.setdefault(source, name)
        return purposes

    def _reads(self, cells: list[Cell]) -> Iterator[list[Net]]:
        yield from self.netlist.outputs.values()
        for cell in cells:
            yield from cell.inputs

    def _sources(self, cell: Cell, *, controls: bool = True) -> list[Cell]:
        pins = [cell.pins["D"]] if "D" in cell.pins and not controls else cell.inputs
        nets = (net for pin in pins for net in pin if isinstance(net, int))
        return list(dict.fromkeys(self.drivers[net] for net in nets if net in self.drivers))

    def _latest_source(self, cell: Cell, stages: dict[Cell, int]) -> int:
        return max((stages[s] for s in self._sources(cell, controls=False)), default=0)

    def _sort_key(self, cell: Cell) -> list[str]:
        name = self.names.given(cell.output, or_consumer=True) or ""
        return [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", name)]

    def _sources_first(self) -> list[Cell]:
        """The combinational cells, each after its sources and near its first reader."""
        outputs = (net for nets in self.netlist.outputs.values() for net in nets)
        roots = [source for cell in self.clocked for source in self._sources(cell)]
        roots += [self.drivers[net] for net in outputs if net in self.drivers]
        order, seen = [], set(self.clocked)
        stack = [(cell, False) for cell in reversed(roots)]
        while stack:
            cell, expanded = stack.pop()
            if expanded:
                order.append(cell)
            elif cell not in seen:
                seen.add(cell)
                stack += [(cell, True), *((source, False) for source in self._sources(cell)[::-1])]
        return order

    def _stages(self) -> dict[Cell, int]:
        """For a register, how few registers lead to it; for logic, the latest stage it reads."""
        readers = defaultdict(list)
        cells = [*self.clocked, *self.logic]
        for cell in cells:
            for source in self._sources(cell, controls=False):
                readers[source].append(cell)
        inputs = {net for nets in self.netlist.inputs.values() for net in nets}
        frontier = [
            cell
            for cell in cells
            if any(inputs.intersection(nets) for pin, nets in cell.pins.items() if pin in _DATA)
        ]
        stages: dict[Cell, int] = {}
        stage = 0
        while frontier:
            later: list[Cell] = []
            for cell in frontier:
                if cell not in stages:
                    stages[cell] = stage + cell.clocked
                    (later if cell.clocked else frontier).extend(readers[cell])
            frontier, stage = later, stage + 1
        stages = {cell: stages.get(cell, 0) for cell in self.clocked}
        for cell in self.logic:
            stages[cell] = self._latest_source(cell, stages)
        # Enables and resets come first, so that each register can stay beside its data.
        controls = {
            self.drivers.get(cell.pins[pin][0])
            for cell in self.clocked
            for pin in cell.pins.keys() & {"EN", "SRST"}
        }
        for cell in reversed(self.logic):
            if cell in controls:
                stages[cell] = 0
                controls.update(self._sources(cell))
        return stages
