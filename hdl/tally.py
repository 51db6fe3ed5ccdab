"""Counts the operators of a circuit, as the start of an estimate."""

from collections import Counter
from dataclasses import dataclass
from functools import reduce
from operator import or_

from amaranth.hdl import Fragment, Value, _ir, _nir

from .component import Component

_OPERATORS = {"+": "adding", "-": "adding", "m": "choosing", "==": "matching", "!=": "matching"}
_OPERATORS |= {kind + order: "ordering" for kind in "us" for order in ("<", ">", "<=", ">=")}
_OPERATORS |= dict.fromkeys(("&", "|", "^", "b", "r|", "r&"), "gating")


@dataclass(frozen=True)
class Block:
    width: int
    depth: int
    style: str
    writable: bool


@dataclass(frozen=True)
class Tally:
    bits: Counter[str]
    """By what is done to them: held, adding, ordering, matching, choosing or gating."""
    memories: list[Block]
    products: list[int]
    """The width of each."""

    @classmethod
    def empty(cls) -> "Tally":
        return cls(Counter(), [], [])


def tally(component: Component) -> Tally:
    """Only what an output depends on is counted, and constant or repeated bits are not."""
    ports = [Value.cast(value) for _, _, value in component.signature.flatten(component)]
    netlist = _ir.build_netlist(Fragment.get(component, None), ports=ports)
    cells = netlist.cells
    writers = {
        cell.memory: i for i, cell in enumerate(cells) if isinstance(cell, _nir.SyncWritePort)
    }
    live, waiting = {0}, [0]
    used_bits: Counter[int] = Counter()
    while waiting:
        cell = cells[waiting.pop()]
        nets = [net for net in cell.input_nets() if net.is_cell]
        for net in nets:
            used_bits[net.cell] = max(used_bits[net.cell], net.bit + 1)
        sources = {net.cell for net in nets}
        if isinstance(cell, _nir.SyncReadPort):
            sources |= {cell.memory, writers.get(cell.memory, 0)}
        waiting += sources - live
        live |= sources

    found = Tally.empty()
    for index in sorted(live):
        cell = cells[index]
        if isinstance(cell, _nir.FlipFlop):
            found.bits["held"] += _varying(cell.data)
        elif isinstance(cell, _nir.Memory):
            style = str(cell.attributes.get("ram_style", "block"))
            # Synthesis drops the columns of a ROM that never change.
            changing = reduce(or_, (word ^ cell.init[0] for word in cell.init))
            width = cell.width if index in writers else changing.bit_count()
            found.memories.append(Block(width, cell.depth, style, index in writers))
        elif isinstance(cell, _nir.AssignmentList):
            loaded = sum(_varying(assignment.value) for assignment in cell.assignments)
            found.bits["choosing"] += max(0, loaded - len(cell.default))
        elif isinstance(cell, _nir.Part):
            found.bits["choosing"] += _varying(cell.value)
        elif isinstance(cell, _nir.Operator) and cell.operator == "*":
            if min(map(_varying, cell.inputs)) > 1:  # or it is only gates
                found.products.append(used_bits[index])
        elif isinstance(cell, _nir.Operator):
            _count_operator(found, cell.operator, cell.inputs)
    return found


def _count_operator(found: Tally, operator: str, inputs: tuple[_nir.Value, ...]) -> None:
    widths = sorted(map(_varying, inputs))
    if operator in ("<<", "u>>", "s>>"):
        found.bits["choosing"] += widths[0] * widths[1]
    elif operator in _OPERATORS:
        found.bits[_OPERATORS[operator]] += widths[-1]


def _varying(value: _nir.Value) -> int:
    return len({net for net in value if not net.is_const})
