"""The one square root and the two divisions of a lesson."""

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib.wiring import In, Out

from ...reference.models.kalman import ONE
from ...reference.timing.kalman_phases import RECIPROCAL_BITS
from ..component import Component


class SquareRoot(Component):
    """Takes a ``square`` at ``load``, and finds a bit of its root, rounded down, at each ``step``.

    Interval: a step every 2 clocks.
    """

    def __init__(self, bits: int) -> None:
        super().__init__({"load": In(1), "square": In(2 * bits), "step": In(1), "root": Out(bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unread = Signal.like(self.square, name="unread", reset_less=True)
        root = Signal.like(self.root, name="root_so_far", reset_less=True)
        remainder = Signal(len(root), name="remainder", reset_less=True)
        trial = Signal(signed(len(root) + 3), name="trial", reset_less=True)
        brought_down = Cat(unread[-2:], remainder)
        m.d.sync += trial.eq(brought_down - Cat(Const(1, 2), root))
        with m.If(self.load):
            m.d.sync += [unread.eq(self.square), remainder.eq(0), root.eq(0)]
        with m.Elif(self.step):
            m.d.sync += [unread.eq(unread << 2), root.eq(Cat(~trial[-1], root))]
            m.d.sync += remainder.eq(Mux(trial[-1], brought_down, trial))
        m.d.comb += self.root.eq(root)
        return m


class Reciprocal(Component):
    """From ``begin`` on, finds a bit of 1 / (``value`` + ``one_more``) at each ``step``.

    The value is at least 1, and the quotient is rounded down. Interval: a step every 2 clocks.
    """

    def __init__(self, bits: int) -> None:
        inputs = {"begin": 1, "step": 1, "value": bits, "one_more": 1}
        super().__init__(
            {name: In(shape) for name, shape in inputs.items()} | {"quotient": Out(RECIPROCAL_BITS)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        divisor = Signal(len(self.value) + 1, name="divisor", reset_less=True)
        remainder = Signal(len(divisor) + 1, name="remainder", reset_less=True)
        trial = Signal(signed(len(remainder) + 1), name="trial", reset_less=True)
        m.d.sync += divisor.eq(self.value + Mux(self.one_more, ONE, 0))
        m.d.sync += trial.eq(remainder - divisor)
        with m.If(self.begin):
            m.d.sync += remainder.eq(ONE)
        with m.Elif(self.step):
            m.d.sync += remainder.eq(Mux(trial[-1], remainder, trial) << 1)
        with m.If(self.step):
            m.d.sync += self.quotient.eq(Cat(~trial[-1], self.quotient))
        return m
