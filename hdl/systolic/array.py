"""A chain of processing elements. Values run down it, and finished sums run back up."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from amaranth import Module, Mux, Shape, Signal
from amaranth.lib.wiring import In, Out

from ...reference.contract.parameters import Traced
from ...reference.timing.schedule import READ_CLOCKS, Chain
from ..component import Component
from .operations import Operation
from .pair import ProductPair
from .ram import Region, Store, delayed
from .sequencer import lookup


class Shallow(NamedTuple):
    """From ``lane`` on, the elements hold only the first ``rows`` of weights."""

    lane: int
    rows: int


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
        pairs = self._pairs(m) if operation.paired else []
        for lane in reversed(range(self._lanes)):
            weight = Signal(operation.weight, name=f"weight{lane}")
            term = Signal(operation.term, name=f"term{lane}", reset_less=True)
            running = Signal(total, name=f"sum{lane}", reset_less=True)
            drain = Signal(total, name=f"drain{lane}", reset_less=True)
            m.d.comb += weight.eq(self.weights.data.word_select(lane, len(weight)))
            if pairs:
                m.d.comb += getattr(pairs[lane // 2], f"weight{lane % 2}").eq(weight)
                m.d.comb += term.eq(getattr(pairs[lane // 2], f"product{lane % 2}"))
            elif operation.loan and lane == 0:
                m.d.comb += term.eq(operation.loan.multiply(m, self.next_x, weight))
            else:
                m.d.sync += term.eq(operation.compute(m, self.next_x, weight, lane))
            with m.If(flush):
                m.d.sync += running.eq(0)
            with m.Elif(self.next_valid):
                m.d.sync += running.eq(running + term)
            m.d.sync += drain.eq(Mux(flush, running, behind))
            behind = drain
        m.d.comb += self.drain_out.eq(behind)
        return m

    def _pairs(self, m: Module) -> list[ProductPair]:
        is_signed = self._operation.value.signed
        pairs = [ProductPair(signed_value=is_signed) for _ in range(0, self._lanes, 2)]
        for number, pair in enumerate(pairs):
            m.submodules[f"pair{number}"] = pair
            m.d.comb += pair.x.eq(self.next_x)
        return pairs


class Array(Component):
    """Each lane sums a term for each value ``x`` and the weight for it in the lane's column.

    With a third axis, a weight is made of that many equal parts, the first in the lowest bits.

    Members:
        x, address, valid: a value, and the row of weights for it.
        flush: ends the sums and starts new ones. Flushes are at least ``chain.drain`` clocks apart.
        width: with ``widths``, which of those says how many lanes are in use. Flushes may then be
            as close as in a chain of that many.
        sum: the finished sums, lane 0 first.
        coming: a sum is two clocks away, which is time to look up what belongs with it.

    Latency: lane n's sum leaves ``chain.latency + chain.place(n)`` clocks after the flush, while
    the next sums are being made. Interval: 1 clock.
    """

    def __init__(
        self,
        chain: Chain,
        operation: Operation,
        weights: Traced,
        total: Shape,
        *,
        name: str,
        widths: Sequence[int] = (),
        shallow: Shallow | None = None,
    ) -> None:
        self.chain, self._widths = chain, widths or [chain.lanes]
        deep_lanes, rows = shallow or (chain.lanes, 0)
        plain = replace(operation, loan=None)
        self._elements = [
            Element(plain if first else operation, own if first < deep_lanes else own[:rows], total)
            for first in range(0, chain.lanes, chain.group)
            for own in [weights[:, first : first + chain.group]]
        ]
        stores, deep = [own.weights for own in self._elements], -(-deep_lanes // chain.group)
        self.region = Region(name, stores[:deep])
        self._heads = {0: self.region}
        if stores[deep:]:
            self._heads[deep] = Region(f"shallow_{name}", stores[deep:])
        self.regions = list(self._heads.values())
        inputs = {"address": self.region.row.shape(), "x": operation.value, "valid": 1, "flush": 1}
        inputs["width"] = range(max(2, len(widths)))
        super().__init__(
            {name: In(shape) for name, shape in inputs.items()}
            | {"sum": Out(total), "coming": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clocks = self.chain.term_clocks
        early_flush = delayed(m, self.flush, clocks, "flush", reset=True)
        passing = {
            "address": self.address,
            "x": delayed(m, self.x, READ_CLOCKS, "x"),
            "valid": delayed(m, self.valid, clocks + 1, "valid", reset=True),
            "flush": delayed(m, early_flush, 1, "late_flush", reset=True),
        }
        ahead = self.sum
        for number, element in enumerate(self._elements):
            m.submodules[f"pe{number}"] = element
            if number in self._heads:
                passing["address"] = self._heads[number].steered(passing["address"])
            m.d.comb += [getattr(element, name).eq(value) for name, value in passing.items()]
            m.d.comb += ahead.eq(element.drain_out)
            passing = {name: getattr(element, f"next_{name}") for name in passing}
            ahead = element.drain_in

        places = [sum(1 << self.chain.place(n) for n in range(width)) for width in self._widths]
        expected = Signal(max(places).bit_length())
        m.d.sync += expected.eq(Mux(early_flush, lookup(places, self.width), expected >> 1))
        m.d.comb += self.coming.eq(expected[0])
        return m
