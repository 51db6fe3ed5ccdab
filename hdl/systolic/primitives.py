"""Small circuits that are added to a module in place: delay line, wire, counter, lookup table."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Const, Module, Mux, Signal, Value


def delayed(m: Module, value: Any, clocks: int, name: str, *, reset: bool = False) -> Any:
    """A value or a struct, some clocks later. Only a flag that says "valid" needs the ``reset``."""
    for clock in range(1, clocks + 1):
        register = Signal(value.shape(), name=f"{name}_d{clock}", reset_less=not reset)
        m.d.sync += register.eq(value)
        value = register
    return value


def wire(m: Module, value: Any, name: str, shape: Any = None) -> Any:
    """A value as a named signal, or as a struct of that ``shape``, whose fields Verilog names too.

    Amaranth builds an expression anew wherever it is used, unless it is a signal.
    """
    signal = Signal(value.shape() if shape is None else shape, name=name)
    m.d.comb += signal.eq(value)
    return signal


def counter(m: Module, enable: Value, count: int, name: str) -> tuple[Signal, Signal]:
    """A counter from 0 to ``count`` − 1 that wraps, and its registered terminal-count flag."""
    index = Signal(range(max(2, count)), name=name)
    final = Signal(init=count == 1, name=f"{name}_final")
    with m.If(enable):
        m.d.sync += index.eq(Mux(final, 0, index + 1))
        m.d.sync += final.eq(1 if count == 1 else index == count - 2)
    return index, final


def lookup(constants: Sequence[int], index: Value) -> Value:
    """``constants[index]``, in combinational logic."""
    return Const(constants[0]) if len(set(constants)) == 1 else Value.cast(Array(constants)[index])
