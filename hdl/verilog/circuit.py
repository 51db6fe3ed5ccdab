"""Orders a netlist's cells, and finds the signal and the section that each belongs to."""

from collections import defaultdict
from typing import NamedTuple

from ..component import bit_range
from .hierarchy import Section
from .netlist import Cell, Net, Netlist, Wire


class Owner(NamedTuple):
    """The signal that a cell drives, from bit ``position`` up."""

    wire: Wire
    position: int


class Circuit:
    """``clocked`` is in the source's order, and each cell of ``logic`` follows those it reads."""

    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist
        self.drivers = {net: cell for cell in netlist.cells for net in cell.output}
        self._places: defaultdict[Net, list[Owner]] = defaultdict(list)
        for wire in netlist.wires:
            for position, net in enumerate(wire.nets):
                if isinstance(net, int):
                    self._places[net].append(Owner(wire, position))

        self.clocked = sorted((c for c in netlist.cells if c.clocked), key=self._source_order)
        self.logic = self._sources_first()
        self.used = {net for nets in netlist.outputs.values() for net in nets}
        self.readers: defaultdict[Cell, list[Cell]] = defaultdict(list)
        self.sections: dict[Cell, Section] = {}
        for cell in [*self.clocked, *reversed(self.logic)]:
            self.used.update(net for nets in cell.inputs for net in nets)
            self.sections[cell] = self._section(cell)
            for source in self._sources(cell):
                self.readers[source].append(cell)

    def owner(self, cell: Cell, bit: int = 0) -> Owner | None:
        """The narrowest signal that the cell's module computes from that bit of its output."""
        options = [
            owner
            for owner in self._places.get(cell.output[bit], ())
            if owner.wire.signal.registered == ("Q" in cell.pins)
            and (cell.clocked or cell.place in (None, owner.wire.signal.place))
        ]
        return min(options, key=lambda o: (len(o.wire.nets), o.wire.signal.order), default=None)

    def given_name(self, cell: Cell) -> str | None:
        """The source's name for what some logic computes, with the bits if it is only a part."""
        if (owner := self.owner(cell)) is None:
            return None
        (wire, low), nets = owner, cell.output
        if wire.nets[low : low + len(nets)] != nets:
            return None
        others = {net for net in wire.nets if isinstance(net, int)}.difference(nets)
        if low == 0 and not others & self.used:
            return wire.signal.name
        return f"{wire.signal.name}_{bit_range(low, len(nets))}"

    def _section(self, cell: Cell) -> Section:
        """Logic without a name stays with its reader, unless that is in another module."""
        if owner := self.owner(cell):
            return owner.wire.signal.section
        at = self.netlist.hierarchy.section_at
        for reader in () if cell.clocked else self.readers[cell]:
            if None in (cell.place, reader.place) or cell.place == reader.place:
                return self.sections[reader]
        return at.get(cell.place or (), at[()])

    def _source_order(self, cell: Cell) -> tuple[int, int, str]:
        owner = self.owner(cell)
        if owner is None:
            return -1, 0, cell.parameters.get("MEMID", "")
        return owner.wire.signal.order, owner.position, ""

    def _sources(self, cell: Cell) -> list[Cell]:
        nets = (net for pin in cell.inputs for net in pin if isinstance(net, int))
        return list(dict.fromkeys(self.drivers[net] for net in nets if net in self.drivers))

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
