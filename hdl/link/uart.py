"""An 8N1 UART whose bit time is an input, so that one netlist serves any clock."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import cdc, stream
from amaranth.lib.wiring import In, Out

from ...reference.protocol import EIGHTHS
from ..component import Component, ports_out

PERIOD_BITS = 12
SHORTEST_PERIOD = 8
"""Clocks per bit at a board's initial rate, which must work untested and despite baud error."""
FRACTION_BITS = EIGHTHS.bit_length() - 1
BIT_TIME_BITS = PERIOD_BITS + FRACTION_BITS


def _bit_timer(m: Module, bit_time: Value, *, idle: Signal, halved: Value | int = 0) -> Signal:
    """High for one clock after each ``bit_time`` since ``idle`` fell, or half one while ``halved``.

    The time is in eighths of a clock, which add up until they make a bit one clock longer.
    """
    count = Signal(PERIOD_BITS, reset_less=True)
    eighths = Signal(FRACTION_BITS, reset_less=True)
    tick = Signal(reset_less=True)
    whole, half = bit_time[FRACTION_BITS:], bit_time[FRACTION_BITS + 1 :]
    added = eighths + bit_time[:FRACTION_BITS]
    m.d.sync += [count.eq(count + 1), tick.eq(Mux(halved, count == half, count == whole) & ~idle)]
    with m.If(idle):
        m.d.sync += [count.eq(2), eighths.eq(Mux(halved, bit_time[1:], bit_time))]
    with m.Elif(tick):
        m.d.sync += [count.eq(Mux(added[-1], 1, 2)), eighths.eq(added)]
    return tick


class UartReceiver(Component):
    """Turns the asynchronous pin ``rx`` into bytes on ``o``, each valid for one clock.

    It samples each bit in its middle, so a byte is valid in the middle of its stop bit.

    Ports:
        rx (in, 1): the pin.
        bit_time (in, 15): eighths of a clock per bit.
        o (out, stream of 8): the bytes. It cannot be stalled.
        framing_error (out, 1): high for one clock in place of a byte without its stop bit.
    """

    def __init__(self) -> None:
        inputs = {"rx": In(1, init=1), "bit_time": In(BIT_TIME_BITS)}
        outputs = ports_out(framing_error=1, o=stream.Signature(8, always_ready=True))
        super().__init__(inputs | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line = Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(self.rx, line, init=1)
        idle = Signal(init=1)
        was_high, started = Signal(name="was_high"), Signal(name="started")
        tick = _bit_timer(m, self.bit_time, idle=idle, halved=~started)

        # The start bit walks down through the ones, and marks the end when it reaches the bottom.
        bits = Signal(9, reset_less=True)
        m.d.sync += [self.o.valid.eq(0), self.framing_error.eq(0), was_high.eq(line)]
        with m.If(idle):
            m.d.sync += [idle.eq(line | ~was_high), started.eq(0), bits.eq(-1)]
        with m.Elif(tick):
            m.d.sync += [bits.eq(Cat(bits[1:], line)), started.eq(1)]
            with m.If(~started & line | ~bits[0]):  # a glitch for a start bit, or the end
                m.d.sync += [idle.eq(1), started.eq(0)]
            with m.If(~bits[0]):
                m.d.sync += [self.o.valid.eq(line), self.framing_error.eq(~line)]
        m.d.comb += self.o.payload.eq(bits[:8])
        return m


class UartTransmitter(Component):
    """Sends the bytes of ``i`` on the pin ``tx``.

    A byte takes ten bit times, and its start bit begins on the clock after it is taken.

    Ports:
        i (in, stream of 8): the bytes.
        bit_time (in, 15): eighths of a clock per bit.
        tx (out, 1): the pin.
    """

    def __init__(self) -> None:
        super().__init__(
            {"i": In(stream.Signature(8)), "bit_time": In(BIT_TIME_BITS), "tx": Out(1, init=1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        idle = Signal(init=1)
        tick = _bit_timer(m, self.bit_time, idle=idle)
        bits = Signal(9, reset_less=True)
        m.d.comb += self.i.ready.eq(idle)
        with m.If(idle):
            # The one above the data is the stop bit; zeros after it end the byte.
            m.d.sync += bits.eq(Cat(self.i.payload, 1))
            m.d.sync += [idle.eq(~self.i.valid), self.tx.eq(~self.i.valid)]
        with m.Elif(tick):
            m.d.sync += [bits.eq(bits[1:]), idle.eq(bits == 0), self.tx.eq(bits[0] | (bits == 0))]
        return m
