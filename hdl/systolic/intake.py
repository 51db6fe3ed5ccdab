"""Two slots for samples: one fills while the other is read."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib.wiring import In, Out

from ...reference.timing.contracts import INPUT_SLOTS
from ...reference.timing.schedule import READ_CLOCKS
from ..component import Component
from .engine import InputPort
from .ram import Ram, delayed


def counted(m: Module, tick: Value, count: int, name: str) -> tuple[Signal, Signal]:
    """A counter of ticks that wraps at ``count``, and a register that is high on its last value."""
    index = Signal(range(max(2, count)), name=name)
    final = Signal(init=count == 1, name=f"{name}_final")
    with m.If(tick):
        m.d.sync += [index.eq(Mux(final, 0, index + 1))]
        m.d.sync += final.eq(1 if count == 1 else index == count - 2)
    return index, final


class Slots(Component):
    """Keeps count of two places for samples, of ``beats`` values each.

    Members:
        data, valid, ready: the beats. ``arrived`` is high as a sample's last is taken.
        holding: a whole sample is here.
        start: turns the reading side to the oldest sample, from the next clock on.
        release: frees that sample's slot.
    """

    def __init__(self, beats: int, value: Shape, reading_side: dict[str, Any]) -> None:
        self._beats = beats
        super().__init__(
            {name: In(1) for name in ("valid", "start", "release")}
            | {name: Out(1) for name in ("ready", "arrived", "holding")}
            | {"data": In(value), **reading_side}
        )

    def count_beats(self, m: Module) -> tuple[Value, Signal, Signal]:
        """Whether a beat is taken, its number, and whether it is a sample's last."""
        taken = self.valid & self.ready
        beat, final = counted(m, taken, self._beats, "beat")
        full = Signal()
        m.d.comb += [self.arrived.eq(taken & final), self.ready.eq(~full)]
        with m.If(self.arrived & ~self.release):
            m.d.sync += [self.holding.eq(1), full.eq(self.holding)]
        with m.Elif(self.release & ~self.arrived):
            m.d.sync += [self.holding.eq(full), full.eq(0)]
        return taken, beat, final


class Intake(Slots):
    """Stores a sample while the one before it is in use.

    With ``skips_zeros``, each 0 but the last is dropped. The reading side is ``input`` and
    ``last_value``.
    """

    def __init__(self, beats: int, value: Shape, *, skips_zeros: bool = False) -> None:
        self._skips_zeros = skips_zeros
        place_bits = max(1, (beats - 1).bit_length())
        self._slots = Ram(value.width + place_bits * skips_zeros, INPUT_SLOTS * beats)
        reading_side = {"last_value": Out(value), "input": In(InputPort(beats, value))}
        super().__init__(beats, value, reading_side)

    def serve(self, m: Module, port: Any) -> None:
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
        filling, reading = Signal(name="filling"), Signal(init=1, name="reading")
        wanted = taken & (final | self.data.any()) if self._skips_zeros else taken
        write, ends = (
            delayed(m, v, 1, n, reset=True) for v, n in ((wanted, "write"), (self.arrived, "ends"))
        )
        data, index = delayed(m, self.data, 1, "data"), delayed(m, beat, 1, "index")
        place = Signal.like(beat, name="place") if self._skips_zeros else index
        if self._skips_zeros:
            with m.If(write):
                m.d.sync += place.eq(Mux(ends, 0, place + 1))
        lasts = Array(
            Signal(len(place) + len(data), name=f"last{i}", reset_less=True)
            for i in range(INPUT_SLOTS)
        )
        with m.If(ends):
            m.d.sync += [lasts[filling].eq(Cat(place, data)), filling.eq(~filling)]
        with m.If(self.start):
            m.d.sync += reading.eq(~reading)
        m.d.comb += [
            slots.write.eq(write),
            slots.write_address.eq(Cat(filling, place)),
            slots.write_data.eq(Cat(data, index)),
            slots.address.eq(Cat(reading, self.input.address)),
            Cat(self.input.value, self.input.index).eq(slots.data),
            Cat(self.input.last, self.last_value).eq(lasts[reading]),
        ]
        return m
