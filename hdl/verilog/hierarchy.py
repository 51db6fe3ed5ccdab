"""What flattening would lose: the components, and which of them computes each signal.

This is the only file that looks inside Amaranth's elaborated design.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from amaranth.back import rtlil
from amaranth.hdl import Const, Format, Fragment, Signal, Value
from amaranth.hdl._ast import Assign, Concat, Operator, Slice
from amaranth.hdl._ir import PortDirection
from amaranth.lib import crc, wiring

from ..component import AS_VERILOG, Component, Heading
from .comments import heading_of

Place = tuple[str, ...]
"""The names of the submodules from the top down."""

_CRC = Heading("CRC", "Keeps the checksum of the bytes so far, and updates it a byte a clock.")


@dataclass(frozen=True, eq=False)
class Section:
    """A part of the Verilog under one heading."""

    heading: Heading
    place: Place
    parent: "Section | None"


@dataclass(frozen=True, eq=False)
class NamedSignal:
    """A signal that is a register or is computed, or a field of one. A mere copy is neither."""

    name: str
    place: Place
    section: Section
    registered: bool
    order: int
    states: dict[int, str]
    attrs: dict[str, str]
    is_field: bool


class Hierarchy:
    """``sections`` are in reading order.

    ``signals`` pairs each with its name after flattening. ``fields`` has the name to print for
    every field, copies included, under its name after flattening. A field is a member of a struct
    or an array, or a signal that ``Cat(...).eq(word)`` unpacks.
    """

    def __init__(self, component: Component) -> None:
        directions = {wiring.In: PortDirection.Input, wiring.Out: PortDirection.Output}
        ports = {
            "__".join(map(str, path)): (Value.cast(value), directions[member.flow])
            for path, member, value in component.signature.flatten(component)
        }
        fragment = Fragment.get(component, AS_VERILOG)
        self._design = fragment.prepare(ports=ports, hierarchy=("top",))
        self._ports = {id(signal) for signal, _ in ports.values()}
        self.rtlil: str = rtlil.convert_fragment(self._design, emit_src=False)[0]
        self.sections = [Section(Heading("Top level", ""), (), None)]
        self.section_at: dict[Place, Section] = {}
        self.signals: list[tuple[str, NamedSignal]] = []
        self.fields: dict[str, str] = {}
        self._visit(self._design.fragment, self.sections[0])

    def _visit(self, fragment: Any, section: Section) -> None:
        place, component = self._place(fragment), _component(fragment)
        if isinstance(component, crc.Processor):
            section = self._open(_CRC, place, section)
        elif isinstance(component, Component) and component.has_section:
            section = self._open(heading_of(type(component)), place, section)
        self.section_at[place] = section

        subsections: dict[int, Section] = {}
        for heading, signals in component.subsections() if isinstance(component, Component) else ():
            subsections |= dict.fromkeys(map(id, signals), self._open(heading, (), section))
        self._add_signals(fragment, section, subsections)
        for child, *_ in fragment.subfragments:
            self._visit(child, section)

    def _add_signals(self, fragment: Any, section: Section, moved: dict[int, Section]) -> None:
        """``moved`` has the subsection of each signal that is in one, by the signal's ``id``."""
        place, local_names = self._place(fragment), self._design.fragments[fragment].signal_names
        # An input that the parent computes is known by the name of the child that declares it.
        declared = {
            id(port): self._place(child)
            for child, *_ in fragment.subfragments
            for port in _ports(_component(child))
        }

        def names(signal: Signal, field: str) -> tuple[str, str]:
            """After flattening, and in the Verilog."""
            name = signal.name.removesuffix("__payload") if field else signal.name
            path = [*declared.get(id(signal), place), name.replace("fsm_state", "state")]
            return ".".join([*place, local_names[signal]]) + field, ".".join(path) + field

        for signal in local_names:
            self.fields.update(names(signal, field) for field in _fields(signal._format) if field)
        for statement in fragment.statements.get("comb", ()):
            if isinstance(statement, Assign) and isinstance(statement.lhs, Concat):
                parts = (part for part in statement.lhs.parts if isinstance(part, Signal))
                self.fields.update(names(part, "") for part in parts if part.name)
        for domain, statements in fragment.statements.items():
            registered = domain != "comb"
            for signal in {id(s): s for s in _assigned(statements, copies=registered)}.values():
                is_port = id(signal) in self._ports
                if not signal.name or (is_port and not registered):
                    continue
                for field in _fields(signal._format):
                    flat_name, name = names(signal, field)
                    named = NamedSignal(
                        name=f"{name}_reg" if is_port else name,
                        place=place,
                        section=moved.get(id(signal), section),
                        registered=registered,
                        order=len(self.signals),
                        states=_fsm_states(signal),
                        attrs=signal.attrs,
                        is_field=bool(field),
                    )
                    self.signals.append((flat_name, named))

    def _open(self, heading: Heading, place: Place, parent: Section) -> Section:
        self.sections.append(Section(heading, place, parent))
        return self.sections[-1]

    def _place(self, fragment: Any) -> Place:
        return tuple(self._design.fragments[fragment].name[1:])


def _component(fragment: Any) -> Any:
    kinds = wiring.Component, crc.Processor
    return next((origin for origin in fragment.origins or () if isinstance(origin, kinds)), None)


def _ports(component: Any) -> list[Value]:
    if isinstance(component, wiring.Component):
        return [Value.cast(value) for _, _, value in component.signature.flatten(component)]
    return [component.start, component.data, component.valid] if component else []


def _fields(form: Any) -> list[str]:
    """The path to each innermost field, such as ".scores[2]". A plain signal has the path ""."""
    if isinstance(form, Format.Struct):
        return [f".{name}{rest}" for name, inner in form._fields.items() for rest in _fields(inner)]
    if isinstance(form, Format.Array):
        return [f"[{i}]{rest}" for i, inner in enumerate(form._fields) for rest in _fields(inner)]
    return [""]


def _assigned(statements: Iterable[Any], *, copies: bool) -> Iterator[Signal]:
    for statement in statements:
        if copies or not (isinstance(statement, Assign) and _is_copy(statement.rhs)):
            yield from statement._lhs_signals()


def _is_copy(value: Value) -> bool:
    if isinstance(value, Slice):
        return _is_copy(value.value)
    if isinstance(value, Concat):
        return all(map(_is_copy, value.parts))
    if isinstance(value, Operator):
        return value.operator in ("s", "u") and _is_copy(value.operands[0])
    return isinstance(value, Signal | Const)


def _fsm_states(signal: Signal) -> dict[int, str]:
    """Amaranth numbers an FSM's states from 0, and decodes each as "NAME/number"."""
    states = {}
    if signal.name.endswith("_state") and signal.decoder and not isinstance(signal.decoder, type):
        with suppress(KeyError):
            for number in range(1 << len(signal)):
                states[number] = signal.decoder(number).rpartition("/")[0]
    return states
