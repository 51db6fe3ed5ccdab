"""Pools the outputs of passes that follow each other."""

from collections.abc import Sequence

from amaranth import Module, Mux, Shape, Signal
from amaranth.lib.wiring import In, Out

from ...reference.models.windows import Pooling
from ...reference.timing.schedule import READ_CLOCKS
from ..component import Component
from .ram import Ram, delayed
from .sequencer import lookup


class Pooler(Component):
    """Keeps the greatest value, or the sum, for each lane, until the last pass of a pool.

    Members:
        layer: which of the ``poolings`` applies.
        opens, last, outside: a clock before a pass's first value: it ends its pool; it is padding.
        valid, data: the values of that pass, lane by lane.
        pooled, value: the results.

    Latency: 4 clocks, which is also the least time between two passes. Interval: 1 clock.
    """

    def __init__(self, poolings: Sequence[Pooling | None], *, lanes: int, value: Shape) -> None:
        self._poolings = poolings
        self._shifts = [own.shift if own else 0 for own in poolings]
        self._partial = Ram(value.width + max(self._shifts), lanes)
        inputs: dict[str, object] = dict.fromkeys(("opens", "last", "outside", "valid"), 1)
        inputs |= {"layer": range(max(2, len(poolings))), "data": value}
        super().__init__(
            {name: In(shape) for name, shape in inputs.items()}
            | {"pooled": Out(1), "value": Out(value)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.partial = partial = self._partial
        lane = Signal.like(partial.address, name="lane", reset_less=True)
        first, outside = (Signal(name=name, reset_less=True) for name in ("first", "in_padding"))
        last = Signal(init=1, name="last_pass")
        with m.If(self.opens):
            m.d.sync += [lane.eq(0), first.eq(last), last.eq(self.last), outside.eq(self.outside)]
        with m.Elif(self.valid):
            m.d.sync += lane.eq(lane + 1)

        kinds = [own.kind for own in self._poolings if own]
        means = [int((own.kind if own else kinds[0]) == "mean") for own in self._poolings]
        is_mean, shape = lookup(means, self.layer), self.data.shape()
        nothing = Mux(is_mean, 0, -(1 << shape.width - 1) if shape.signed else 0)
        given = Signal(shape, name="given", reset_less=True)
        m.d.sync += given.eq(Mux(outside, nothing, self.data))
        # Half a step at the start turns the shift's floor into rounding.
        half = lookup([1 << shift >> 1 for shift in self._shifts], self.layer)
        first = delayed(m, first, 1, "first")
        fresh = Signal(Shape(partial.width, shape.signed), name="fresh", reset_less=True)
        m.d.sync += fresh.eq(given + Mux(first, half, 0) if any(self._shifts) else given)

        so_far = partial.data.as_signed() if shape.signed else partial.data
        forms = {"max": Mux(fresh > so_far, fresh, so_far), "mean": fresh + so_far}
        joined = (
            Mux(is_mean, forms["mean"], forms["max"]) if len(set(kinds)) > 1 else forms[kinds[0]]
        )
        total = Signal.like(fresh, name="total")
        m.d.sync += total.eq(Mux(delayed(m, first, 1, "late_first"), fresh, joined))
        value = Signal(shape, name="shifted", reset_less=True)
        m.d.sync += value.eq(total)
        for number, shift in enumerate(self._shifts):
            if shift:
                with m.If(self.layer == number):
                    m.d.sync += value.eq(total >> shift)
        m.d.comb += [
            partial.address.eq(lane),
            partial.write.eq(delayed(m, self.valid, READ_CLOCKS + 1, "write", reset=True)),
            partial.write_address.eq(delayed(m, lane, READ_CLOCKS + 1, "lane")),
            partial.write_data.eq(total),
            self.pooled.eq(delayed(m, self.valid & last, READ_CLOCKS + 2, "pooled", reset=True)),
            self.value.eq(value),
        ]
        return m
