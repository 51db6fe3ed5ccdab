"""Lays a netlist out as a module: ports, states, then a section for each component."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..component import Heading
from .circuit import Circuit
from .clocked import memory_block, memory_contents, register_block
from .comments import banner
from .declarations import Declaration, Declarations
from .expressions import vector
from .hierarchy import Section
from .lines import WIDTH, wrapped
from .names import prefix_of
from .netlist import Cell, Netlist

_INDENT = "  "
_WORD = re.compile(r"\w+")

_STATES = Heading("States", "The values of each state machine and enumeration.")
_AHEAD = Heading("Declared ahead", "These are read before the section that drives them.")
_OUTPUTS = Heading("Outputs", "What drives each output port.")
_CONTENTS = "The words that this memory holds at the start."


def write_module(netlist: Netlist, name: str) -> str:
    ports = [
        f"{_INDENT}{direction} wire {vector(len(nets))}{port}"
        for direction, group in (("input ", netlist.inputs), ("output", netlist.outputs))
        for port, nets in group.items()
    ]
    body = _Body(netlist, name).lines()
    return "\n".join([f"module {name} (", ",\n".join(ports), ");", *body, "endmodule", ""])


class _Body:
    def __init__(self, netlist: Netlist, name: str) -> None:
        self._netlist, circuit = netlist, Circuit(netlist)
        self._declared = Declarations(circuit, name)
        clocked = defaultdict(list)
        for cell in circuit.clocked:
            clocked[circuit.sections[cell]].append(cell)
        self._blocks = {
            section: list(self._always(clocked[section])) for section in self._sections_in_use()
        }

    def lines(self) -> Iterator[str]:
        declared, ahead = self._declared, self._read_ahead()
        yield from _optional(_STATES, declared.states.declarations())
        yield from _optional(_AHEAD, (f"{declaration.head};" for declaration in ahead.values()))
        for section, blocks in self._blocks.items():
            statements = [
                statement
                for own in declared.by_section[section]
                for statement in own.statements(declared=own.name in ahead)
            ]
            yield from _section(_with_prefix(section), [*statements, *blocks])
        outputs = self._netlist.outputs.items()
        yield from _section(
            _OUTPUTS, (f"assign {port} = {declared.scope.read(nets)};" for port, nets in outputs)
        )
        for cell, name in declared.memories.items():
            heading = Heading(f"Contents of {name}", _CONTENTS)
            yield from _optional(heading, memory_contents(cell, name))

    def _sections_in_use(self) -> list[Section]:
        """A component with no logic of its own still introduces its parts."""
        sections = self._netlist.hierarchy.sections
        used = set(self._declared.by_section)
        for section in reversed(sections):
            if section in used and section.parent and section.parent.parent:
                used.add(section.parent)
        return [section for section in sections if section in used]

    def _always(self, cells: list[Cell]) -> Iterator[str]:
        scope, memories = self._declared.scope, self._declared.memories
        for cell in filter(memories.__contains__, cells):
            yield from memory_block(cell, memories[cell], scope)
        registers = (cell for cell in cells if cell not in memories)
        yield from register_block(registers, scope, self._declared.states.constants)

    def _read_ahead(self) -> dict[str, Declaration]:
        """Verilog needs a name to be declared before it is read."""
        read: set[str] = set()
        ahead: dict[str, Declaration] = {}
        for section, blocks in self._blocks.items():
            own = self._declared.by_section[section]
            ahead |= {each.name: each for each in own if each.name in read}
            for text in (*(f"{each.value} {each.instance}" for each in own), *blocks):
                read.update(_WORD.findall(text))
        return ahead


def _with_prefix(section: Section) -> Heading:
    """The heading, with the start that the names in the section share."""
    heading, prefix = section.heading, prefix_of(section.place)
    parent_prefix = prefix_of(section.parent.place) if section.parent else ""
    if prefix in ("", parent_prefix):
        return heading
    return replace(heading, title=f"{heading.title} ({prefix})")


def _optional(heading: Heading, statements: Iterable[str]) -> Iterable[str]:
    statements = list(statements)
    return _section(heading, statements) if statements else ()


def _section(heading: Heading, statements: Iterable[str]) -> Iterator[str]:
    yield ""
    yield from (_INDENT + line for line in banner(heading, width=WIDTH - len(_INDENT)))
    for statement in statements:
        yield from wrapped(_INDENT + statement)
