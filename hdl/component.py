"""The base of every circuit, and the bridge from reference formats to Amaranth shapes."""

from typing import Any

from amaranth import Shape, Value
from amaranth.lib import data, wiring

from ..reference import Format, Layout


class Component(wiring.Component):  # type: ignore[misc]  # Amaranth ships no types
    """A :class:`amaranth.lib.wiring.Component`."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        component = super().__new__(cls, *args, **kwargs)
        # Building a core only to read its timing is normal here, so skip the "never used" warning.
        component._MustUse__silence = True
        return component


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
