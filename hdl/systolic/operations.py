"""The term that a lane accumulates: a product, or a distance between input and weight."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed, unsigned

from ...reference import InputError
from .dual_multiplier import DUAL_OPERAND_BITS
from .primitives import delayed, wire


class SharedMultiplier:
    """The multiplier of an array's first lane, which another circuit uses while the array is idle.

    Ports:
        active (in, 1): multiply ``a`` and ``b`` in place of the lane's operands.
        a (in, ``operand``): one factor.
        b (in, ``operand``): the other.
        product (out, twice ``operand``): their product.

    Latency: ``CLOCKS``. Interval: 1 clock.
    """

    CLOCKS = 2

    def __init__(self, operand: Shape) -> None:
        self.active = Signal(name="shared")
        self.a, self.b = (Signal(operand, name=f"shared_{name}") for name in "ab")
        self.product = Signal(signed(2 * operand.width), name="shared_product", reset_less=True)

    def multiply(self, m: Module, x: Value, weight: Value) -> Value:
        """Add the multiplier to a lane. It makes ``x`` · ``weight`` while ``active`` is low."""
        a = delayed(m, Mux(self.active, self.a, x), 1, "x0")
        m.d.sync += self.product.eq(a * delayed(m, Mux(self.active, self.b, weight), 1, "weight0"))
        return self.product


@dataclass(frozen=True)
class Operation:
    """What a lane adds to its sum for a value and a weight."""

    value: Shape
    weight: Shape
    term: Shape
    compute: Callable[[Module, Any, Any, int], Value]
    """Its last argument is the lane, for the names of signals."""
    pipelined: bool = False
    """It has a pipeline register inside, and takes a clock more."""
    paired: bool = False
    """Two lanes share a :class:`DualMultiplier`, which takes the place of ``compute``."""
    shared_multiplier: SharedMultiplier | None = None
    """It takes the place of ``compute`` in the first lane."""


def product(value: Shape, weight_bits: int, *, paired: bool = False) -> Operation:
    if paired and max(value.width, weight_bits) > DUAL_OPERAND_BITS:
        raise InputError(f"only values and weights of up to {DUAL_OPERAND_BITS} bits can be paired")

    def compute(m: Module, x: Any, w: Any, lane: int) -> Value:
        # A multiplier may lie far from its memory, so its operands get registers beside it.
        return delayed(m, x, 1, f"x{lane}") * delayed(m, w, 1, f"weight{lane}")

    term = signed(value.width + weight_bits)
    return Operation(value, signed(weight_bits), term, compute, pipelined=True, paired=paired)


def signed_weight(weight_bits: int) -> Operation:
    """The product with a state, of which 1 stands for +1 and 0 for −1."""
    term = signed(weight_bits + 1)
    return Operation(unsigned(1), signed(weight_bits), term, lambda m, x, w, _: Mux(x, w, -w))


def difference(value: Shape, *, squared: bool) -> Operation:
    """The absolute or the squared difference, for an L1 or a squared L2 distance."""

    def compute(m: Module, x: Any, w: Any, lane: int) -> Value:
        delta = delayed(m, x - w, 1, f"difference{lane}")
        return delta * delta if squared else abs(delta)

    term = unsigned(2 * value.width if squared else value.width)
    return Operation(value, value, term, compute, pipelined=True)


def outside_interval(value: Shape) -> Operation:
    """1 unless the value lies from the weight's low half to its high half."""

    def compute(m: Module, x: Any, w: Any, lane: int) -> Value:
        low, high = w[: value.width], w[value.width :]
        if value.signed:
            low, high = low.as_signed(), high.as_signed()
        return (x < low) | (x > high)

    return Operation(value, unsigned(2 * value.width), unsigned(1), compute)


def differing_bits(width: int) -> Operation:
    """The Hamming distance of two words: a popcount of their XOR. ``width`` is a power of two."""

    def popcount(m: Module, bits: Any) -> Value:
        """Written as gates: sums this narrow are larger and slower on a carry chain."""
        if len(bits) == 1:
            return bits
        halves = popcount(m, bits[: len(bits) // 2]), popcount(m, bits[len(bits) // 2 :])
        digits, carry = [], Const(0, 1)
        for a, b in zip(*halves, strict=True):
            digits.append(a ^ b ^ carry)
            carry = wire(m, a & b | carry & (a | b), "carry")
        return wire(m, Cat(*digits, carry), "count")

    def compute(m: Module, x: Any, w: Any, lane: int) -> Value:
        return popcount(m, wire(m, x ^ w, f"differing{lane}"))

    return Operation(unsigned(width), unsigned(width), unsigned(width.bit_length()), compute)
