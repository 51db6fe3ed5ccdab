"""Turns chunks into single values, and leaves out the zeros."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from ..component import Component
from .ram import delayed
from .sequencer import lookup
from .window_addresses import ENDS


def _above_lowest(m: Module, bits: Any, name: str) -> Signal:
    """All the set bits but the lowest. Written as gates: a carry chain this short is slower."""
    rest = Signal(len(bits), name=name)
    m.d.comb += rest.eq(Cat(Const(0, 1), *(bits[i] & bits[:i].any() for i in range(1, len(bits)))))
    return rest


class ZeroSkipper(Component):
    """Spends a clock on each set bit of a chunk's mask, or one on a chunk with none.

    After a window's last chunk it flushes the array, once the pass has lasted ``least`` clocks.

    Members:
        layer: which of ``least`` applies.
        live, mask, address, row, ends: the next chunk, which is taken while ``advance`` is high.
        valid, chunk, index, first_row: a value to read, and the weights of its chunk.
        flush, ended: a pass is over, and with it what ``ended`` says.

    Latency: 2 clocks from taking a chunk to its first value.
    """

    def __init__(
        self, least: Sequence[int], *, chunk: int, address_bits: int, row_bits: int
    ) -> None:
        self._least = least
        inputs = {"layer": range(max(2, len(least))), "live": 1, "mask": chunk}
        inputs |= {"address": address_bits, "row": row_bits, "ends": ENDS}
        outputs = {"valid": 1, "chunk": address_bits, "index": range(max(2, chunk))}
        outputs |= {"first_row": row_bits, "flush": 1, "ended": ENDS}
        super().__init__(
            {name: In(shape) for name, shape in inputs.items()}
            | {name: Out(shape) for name, shape in outputs.items()}
            | {"advance": Out(1, init=1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        picked, rest = (Signal.like(self.mask, name=name) for name in ("picked", "rest"))
        address = Signal.like(self.address, name="held_address", reset_less=True)
        row = Signal.like(self.row, name="held_row", reset_less=True)
        ends, live = Signal(ENDS, name="held_ends"), Signal(name="held_live")
        undrained = Signal(signed(max(self._least).bit_length() + 1), reset_less=True)

        after_first = _above_lowest(m, self.mask, "after_first")
        after_next = _above_lowest(m, rest, "after_next")
        # Many registers wait on `advance`, so it is worked out a clock ahead.
        with m.If(self.advance):
            m.d.sync += [picked.eq(self.mask & ~after_first), rest.eq(after_first)]
            m.d.sync += [address.eq(self.address), row.eq(self.row)]
            m.d.sync += [ends.eq(self.ends), live.eq(self.live)]
            m.d.sync += self.advance.eq(~after_first.any() & ~self.ends.window)
        with m.Else():
            m.d.sync += [picked.eq(rest & ~after_next), rest.eq(after_next)]
            closing = ~rest.any() & undrained[-1]
            m.d.sync += self.advance.eq(Mux(ends.window, closing, ~after_next.any()))
        with m.If(self.advance & (ends.window | ~live)):
            m.d.sync += undrained.eq(lookup([clocks - 3 for clocks in self._least], self.layer))
        with m.Elif(~undrained[-1]):
            m.d.sync += undrained.eq(undrained - 1)

        m.d.sync += [self.valid.eq(picked.any()), self.flush.eq(self.advance & ends.window)]
        m.d.comb += [
            self.index.eq(delayed(m, _position(picked, len(self.index)), 1, "index")),
            self.chunk.eq(delayed(m, address, 1, "chunk")),
            self.first_row.eq(delayed(m, row, 1, "first_row")),
            self.ended.eq(delayed(m, ends.as_value(), 1, "ended")),
        ]
        return m


def _position(one_hot: Any, bits: int) -> Value:
    return Cat(
        Cat(Const(0, 1), *(one_hot[i] for i in range(len(one_hot)) if i >> bit & 1)).any()
        for bit in range(bits)
    )
