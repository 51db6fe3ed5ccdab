"""An 8N1 UART whose bit time is an input, so that one netlist serves any clock."""

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, stream
from amaranth.lib.wiring import In, Out

from ..component import Component

PERIOD_BITS = 10
SHORTEST_PERIOD = 8
"""Clocks per bit. With fewer, finding the middle of a bit leaves no room for baud error."""


def _bit_timer(m: Module, period: Signal, *, idle: Signal, first: Signal) -> Signal:
    """High for one clock, ``first`` clocks after ``idle`` falls and every ``period`` after that."""
    count = Signal(PERIOD_BITS, reset_less=True)
    tick = Signal()
    m.d.sync += [count.eq(count - 1), tick.eq(count == 2)]
    with m.If(idle):
        m.d.sync += [count.eq(first), tick.eq(0)]
    with m.Elif(tick):
        m.d.sync += count.eq(period)
    return tick


class UartReceiver(Component):
    """Turns the asynchronous pin ``rx`` into bytes on ``o``, each valid for one clock.

    A byte without its stop bit is dropped.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "rx": In(1, init=1),
                "period": In(PERIOD_BITS),
                "o": Out(stream.Signature(8, always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line = Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(self.rx, line, init=1)
        idle = Signal(init=1)
        tick = _bit_timer(m, self.period, idle=idle, first=self.period[1:])

        # The start bit walks down through the ones, and marks the end when it reaches the bottom.
        bits = Signal(9, reset_less=True)
        started = Signal()
        m.d.sync += self.o.valid.eq(0)
        with m.If(idle):
            m.d.sync += [idle.eq(line), started.eq(0), bits.eq(-1)]
        with m.Elif(tick):
            m.d.sync += [bits.eq(Cat(bits[1:], line)), started.eq(1)]
            with m.If(~started & line):
                m.d.sync += idle.eq(1)  # a glitch, not a start bit
            with m.If(~bits[0]):
                m.d.sync += [idle.eq(1), self.o.valid.eq(line)]
        m.d.comb += self.o.payload.eq(bits[:8])
        return m


class UartTransmitter(Component):
    """Sends the bytes of ``i`` on the pin ``tx``."""

    def __init__(self) -> None:
        super().__init__(
            {"i": In(stream.Signature(8)), "period": In(PERIOD_BITS), "tx": Out(1, init=1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        idle = Signal(init=1)
        tick = _bit_timer(m, self.period, idle=idle, first=self.period)
        bits = Signal(9, reset_less=True)
        m.d.comb += self.i.ready.eq(idle)
        with m.If(idle):
            # The one above the data is the stop bit; zeros after it end the byte.
            m.d.sync += bits.eq(Cat(self.i.payload, 1))
            m.d.sync += [idle.eq(~self.i.valid), self.tx.eq(~self.i.valid)]
        with m.Elif(tick):
            m.d.sync += [bits.eq(bits[1:]), idle.eq(bits == 0), self.tx.eq(bits[0] | (bits == 0))]
        return m
