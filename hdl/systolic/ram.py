"""Memories. Each gives the word at ``address`` as ``data`` two clocks later."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from amaranth import Module, Mux, Signal, Value
from amaranth.lib import memory

from ...reference.contract.parameters import Traced
from ...reference.fixed import Ints
from ..component import Component, ports_in, ports_out
from .primitives import delayed

Style = Literal["logic", "block", "huge"]
"""Yosys's ``ram_style``: flip-flops, block RAM, or the iCE40 UltraPlus's single-port SPRAM."""

_MOST_LOGIC_BITS = 32


class Ram(Component):
    """A simple dual-port RAM with a registered output.

    A word that is read while it is written is undefined.

    Ports:
        address (in, log2 of the depth): the word to read.
        data (out, word width): that word, two clocks later.
        write (in, 1): write enable.
        write_address (in, log2 of the depth): the word to write.
        write_data (in, word width): its new value.

    Latency: 2 clocks. Interval: 1 clock.
    """

    writable = True

    def __init__(self, width: int, depth: int, contents: Ints | None = None) -> None:
        self.width, self.depth, self.contents = width, max(2, depth), contents
        self.style: Style = "logic" if width * self.depth <= _MOST_LOGIC_BITS else "block"
        address = range(self.depth)
        inputs = ports_in(address=address, write=1, write_address=address, write_data=width)
        super().__init__(inputs | ports_out(data=width))

    def writes(self, enable: Any, address: Any, word: Any) -> list[Any]:
        """The assignments that drive the write port."""
        return [self.write.eq(enable), self.write_address.eq(address), self.write_data.eq(word)]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        contents = None if self.style == "huge" else self.contents
        m.submodules.words = words = memory.Memory(
            shape=self.width,
            depth=self.depth,
            init=[] if contents is None else contents.view(np.uint64).tolist(),
            attrs={"no_rw_check": 1, "ram_style": self.style}
            | ({"uninitialised": 1} if contents is None else {}),
        )
        reader = words.read_port()
        m.d.comb += reader.addr.eq(self.address)
        self._register_output(m, reader)
        write, data = self._write_request(m)
        if self.writable:
            writer = words.write_port()
            m.d.comb += [writer.en.eq(write), writer.data.eq(data)]
            m.d.comb += writer.addr.eq(self._write_port_address())
        if self.style == "huge":
            m.d.comb += reader.en.eq(~write)  # SPRAM has one port
        return m

    def _register_output(self, m: Module, reader: Any) -> None:
        m.d.comb += self.data.eq(delayed(m, reader.data, 1, "word"))

    def _write_request(self, m: Module) -> tuple[Value, Value]:
        """The write port's enable and data."""
        return self.write, self.write_data

    def _write_port_address(self) -> Value:
        return self.write_address


class StallableRam(Ram):
    """A RAM whose read pipeline has a clock enable.

    Ports, beside those of :class:`Ram`:
        advance (in, 1): while it is low, both read registers hold.

    Latency: 2 clocks on which ``advance`` is high.
    """

    def __init__(self, width: int, depth: int) -> None:
        super().__init__(width, depth)
        self.advance = Signal(name="advance")

    def _register_output(self, m: Module, reader: Any) -> None:
        m.d.comb += reader.en.eq(self.advance)
        with m.If(self.advance):
            word = delayed(m, reader.data, 1, "word")
        m.d.comb += self.data.eq(word)


class ParameterRam(Ram):
    """A memory of the model's parameters.

    It is a ROM until a :class:`MemoryPort` makes it ``writable``.

    Ports:
        address (in, log2 of the depth): the word to read or to write.
        data (out, word width): that word, two clocks later.
        write (in, 1): write enable.
        write_data (in, word width): the new word.
        write_address (in, log2 of the depth): not used.

    Latency: 2 clocks. Interval: 1 clock.
    """

    writable = False

    def __init__(self, *fields: tuple[Traced, int]) -> None:
        """Each field is a column of numbers and its width, the first in the lowest bits."""
        words, offset = np.zeros(len(fields[0][0]), np.int64), 0  # bit 63 is the sign
        for column, width in fields:
            words |= (column["value"] & (1 << width) - 1) << offset
            offset += width
        super().__init__(offset, len(words), words)
        self.places = [(column["place"].copy(), width) for column, width in fields]

    def _write_port_address(self) -> Value:
        return self.address


class ParameterRegister(ParameterRam):
    """One of the model's parameters, in a register that a reset leaves alone.

    Ports:
        data (out, word width): the parameter.
        write (in, 1): write enable, once a :class:`MemoryPort` has made it ``writable``.
        write_data (in, word width): the new value.
        address (in, 1): not used.
        write_address (in, 1): not used.

    Latency: a write shows on ``data`` after 1 clock.
    """

    def __init__(self, width: int, value: Traced) -> None:
        super().__init__((value, width))
        self.depth = 1

    def elaborate(self, platform: object) -> Module:
        m = Module()
        init = 0 if self.contents is None else int(self.contents[0])
        value = Signal(self.width, init=init, reset_less=True)
        self._add_update(m, value)
        if self.writable:
            with m.If(self.write):
                m.d.sync += value.eq(self.write_data)
        m.d.comb += self.data.eq(value)
        return m

    def _add_update(self, m: Module, value: Signal) -> None:
        """For a parameter that the circuit itself changes."""


class MemoryRegion:
    """RAMs of one depth that share an address, and make one range of the memory map.

    While a :class:`MemoryPort` holds ``port_active`` high, its ``port_row`` replaces that address.
    """

    def __init__(self, name: str, rams: Sequence[ParameterRam]) -> None:
        self.name, self.rams = name, rams
        self.depth, self.width = rams[0].depth, max(ram.width for ram in rams)
        self.port_active = Signal(name=f"{name}_port_active")
        self.port_row = Signal(range(max(2, self.depth)), name=f"{name}_port_row")

    def address_mux(self, address: Value) -> Value:
        """The address for the RAMs, given the datapath's."""
        return Mux(self.port_active, self.port_row, address)
