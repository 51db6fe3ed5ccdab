"""Selects the UARTs' baud rate."""

from amaranth import Cat, Const, Module, Mux, Signal

from ...reference.protocol import BIT_TIMES, IDLE_TIMEOUT_CLOCKS
from ..component import Component, ports_in, ports_out
from .uart import BIT_TIME_BITS, FRACTION_BITS, PERIOD_BITS


class BaudSelector(Component):
    """Gives the bit time of the initial baud rate, or of a faster one that the host asked for.

    A reset restores the initial rate, and so do ``IDLE_TIMEOUT_CLOCKS`` idle clocks in a row.

    Ports:
        period (in, 12): clocks per bit at the initial rate.
        fast_bit_time (in, 13): eighths of a clock per bit at the faster rate.
        use_fast_baud (in, 1): takes ``fast_bit_time``. Only at the initial rate.
        restore_baud (in, 1): goes back to the initial rate.
        idle (in, 1): no request is being served.
        bit_time (out, 15): eighths of a clock per bit. It follows ``use_fast_baud`` by one clock,
            and ``restore_baud`` by two.
    """

    def __init__(self) -> None:
        super().__init__(
            ports_in(period=PERIOD_BITS, fast_bit_time=BIT_TIMES, use_fast_baud=1, restore_baud=1)
            | ports_in(idle=1)
            | ports_out(bit_time=BIT_TIME_BITS)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        fast, waiting = Signal(name="fast"), Signal(name="waiting")
        idle_clocks = Signal(IDLE_TIMEOUT_CLOCKS.bit_length(), reset_less=True)
        m.d.sync += [
            fast.eq(self.use_fast_baud | fast & ~self.restore_baud & ~idle_clocks[-1]),
            waiting.eq(fast & self.idle),
            idle_clocks.eq(Mux(waiting, idle_clocks + 1, 0)),
        ]
        with m.If(~fast):
            initial = Cat(Const(0, FRACTION_BITS), self.period)
            m.d.sync += self.bit_time.eq(Mux(self.use_fast_baud, self.fast_bit_time, initial))
        return m
