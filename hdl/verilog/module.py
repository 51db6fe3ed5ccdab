"""Lays a netlist out as a module: ports, states, then a section for each component."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace

from ..component import Heading
from .circuit import Circuit
from .clocked import case_block, memory_block, memory_contents, register_block
from .comments import banner
from .declarations import Declaration, Declarations
from .expressions import vector
from .hierarchy import Section
from .lines import WIDTH, wrapped
from .machines import StateMachine
from .names import prefix_of
from .netlist import Cell, Netlist

_INDENT = "  "
_WORD = re.compile(r"\w+")

_STATES = Heading("States", "The values of each state machine and enumeration.")
_AHEAD = Heading("Declared ahead", "These are read before the section that drives them.")
_INPUTS = Heading("Inputs", "The fields of the input ports, and the bits that are not needed.")
_OUTPUTS = Heading("Outputs", "What drives each output port.")
_CONTENTS = "The words that this memory holds at the start."


def write_module(netlist: Netlist, name: str, *, names_its_file: bool) -> str:
    ports = [
        f"{_INDENT}{direction} wire {vector(len(nets))}{port}"
        for direction, group in (("input ", netlist.inputs), ("output", netlist.outputs))
        for port, nets in group.items()
    ]
    body = _Body(netlist, name).lines()
    opening = [f"module {name} ("]
    if not names_its_file:
        opening = [
            "// The file is named for its role in the build, and not for this module.",
            "/* verilator lint_off DECLFILENAME */",
            *opening,
            "/* verilator lint_on DECLFILENAME */",
        ]
    return "\n".join([*opening, ",\n".join(ports), ");", *body, "endmodule", ""])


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
        declared, (ahead, read) = self._declared, self._read_ahead()
        outputs = [
            f"assign {port} = {declared.scope.read(nets)};"
            for port, nets in self._netlist.outputs.items()
        ]
        read.update(_WORD.findall(" ".join(outputs)))
        yield from _section(_STATES, declared.states.declarations(read))
        yield from _section(_INPUTS, _statements(declared.inputs, ahead))
        yield from _section(_AHEAD, (f"{declaration.head};" for declaration in ahead.values()))
        for section, blocks in self._blocks.items():
            statements = _statements(declared.by_section[section], ahead)
            yield from _section(_with_prefix(section), [*statements, *blocks], always=True)
        yield from _section(_OUTPUTS, outputs)
        for cell, name in declared.memories.items():
            heading = Heading(f"Contents of {name}", _CONTENTS)
            yield from _section(heading, memory_contents(cell, name))

    def _sections_in_use(self) -> list[Section]:
        """Those with logic, and their parents, even if these are only wiring."""
        sections = self._netlist.hierarchy.sections
        used = set(self._declared.by_section)
        for section in reversed(sections):
            if section in used and section.parent and section.parent.parent:
                used.add(section.parent)
        return [section for section in sections if section in used]

    def _always(self, cells: list[Cell]) -> Iterator[str]:
        declared, registers = self._declared, []
        scope, targets, states = declared.scope, declared.targets, declared.states.constants
        for cell in cells:
            if cell in declared.memories:
                yield from memory_block(cell, declared.memories[cell], scope, targets)
            elif isinstance(cell, StateMachine):
                yield from case_block(cell, scope, states.get(cell, {}))
            else:
                registers.append(cell)
        yield from register_block(registers, scope, targets, states)

    def _read_ahead(self) -> tuple[dict[str, Declaration], set[str]]:
        """What is read before its section, and so must be declared earlier; and every word read."""
        read: set[str] = set()
        ahead: dict[str, Declaration] = {}
        for section, blocks in self._blocks.items():
            declarations = self._declared.by_section[section]
            ahead |= {d.name: d for d in declarations if d.name in read}
            for text in (*(f"{d.head} {d.value} {d.instance}" for d in declarations), *blocks):
                read.update(_WORD.findall(text))
        return ahead, read


def _statements(declarations: list[Declaration], ahead: Container[str]) -> list[str]:
    return [line for d in declarations for line in d.statements(declared=d.name in ahead)]


def _with_prefix(section: Section) -> Heading:
    """The heading, with the prefix that the names in the section share."""
    heading, prefix = section.heading, prefix_of(section.place)
    parent_prefix = prefix_of(section.parent.place) if section.parent else ""
    if prefix in ("", parent_prefix):
        return heading
    return replace(heading, title=f"{heading.title} ({prefix})")


def _section(heading: Heading, statements: Iterable[str], *, always: bool = False) -> Iterator[str]:
    statements = list(statements)
    if not (statements or always):
        return
    yield ""
    yield from (_INDENT + line for line in banner(heading, width=WIDTH - len(_INDENT)))
    for statement in statements:
        yield from wrapped(_INDENT + statement)
