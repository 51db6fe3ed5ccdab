"""A chain of processing elements. Values run down it, and finished sums run back up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth import Module, Mux, Shape, Signal, Value, signed, unsigned
from amaranth.lib.wiring import In, Out

from ...reference.fixed import Ints
from ...reference.schedule import Chain
from ..component import Component
from .ram import Region, Store, delayed, packed


@dataclass(frozen=True)
class Operation:
    """What a lane adds to its sum for a value and a weight."""

    value: Shape
    weight: Shape
    term: Shape
    compute: Callable[[Any, Any], Value]


def product(value: Shape, weight_bits: int) -> Operation:
    term = signed(value.width + weight_bits)
    return Operation(value, signed(weight_bits), term, lambda x, w: x * w)


def signed_weight(weight_bits: int) -> Operation:
    """The product with a state, of which 1 stands for +1 and 0 for −1."""
    term = signed(weight_bits + 1)
    return Operation(unsigned(1), signed(weight_bits), term, lambda x, w: Mux(x, w, -w))


def absolute_difference(value: Shape) -> Operation:
    return Operation(value, value, unsigned(value.width), lambda x, w: abs(x - w))


def outside_interval(value: Shape) -> Operation:
    """1 unless the value lies from the weight's low half to its high half."""

    def compute(x: Any, w: Any) -> Value:
        low, high = w[: value.width], w[value.width :]
        return (
            (x < low.as_signed()) | (x > high.as_signed())
            if value.signed
            else (x < low) | (x > high)
        )

    return Operation(value, unsigned(2 * value.width), unsigned(1), compute)


def differing_bits(width: int) -> Operation:
    def count(bits: Any) -> Value:
        half = len(bits) // 2
        return count(bits[:half]) + count(bits[half:]) if half else bits

    word = unsigned(width)
    return Operation(word, word, unsigned(width.bit_length()), lambda x, w: count(x ^ w))


class Element(Component):
    """A few lanes with one memory of weights. It talks to its two neighbours and to nothing else.

    Members:
        address, x, valid, flush: from the element before. ``x`` follows its address by 2 + ``wait``
            clocks, and the flags by one more. Each is passed on a clock later, under the prefix ``next_``.
        drain_in, drain_out: sums on their way back, a lane a clock.
    """

    def __init__(self, operation: Operation, weights: Ints, total: Shape, *, wait: int) -> None:
        self._wait = wait
        self._operation, self._lanes = operation, weights.shape[1]
        bits = operation.weight.width
        self.weights = Store(bits * self._lanes, packed([(lane, bits) for lane in weights.T]))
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
        word = delayed(m, self.weights.data, self._wait, "weights")
        behind = self.drain_in
        for lane in reversed(range(self._lanes)):
            weight = Signal(operation.weight, name=f"weight{lane}")
            term = Signal(operation.term, name=f"term{lane}", reset_less=True)
            running = Signal(total, name=f"sum{lane}", reset_less=True)
            drain = Signal(total, name=f"drain{lane}", reset_less=True)
            m.d.comb += weight.eq(word.word_select(lane, len(weight)))
            m.d.sync += term.eq(operation.compute(self.next_x, weight))
            with m.If(flush):
                m.d.sync += running.eq(0)
            with m.Elif(self.next_valid):
                m.d.sync += running.eq(running + term)
            m.d.sync += drain.eq(Mux(flush, running, behind))
            behind = drain
        m.d.comb += self.drain_out.eq(behind)
        return m


class Array(Component):
    """Each lane sums ``operation`` over the values ``x`` and its own column of ``weights``.

    Members:
        x, address, valid: a value, and the row of weights for it.
        flush: ends the sums and starts new ones. Flushes are at least ``chain.drain`` clocks apart.
        sum: the finished sums, lane 0 first.
        coming: a sum is two clocks away, which is time to look up what belongs with it.

    Latency: lane n's sum leaves ``chain.latency + chain.place(n)`` clocks after the flush, while
    the next sums are being made. Interval: 1 clock.
    """

    def __init__(
        self, chain: Chain, operation: Operation, weights: Ints, total: Shape, *, name: str
    ) -> None:
        self.chain = chain
        self._elements = [
            Element(
                operation, weights[:, first : first + chain.group], total, wait=chain.multiplies
            )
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
        clocks = self.chain.weight_clocks
        early_flush = delayed(m, self.flush, clocks, "flush", reset=True)
        passing = {
            "address": self.region.steered(self.address),
            "x": delayed(m, self.x, clocks, "x"),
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
