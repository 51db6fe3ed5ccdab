"""Max and mean pooling, fused with the convolution before it.

The positions of one pooling window are computed in successive passes, with the same output channel
in each lane. So a partial result for each lane is enough, and the unpooled map is never stored.
"""

from collections.abc import Sequence

from amaranth import Module, Mux, Shape, Signal

from ...reference.models.windows import Pooling
from ...reference.timing.schedule import READ_CLOCKS
from ..component import Component, ports_in, ports_out
from .primitives import delayed, lookup
from .ram import Ram


class Pooler(Component):
    """Keeps the maximum, or the sum, for each lane, until the last pass of a pooling window.

    A mean is the sum over a power of two, rounded. A layer whose entry in ``poolings`` is None has
    windows of one pass, so its values go through unchanged.

    Ports:
        layer (in, log2 of the layers): which of the ``poolings`` applies.
        pass_start (in, 1): high on the clock before a pass's first value.
        ends_pool (in, 1): with ``pass_start``, that pass is the last of its pooling window.
        is_padding (in, 1): with ``pass_start``, that pass lies in the padding, and is ignored.
        valid (in, 1): ``data`` is valid.
        data (in, ``value``): the pass's values, lane 0 first.
        emit (out, 1): ``value`` is valid.
        value (out, ``value``): the pooled values, lane 0 first.

    Latency: 4 clocks, which is also the least time between two passes. Interval: 1 clock.
    """

    def __init__(self, poolings: Sequence[Pooling | None], *, lanes: int, value: Shape) -> None:
        self._poolings = poolings
        self._shifts = [pooling.shift if pooling else 0 for pooling in poolings]
        self._partial = Ram(value.width + max(self._shifts), lanes)
        super().__init__(
            ports_in(pass_start=1, ends_pool=1, is_padding=1, valid=1)
            | ports_in(layer=range(max(2, len(poolings))), data=value)
            | ports_out(emit=1, value=value)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.partial = partial = self._partial
        lane = Signal.like(partial.address, name="lane", reset_less=True)
        first, padding = (Signal(name=name, reset_less=True) for name in ("first_pass", "padding"))
        last = Signal(init=1, name="last_pass")
        with m.If(self.pass_start):
            m.d.sync += [lane.eq(0), padding.eq(self.is_padding)]
            m.d.sync += [first.eq(last), last.eq(self.ends_pool)]
        with m.Elif(self.valid):
            m.d.sync += lane.eq(lane + 1)

        # Clock 1: padding becomes the identity of the sum or the maximum.
        kinds = [pooling.kind for pooling in self._poolings if pooling]
        layer_kinds = [pooling.kind if pooling else kinds[0] for pooling in self._poolings]
        is_mean = lookup([1 if kind == "mean" else 0 for kind in layer_kinds], self.layer)
        shape = self.data.shape()
        identity = Mux(is_mean, 0, -(1 << shape.width - 1) if shape.signed else 0)
        masked = Signal(shape, name="masked", reset_less=True)
        m.d.sync += masked.eq(Mux(padding, identity, self.data))

        # Clock 2: a mean starts from half its divisor, so that the final shift rounds.
        half = lookup([1 << shift >> 1 for shift in self._shifts], self.layer)
        first = delayed(m, first, 1, "first_pass")
        operand = Signal(Shape(partial.width, shape.signed), name="operand", reset_less=True)
        m.d.sync += operand.eq(masked + Mux(first, half, 0) if any(self._shifts) else masked)

        # Clock 3: the lane's partial result has been read, and is combined with the operand.
        so_far = partial.data.as_signed() if shape.signed else partial.data
        by_kind = {"max": Mux(operand > so_far, operand, so_far), "mean": operand + so_far}
        combined = by_kind[kinds[0]]
        if len(set(kinds)) > 1:
            combined = Mux(is_mean, by_kind["mean"], by_kind["max"])
        pooled = Signal.like(operand, name="pooled")
        m.d.sync += pooled.eq(Mux(delayed(m, first, 1, "late_first_pass"), operand, combined))

        # Clock 4: it is written back, and a mean is divided.
        value = Signal(shape, name="shifted", reset_less=True)
        m.d.sync += value.eq(pooled)
        for number, shift in enumerate(self._shifts):
            if shift:
                with m.If(self.layer == number):
                    m.d.sync += value.eq(pooled >> shift)
        write = delayed(m, self.valid, READ_CLOCKS + 1, "write", reset=True)
        m.d.comb += [
            partial.address.eq(lane),
            partial.writes(write, delayed(m, lane, READ_CLOCKS + 1, "lane"), pooled),
            self.emit.eq(delayed(m, self.valid & last, READ_CLOCKS + 2, "emit", reset=True)),
            self.value.eq(value),
        ]
        return m
