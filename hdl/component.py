"""The base of every circuit, and the bridge from reference formats to Amaranth shapes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from amaranth import Const, Instance, Module, Shape, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..reference import Format, Layout


@dataclass(frozen=True)
class Heading:
    """What stands above a section of the Verilog."""

    title: str
    summary: str


class Component(wiring.Component):  # type: ignore[misc]  # Amaranth ships no types
    """A :class:`amaranth.lib.wiring.Component`.

    Each has a section in the Verilog, under its class's name and its docstring's first paragraph.
    """

    title: ClassVar[str] = ""
    """For the section, where the class's name would not do."""
    has_section: ClassVar[bool] = True
    """Otherwise its logic stands in its parent's section."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        component = super().__new__(cls, *args, **kwargs)
        # Building a core only to read its timing is normal here, so skip the "never used" warning.
        component._MustUse__silence = True
        return component

    def subsections(self) -> Iterable[tuple[Heading, list[Signal]]]:
        """After ``elaborate``, signals to print under separate headings, in order."""
        return ()


def ports_in(**shapes: Any) -> dict[str, Any]:
    """The members of a signature for input ports of these shapes."""
    return {name: In(shape) for name, shape in shapes.items()}


def ports_out(**shapes: Any) -> dict[str, Any]:
    """The members of a signature for output ports of these shapes."""
    return {name: Out(shape) for name, shape in shapes.items()}


class MemoryAccess(wiring.Signature):  # type: ignore[misc]  # Amaranth ships no types
    """Reads and writes a core's parameters, a byte at a time, while no sample is in the core.

    Ports:
        valid (out, 1): high for one clock, to start an access.
        write (out, 1): it is a write. Held until ``done``, as are the next two.
        address (out, log2 of ``size``): the byte's address.
        wdata (out, 8): the byte to write.
        done (in, 1): high for one clock, at the end of the access.
        rdata (in, 8): the byte that was read, valid with ``done``.
    """

    def __init__(self, size: int) -> None:
        request = ports_out(valid=1, write=1, address=range(max(2, size)), wdata=8)
        super().__init__(request | ports_in(done=1, rdata=8))


AS_VERILOG = object()
"""The platform for which a component is elaborated on its way to Verilog."""


def primitive(
    m: Module,
    platform: object,
    cell: str,
    *,
    macro: str,
    portable: Value,
    output: str,
    parameters: Mapping[str, Const],
    inputs: Mapping[str, Value],
) -> Value:
    """``portable`` or, in Verilog read with ``macro`` defined, the ``output`` of a chip's cell."""
    if platform is not AS_VERILOG:
        return portable
    result = Signal(len(portable))
    m.submodules[cell.lower()] = Instance(
        "primitive",
        *(("p", name, value) for name, value in parameters.items()),
        *(("i", f"PIN_{name}", value) for name, value in inputs.items()),
        a_cell=cell,
        a_macro=macro,
        a_output=output,
        i_A=portable,
        o_Y=result,
    )
    return result


def runs(positions: Iterable[int], cuts: Iterable[int] = ()) -> list[range]:
    """Rising positions as runs of neighbours. Each of ``cuts`` starts a run."""
    found: list[range] = []
    for position in positions:
        if found and found[-1].stop == position and position not in cuts:
            found[-1] = range(found[-1].start, position + 1)
        else:
            found.append(range(position, position + 1))
    return found


def bit_range(low: int, count: int) -> str:
    """The end of a name that stands for only some bits of a value."""
    return f"bit{low}" if count == 1 else f"bits{low + count - 1}to{low}"


def shape_of(format: Format) -> Shape:
    return Shape(format.bits, format.signed)


def format_of(value: Value) -> Format:
    return Format(len(value), value.shape().signed)


def fields_of(layout: Layout, **extra: int) -> data.StructLayout:
    """The layout's fields as a struct, followed by unsigned ones of the given widths."""
    members = {
        field.name: data.ArrayLayout(shape_of(field.format), field.count)
        if field.count
        else shape_of(field.format)
        for field in layout.fields
    }
    return data.StructLayout(members | extra)
