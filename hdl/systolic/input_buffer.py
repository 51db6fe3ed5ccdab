"""The input double buffer (ping-pong buffer): one slot fills while the other is read."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import data

from ...reference.timing.contracts import INPUT_SLOTS
from ...reference.timing.schedule import READ_CLOCKS
from ..component import Component, ports_in, ports_out
from .engine import InputPort
from .primitives import counter, delayed
from .ram import Ram


class DoubleBuffer(Component):
    """The flow control of a double buffer, with two slots for samples of ``beats`` values each.

    A subclass adds the memory, and the ports of its ``reading_side``.

    Ports:
        data (in, ``value``): a beat of the input stream.
        valid (in, 1): the beat is offered.
        ready (out, 1): a slot is free, so it is taken.
        arrived (out, 1): a sample's last beat is being taken.
        holding (out, 1): at least one slot has a whole sample.
        start (in, 1): turns the reading side to the oldest sample, from the next clock on.
        release (in, 1): frees that sample's slot.

    Latency: ``holding`` rises a clock after ``arrived``. Interval: 1 clock a beat.
    """

    def __init__(self, beats: int, value: Shape, reading_side: dict[str, Any]) -> None:
        self._beats = beats
        flags = ports_in(valid=1, start=1, release=1) | ports_out(ready=1, arrived=1, holding=1)
        super().__init__(flags | ports_in(data=value) | reading_side)

    def count_beats(self, m: Module) -> tuple[Value, Signal, Signal]:
        """Whether a beat is taken, its number, and whether it is a sample's last."""
        taken = self.valid & self.ready
        beat, final = counter(m, taken, self._beats, "beat")
        full = Signal()
        m.d.comb += [self.arrived.eq(taken & final), self.ready.eq(~full)]
        with m.If(self.arrived & ~self.release):
            m.d.sync += [self.holding.eq(1), full.eq(self.holding)]
        with m.Elif(self.release & ~self.arrived):
            m.d.sync += [self.holding.eq(full), full.eq(0)]
        return taken, beat, final


class InputBuffer(DoubleBuffer):
    """A double buffer: it stores a sample while the one before it is in use.

    With ``skips_zeros``, a sample is stored as a list of its non-zero values, each with its index.
    Its last value is stored even if it is 0, so the list is never empty.

    Ports, beside those of :class:`DoubleBuffer`:
        input (in, :class:`InputPort`): reads the sample.
        last_value (out, ``value``): the sample's last beat.

    Latency: 2 clocks from an address to its value. Interval: 1 clock.
    """

    def __init__(self, beats: int, value: Shape, *, skips_zeros: bool = False) -> None:
        self._skips_zeros = skips_zeros
        index_bits = max(1, (beats - 1).bit_length()) if skips_zeros else 0
        self._slots = Ram(value.width + index_bits, INPUT_SLOTS * beats)
        reading_side = ports_out(last_value=value) | ports_in(input=InputPort(beats, value))
        super().__init__(beats, value, reading_side)

    def connect_reader(self, m: Module, port: Any) -> None:
        """Answer an :class:`InputPort`. Its values may be parts of a beat."""
        parts = (len(self.data) // len(port.value) - 1).bit_length()
        value = self.input.value
        if parts:
            part = delayed(m, port.address[:parts], READ_CLOCKS, "part")
            value = value.word_select(part, len(port.value))
        m.d.comb += [
            self.input.address.eq(port.address[parts:]),
            port.value.eq(value),
            port.index.eq(self.input.index),
            port.last.eq(self.input.last),
        ]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.slots = slots = self._slots
        taken, beat, final = self.count_beats(m)
        write_slot, read_slot = Signal(name="write_slot"), Signal(init=1, name="read_slot")
        wanted = taken & (final | self.data.any()) if self._skips_zeros else taken
        write = delayed(m, wanted, 1, "write", reset=True)
        ends = delayed(m, self.arrived, 1, "ends", reset=True)
        value, index = delayed(m, self.data, 1, "data"), delayed(m, beat, 1, "index")
        address = index
        if self._skips_zeros:
            address = Signal.like(beat, name="list_address")
            with m.If(write):
                m.d.sync += address.eq(Mux(ends, 0, address + 1))
        entry = data.StructLayout({"address": len(address), "value": len(value)})
        last_entries = Array(
            Signal(entry, name=f"last{i}", reset_less=True).as_value() for i in range(INPUT_SLOTS)
        )
        with m.If(ends):
            m.d.sync += last_entries[write_slot].eq(Cat(address, value))
            m.d.sync += write_slot.eq(~write_slot)
        with m.If(self.start):
            m.d.sync += read_slot.eq(~read_slot)
        m.d.comb += [
            slots.writes(write, Cat(write_slot, address), Cat(value, index)),
            slots.address.eq(Cat(read_slot, self.input.address)),
            Cat(self.input.value, self.input.index).eq(slots.data),
            Cat(self.input.last, self.last_value).eq(last_entries[read_slot]),
        ]
        return m
