"""The one square root and the two divisions of a lesson."""

from amaranth import Cat, Const, Module, Mux, Signal, signed

from ...reference.models.kalman import ONE
from ...reference.timing.kalman_phases import RECIPROCAL_BITS
from ..component import Component, ports_in, ports_out


class SquareRoot(Component):
    """A restoring square root, rounded down: one bit at each step, from the top.

    Ports:
        load (in, 1): takes ``square``.
        square (in, 2·``bits``): unsigned.
        step (in, 1): finds the next bit.
        root (out, ``bits``): the root, after ``bits`` steps.

    Interval: a step every 2 clocks.
    """

    def __init__(self, bits: int) -> None:
        super().__init__(ports_in(load=1, square=2 * bits, step=1) | ports_out(root=bits))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        radicand = Signal.like(self.square, name="radicand", reset_less=True)
        root = Signal.like(self.root, name="root_so_far", reset_less=True)
        remainder = Signal(len(root), name="remainder", reset_less=True)
        trial = Signal(signed(len(root) + 3), name="trial", reset_less=True)
        brought_down = Cat(radicand[-2:], remainder)
        m.d.sync += trial.eq(brought_down - Cat(Const(1, 2), root))
        with m.If(self.load):
            m.d.sync += [radicand.eq(self.square), remainder.eq(0), root.eq(0)]
        with m.Elif(self.step):
            m.d.sync += [radicand.eq(radicand << 2), root.eq(Cat(~trial[-1], root))]
            m.d.sync += remainder.eq(Mux(trial[-1], brought_down, trial))
        m.d.comb += self.root.eq(root)
        return m


class Reciprocal(Component):
    """A restoring divider for 1 / x, rounded down: one bit at each step, from the top.

    Ports:
        begin (in, 1): starts a division.
        value (in, ``bits``): at least 1, in the operands' fixed point. It holds throughout.
        one_more (in, 1): x is ``value`` + 1, and not ``value``.
        step (in, 1): finds the next bit.
        quotient (out, ``RECIPROCAL_BITS``): 1 / x, after that many steps.

    Interval: a step every 2 clocks.
    """

    def __init__(self, bits: int) -> None:
        inputs = ports_in(begin=1, step=1, value=bits, one_more=1)
        super().__init__(inputs | ports_out(quotient=RECIPROCAL_BITS))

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
