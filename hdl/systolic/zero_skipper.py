"""Zero skipping: of each channel block, only the values that its bitmask marks are read.

Take a window of three blocks, of four channels each. Bit n of a bitmask is for channel n::

    block   values     bitmask   weight rows
      A     0 7 0 3     0b1010    0 to 3
      B     0 0 0 0     0b0000    4 to 7
      C     5 0 0 0     0b0001    8 to 11

    clock           0   1   2   3   4   5   6
    block taken     A   .   B   C   .   D          D is the first of the next window
    valid           0   0   1   1   0   1   0
    block_address   .   .   A   A   .   C   .
    channel         .   .   1   3   .   0   .
    weight_row      .   .   1   3   .   8   .
    flush           0   0   0   0   0   0   1

So the lanes sum 7 w[1] + 3 w[3] + 5 w[8], and the pass takes 5 clocks rather than 13: two for A,
one for the empty B, one for C, and one for the flush.

Without zero skipping the circuit is the same, with blocks of one channel whose bitmask is always 1.
"""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, EnableInserter, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import Out

from ...reference.timing.schedule import READ_CLOCKS
from ..component import Component, ports_in, ports_out
from .primitives import delayed, lookup, wire
from .window_addresses import LOOP_ENDS


class BitmaskLookup(Component):
    """Delays each channel block's address until its bitmask has been read. Padding's is empty.

    ``stored`` has the bitmask outputs of one or two memories, which are given the request's address
    as this is. With two, the top bit of that address chooses.

    Ports:
        advance (in, 1): clock enable.
        request (in, struct): a block, from the :class:`WindowAddressGenerator`.
        in_bounds (in, 1): a clock later, that block is not padding.
        block (out, struct): the request, delayed.
        bitmask (out, the block size): its values that are not 0.

    Latency: 3 clocks. Interval: 1 clock.
    """

    def __init__(self, request: data.StructLayout, stored: Sequence[Value]) -> None:
        self._stored = stored
        inputs = ports_in(advance=1, request=request, in_bounds=1)
        super().__init__(inputs | ports_out(block=request, bitmask=max(map(len, stored))))

    def elaborate(self, platform: object) -> Any:
        m, request, stored = Module(), self.request, self._stored
        address = delayed(m, request.address, READ_CLOCKS, "address")
        in_bounds = delayed(m, self.in_bounds, READ_CLOCKS - 1, "in_bounds", reset=True)
        bitmask = Mux(address[-1], stored[1], stored[0]) if len(stored) > 1 else stored[0]
        m.d.sync += self.bitmask.eq(Mux(in_bounds, bitmask, 0))
        latency = READ_CLOCKS + 1
        m.d.comb += [
            self.block.valid.eq(delayed(m, request.valid, latency, "valid", reset=True)),
            self.block.address.eq(delayed(m, address, 1, "late_address")),
            self.block.weight_row.eq(delayed(m, request.weight_row, latency, "weight_row")),
            self.block.ends.eq(delayed(m, request.ends, latency, "ends", reset=True)),
        ]
        return EnableInserter(self.advance)(m)


class ZeroSkipper(Component):
    """Spends a clock on each set bit of a channel block's bitmask, or one on a block with none.

    After a window's last block it flushes the array. The sums of the pass before must have left by
    then, so a pass is stretched to its layer's entry in ``min_pass_clocks``.

    Ports:
        layer (in, log2 of the layers): the layer in progress.
        block (in, struct): the next block, from the :class:`BitmaskLookup`.
        bitmask (in, ``block_size``): its values that are not 0.
        advance (out, 1): the block is taken. While this is low, all that feeds it must stall.
        valid (out, 1): the next three ports name a value to multiply.
        block_address (out, as in ``block``): the value's block.
        channel (out, log2 of ``block_size``): its index in that block.
        weight_row (out, as in ``block``): its weights.
        flush (out, 1): the pass is over.
        ends (out, ``LOOP_ENDS``): with ``flush``, the loops that end with that pass.

    Latency: 2 clocks from taking a block to its first value. Interval: 1 clock a value.
    """

    def __init__(
        self, request: data.StructLayout, block_size: int, min_pass_clocks: Sequence[int]
    ) -> None:
        self._min_pass_clocks = min_pass_clocks
        super().__init__(
            ports_in(layer=range(max(2, len(min_pass_clocks))), block=request, bitmask=block_size)
            | {"advance": Out(1, init=1)}
            | ports_out(valid=1, block_address=request["address"].shape)
            | ports_out(channel=range(max(2, block_size)), weight_row=request["weight_row"].shape)
            | ports_out(flush=1, ends=LOOP_ENDS)
        )

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), self.block
        # The block in progress. `current` is one-hot or empty, and `pending` has the bits above it.
        current, pending = (Signal.like(self.bitmask, name=name) for name in ("current", "pending"))
        address = Signal.like(self.block_address, name="held_address", reset_less=True)
        first_row = Signal.like(self.weight_row, name="held_row", reset_less=True)
        ends, held_valid = Signal(LOOP_ENDS, name="held_ends"), Signal(name="held_valid")

        # It counts down to -1, so its sign bit says that the pass has lasted long enough. Less 3: a
        # clock to load it, one to count on to -1, and one to register `advance`.
        waits = [clocks - 3 for clocks in self._min_pass_clocks]
        shape = signed(max(self._min_pass_clocks).bit_length() + 1)
        pass_left = Signal(shape, name="pass_left", reset_less=True)
        with m.If(self.advance & (ends.window | ~held_valid)):
            m.d.sync += pass_left.eq(lookup(waits, self.layer))
        with m.Elif(~pass_left[-1]):
            m.d.sync += pass_left.eq(pass_left - 1)

        after_first = wire(m, _clear_lowest_bit(self.bitmask), "after_first")
        after_next = wire(m, _clear_lowest_bit(pending), "after_next")
        # Many registers wait on `advance`, so it is a register too, worked out a clock ahead.
        with m.If(self.advance):
            m.d.sync += [current.eq(self.bitmask & ~after_first), pending.eq(after_first)]
            m.d.sync += [address.eq(block.address), first_row.eq(block.weight_row)]
            m.d.sync += [ends.eq(block.ends), held_valid.eq(block.valid)]
            m.d.sync += self.advance.eq(~after_first.any() & ~block.ends.window)
        with m.Else():
            m.d.sync += [current.eq(pending & ~after_next), pending.eq(after_next)]
            may_flush = ~pending.any() & pass_left[-1]
            m.d.sync += self.advance.eq(Mux(ends.window, may_flush, ~after_next.any()))

        m.d.sync += [self.valid.eq(current.any()), self.flush.eq(self.advance & ends.window)]
        m.d.comb += [
            self.block_address.eq(delayed(m, address, 1, "block_address")),
            self.channel.eq(delayed(m, _one_hot_index(current, len(self.channel)), 1, "channel")),
            self.weight_row.eq(delayed(m, first_row, 1, "first_row") + self.channel),
            self.ends.eq(delayed(m, ends, 1, "ends")),
        ]
        return m


def _clear_lowest_bit(bits: Any) -> Value:
    """``bits & (bits - 1)``, written as gates: a carry chain this short is slower."""
    return Cat(Const(0, 1), *(bits[i] & bits[:i].any() for i in range(1, len(bits))))


def _one_hot_index(one_hot: Any, bits: int) -> Value:
    return Cat(
        Cat(Const(0, 1), *(one_hot[i] for i in range(len(one_hot)) if i >> bit & 1)).any()
        for bit in range(bits)
    )
