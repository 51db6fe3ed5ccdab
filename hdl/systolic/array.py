"""A chain of processing elements. Values run down it, and finished sums run back up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed, unsigned
from amaranth.lib.wiring import In, Out

from ...reference.parameters import Traced
from ...reference.schedule import READ_CLOCKS, Chain
from ..component import Component
from .ram import Region, Store, delayed


@dataclass(frozen=True)
class Operation:
    """What a lane adds to its sum for a value and a weight."""

    value: Shape
    weight: Shape
    term: Shape
    compute: Callable[[Module, Any, Any, int], Value]
    """Its last argument is the lane, for the names of signals."""
    staged: bool = False
    """It has a register inside, and takes a clock more."""


def _wire(m: Module, value: Value, name: str) -> Signal:
    """Amaranth builds an expression anew wherever it is used, unless it is a signal."""
    wire = Signal(value.shape(), name=name)
    m.d.comb += wire.eq(value)
    return wire


def product(value: Shape, weight_bits: int) -> Operation:
    def compute(m: Module, x: Any, w: Any, lane: int) -> Value:
        # A multiplier may lie far from its memory, so its operands get registers beside it.
        return delayed(m, x, 1, f"x{lane}") * delayed(m, w, 1, f"weight{lane}")

    term = signed(value.width + weight_bits)
    return Operation(value, signed(weight_bits), term, compute, staged=True)


def signed_weight(weight_bits: int) -> Operation:
    """The product with a state, of which 1 stands for +1 and 0 for −1."""
    term = signed(weight_bits + 1)
    return Operation(unsigned(1), signed(weight_bits), term, lambda m, x, w, _: Mux(x, w, -w))


def difference(value: Shape, *, squared: bool) -> Operation:
    """Its magnitude, or its square."""

    def compute(m: Module, x: Any, w: Any, lane: int) -> Value:
        apart = delayed(m, x - w, 1, f"difference{lane}")
        return apart * apart if squared else abs(apart)

    return Operation(value, value, unsigned(value.width << squared), compute, staged=True)


def outside_interval(value: Shape) -> Operation:
    """1 unless the value lies from the weight's low half to its high half."""

    def compute(m: Module, x: Any, w: Any, lane: int) -> Value:
        low, high = w[: value.width], w[value.width :]
        return (
            (x < low.as_signed()) | (x > high.as_signed())
            if value.signed
            else (x < low) | (x > high)
        )

    return Operation(value, unsigned(2 * value.width), unsigned(1), compute)


def differing_bits(width: int) -> Operation:
    """``width`` is a power of two."""

    def count(m: Module, bits: Any) -> Value:
        """Written as gates: sums this narrow are larger and slower on a carry chain."""
        if len(bits) == 1:
            return bits
        halves = count(m, bits[: len(bits) // 2]), count(m, bits[len(bits) // 2 :])
        digits, carry = [], Const(0, 1)
        for a, b in zip(*halves, strict=True):
            digits.append(a ^ b ^ carry)
            carry = _wire(m, a & b | carry & (a | b), "carry")
        return _wire(m, Cat(*digits, carry), "count")

    word = unsigned(width)
    return Operation(
        word,
        word,
        unsigned(width.bit_length()),
        lambda m, x, w, lane: count(m, _wire(m, x ^ w, f"differing{lane}")),
    )


class Element(Component):
    """A few lanes with one memory of weights. It talks to its two neighbours and to nothing else.

    Members:
        address, x, valid, flush: from the element before. ``x`` follows its address by two
            clocks, and the flags come with the term. Each is passed on a clock later, as ``next_``.
        drain_in, drain_out: sums on their way back, a lane a clock.
    """

    def __init__(self, operation: Operation, weights: Traced, total: Shape) -> None:
        self._operation, self._lanes = operation, weights.shape[1]
        parts = weights.reshape(len(weights), -1).T
        bits = operation.weight.width * self._lanes // len(parts)
        self.weights = Store(*((part, bits) for part in parts))
        passing = {
            "address": self.weights.address.shape(),
            "x": operation.value,
            "valid": 1,
            "flush": 1,
        }
        super().__init__(
            {name: In(shape) for name, shape in passing.items()}
            | {f"next_{name}": Out(shape) for name, shape in passing.items()}
            | {"drain_in": In(total), "drain_out": Out(total)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.weights = self.weights
        operation, total = self._operation, self.drain_out.shape()
        # A reset flushes every element at once, so the sums need no reset of their own.
        flush = Signal(init=1, name="flushing")
        m.d.sync += flush.eq(self.flush)
        m.d.comb += [
            self.next_address.eq(delayed(m, self.address, 1, "address")),
            self.next_x.eq(delayed(m, self.x, 1, "x")),
            self.next_valid.eq(delayed(m, self.valid, 1, "valid", reset=True)),
            self.next_flush.eq(flush),
            self.weights.address.eq(self.next_address),
        ]
        behind = self.drain_in
        for lane in reversed(range(self._lanes)):
            weight = Signal(operation.weight, name=f"weight{lane}")
            term = Signal(operation.term, name=f"term{lane}", reset_less=True)
            running = Signal(total, name=f"sum{lane}", reset_less=True)
            drain = Signal(total, name=f"drain{lane}", reset_less=True)
            m.d.comb += weight.eq(self.weights.data.word_select(lane, len(weight)))
            m.d.sync += term.eq(operation.compute(m, self.next_x, weight, lane))
            with m.If(flush):
                m.d.sync += running.eq(0)
            with m.Elif(self.next_valid):
                m.d.sync += running.eq(running + term)
            m.d.sync += drain.eq(Mux(flush, running, behind))
            behind = drain
        m.d.comb += self.drain_out.eq(behind)
        return m


class Array(Component):
    """Each lane sums a term for each value ``x`` and the weight for it in the lane's column.

    With a third axis, a weight is made of that many equal parts, the first in the lowest bits.

    Members:
        x, address, valid: a value, and the row of weights for it.
        flush: ends the sums and starts new ones. Flushes are at least ``chain.drain`` clocks apart.
        sum: the finished sums, lane 0 first.
        coming: a sum is two clocks away, which is time to look up what belongs with it.

    Latency: lane n's sum leaves ``chain.latency + chain.place(n)`` clocks after the flush, while
    the next sums are being made. Interval: 1 clock.
    """

    def __init__(
        self, chain: Chain, operation: Operation, weights: Traced, total: Shape, *, name: str
    ) -> None:
        self.chain = chain
        self._elements = [
            Element(operation, weights[:, first : first + chain.group], total)
            for first in range(0, chain.lanes, chain.group)
        ]
        self.region = Region(name, [element.weights for element in self._elements])
        inputs = {"address": self.region.row.shape(), "x": operation.value, "valid": 1, "flush": 1}
        super().__init__(
            {name: In(shape) for name, shape in inputs.items()}
            | {"sum": Out(total), "coming": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clocks = self.chain.term_clocks
        early_flush = delayed(m, self.flush, clocks, "flush", reset=True)
        passing = {
            "address": self.region.steered(self.address),
            "x": delayed(m, self.x, READ_CLOCKS, "x"),
            "valid": delayed(m, self.valid, clocks + 1, "valid", reset=True),
            "flush": delayed(m, early_flush, 1, "late_flush", reset=True),
        }
        ahead = self.sum
        for number, element in enumerate(self._elements):
            m.submodules[f"pe{number}"] = element
            m.d.comb += [getattr(element, name).eq(value) for name, value in passing.items()]
            m.d.comb += ahead.eq(element.drain_out)
            passing = {name: getattr(element, f"next_{name}") for name in passing}
            ahead = element.drain_in

        places = sum(1 << self.chain.place(lane) for lane in range(self.chain.lanes))
        expected = Signal(places.bit_length())
        m.d.sync += expected.eq(Mux(early_flush, places, expected >> 1))
        m.d.comb += self.coming.eq(expected[0])
        return m
