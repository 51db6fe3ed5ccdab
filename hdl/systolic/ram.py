"""Memories. Each gives the word at ``address`` as ``data`` two clocks later."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from amaranth import Module, Mux, Signal, Value
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from ...reference.contract.parameters import Traced
from ...reference.fixed import Ints
from ..component import Component

Style = Literal["logic", "block", "huge"]

_MOST_LOGIC_BITS = 32


def packed(columns: Sequence[tuple[Ints, int]]) -> Ints:
    """Words from (values, width) fields, the first in the lowest bits. Bit 63 is the sign."""
    words, offset = np.zeros(len(columns[0][0]), np.int64), 0
    for values, width in columns:
        words |= (values & (1 << width) - 1) << offset
        offset += width
    return words


def delayed(m: Module, value: Any, clocks: int, name: str, *, reset: bool = False) -> Any:
    """A value some clocks later. Only a flag that says "valid" needs the ``reset``."""
    for clock in range(1, clocks + 1):
        register = Signal(value.shape(), name=f"{name}_d{clock}", reset_less=not reset)
        m.d.sync += register.eq(value)
        value = register
    return value


class Ram(Component):
    """A memory that gives the word at an address two clocks later.

    Its write port is ``write``, ``write_address`` and ``write_data``.
    A word that is read while it is written is undefined.
    """

    writable = True

    def __init__(self, width: int, depth: int, contents: Ints | None = None) -> None:
        self.width, self.depth, self.contents = width, max(2, depth), contents
        self.style: Style = "logic" if width * self.depth <= _MOST_LOGIC_BITS else "block"
        address = range(self.depth)
        ports = {"address": address, "write": 1, "write_address": address, "write_data": width}
        super().__init__({name: In(shape) for name, shape in ports.items()} | {"data": Out(width)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        empty = self.contents is None or self.style == "huge"
        m.submodules.words = words = memory.Memory(
            shape=self.width,
            depth=self.depth,
            init=[] if empty or self.contents is None else self.contents.view(np.uint64).tolist(),
            attrs={"no_rw_check": 1, "ram_style": self.style}
            | ({"uninitialised": 1} if empty else {}),
        )
        reader = words.read_port()
        m.d.comb += reader.addr.eq(self.address)
        self._register(m, reader)
        write, data = self._writing(m)
        if self.writable:
            writer = words.write_port()
            m.d.comb += [writer.en.eq(write), writer.data.eq(data)]
            m.d.comb += writer.addr.eq(self._written_address())
        if self.style == "huge":
            m.d.comb += reader.en.eq(~write)  # SPRAM has one port
        return m

    def _register(self, m: Module, reader: Any) -> None:
        m.d.comb += self.data.eq(delayed(m, reader.data, 1, "word"))

    def _writing(self, m: Module) -> tuple[Value, Value]:
        return self.write, self.write_data

    def _written_address(self) -> Value:
        return self.write_address


class PausedRam(Ram):
    """A memory whose reading holds still while ``advance`` is low."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__(width, depth)
        self.advance = Signal(name="advance")

    def _register(self, m: Module, reader: Any) -> None:
        m.d.comb += reader.en.eq(self.advance)
        with m.If(self.advance):
            word = delayed(m, reader.data, 1, "word")
        m.d.comb += self.data.eq(word)


class Store(Ram):
    """A memory of the model's parameters.

    Once a memory port has made it ``writable``, it is written at ``address``.
    """

    writable = False

    def __init__(self, *fields: tuple[Traced, int]) -> None:
        """Each field is a column of numbers and its width, the first in the lowest bits."""
        words = packed([(column["value"], width) for column, width in fields])
        super().__init__(sum(width for _, width in fields), len(words), words)
        self.places = [(column["place"].copy(), width) for column, width in fields]

    def _written_address(self) -> Value:
        return self.address


class Setting(Store):
    """One parameter, in a register that a reset leaves alone. It is always on ``data``."""

    def __init__(self, width: int, value: Traced) -> None:
        super().__init__((value, width))
        self.depth = 1

    def elaborate(self, platform: object) -> Module:
        m = Module()
        value = Signal(
            self.width, init=0 if self.contents is None else int(self.contents[0]), reset_less=True
        )
        self._change(m, value)
        if self.writable:
            with m.If(self.write):
                m.d.sync += value.eq(self.write_data)
        m.d.comb += self.data.eq(value)
        return m

    def _change(self, m: Module, value: Signal) -> None:
        """For a parameter that the circuit itself changes."""


class Region:
    """Stores of one depth that are addressed together. The memory port may borrow that address."""

    def __init__(self, name: str, stores: Sequence[Store]) -> None:
        self.name, self.stores = name, stores
        self.depth, self.width = stores[0].depth, max(store.width for store in stores)
        self.borrowed = Signal(name=f"{name}_borrowed")
        self.row = Signal(range(max(2, self.depth)), name=f"{name}_row")

    def steered(self, address: Value) -> Value:
        return Mux(self.borrowed, self.row, address)
