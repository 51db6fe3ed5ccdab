"""DSP packing: two 8x8 multipliers in one 16x16 block."""

from amaranth import Cat, ClockSignal, Const, Module, Shape, Signal, signed

from ..component import Component, ports_in, ports_out, primitive
from .primitives import delayed

DUAL_OPERAND_BITS = 8
DSP_MACRO = "NEUROLOOM_SB_MAC16"

_EIGHT_BY_EIGHT_OUTPUT = Const(2, 2)
_UNUSED_PINS = (
    *("AHOLD", "BHOLD", "CHOLD", "DHOLD", "IRSTTOP", "IRSTBOT", "ORSTTOP", "ORSTBOT", "OLOADTOP"),
    *("OLOADBOT", "ADDSUBTOP", "ADDSUBBOT", "OHOLDTOP", "OHOLDBOT", "CI", "ACCUMCI", "SIGNEXTIN"),
)


class DualMultiplier(Component):
    """Multiplies a byte by two others. One DSP block of an iCE40 UltraPlus can do both.

    That block is used where the Verilog is read with ``DSP_MACRO`` defined.

    Ports:
        x (in, 8): the shared operand, which may be signed.
        weight0 (in, 8 signed): one lane's weight.
        weight1 (in, 8 signed): the other's.
        product0 (out, 16 signed): ``x * weight0``.
        product1 (out, 16 signed): ``x * weight1``.

    Latency: 2 clocks. Interval: 1 clock.
    """

    def __init__(self, *, signed_value: bool) -> None:
        weight, product = signed(DUAL_OPERAND_BITS), signed(2 * DUAL_OPERAND_BITS)
        inputs = ports_in(x=Shape(DUAL_OPERAND_BITS, signed_value), weight0=weight, weight1=weight)
        super().__init__(inputs | ports_out(product0=product, product1=product))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        x, weights = delayed(m, self.x, 1, "x"), (self.weight0, self.weight1)
        terms = [Signal(2 * DUAL_OPERAND_BITS, name=f"term{i}", reset_less=True) for i in range(2)]
        for number, (term, weight) in enumerate(zip(terms, weights, strict=True)):
            m.d.sync += term.eq(x * delayed(m, weight, 1, f"weight{number}"))
        registers = ("A_REG", "B_REG", "TOP_8x8_MULT_REG", "BOT_8x8_MULT_REG")
        products = primitive(
            m,
            platform,
            "SB_MAC16",
            macro=DSP_MACRO,
            portable=Cat(terms),
            output="O",
            parameters=dict.fromkeys((*registers, "MODE_8x8", "B_SIGNED"), Const(1, 1))
            | dict.fromkeys(("TOPOUTPUT_SELECT", "BOTOUTPUT_SELECT"), _EIGHT_BY_EIGHT_OUTPUT)
            | {"A_SIGNED": Const(self.x.shape().signed, 1)},
            inputs={"CLK": ClockSignal(), "CE": Const(1, 1)}
            | {"A": Cat(self.x, self.x), "B": Cat(weights), "C": Const(0, 16), "D": Const(0, 16)}
            | dict.fromkeys(_UNUSED_PINS, Const(0, 1)),
        )
        m.d.comb += Cat(self.product0, self.product1).eq(products)
        return m
