"""Feature maps in memory, in channel blocks, each with a bitmask of its values that are not 0.

A *channel block* is 1, 2, 4 or 8 successive channels of one pixel, and addresses count blocks. Each
pixel starts a new block. With 7 channels in blocks of 4::

    address   holds                      values     bitmask
       0      pixel 0, channels 0 to 3   0 7 0 3    0b1010
       1      pixel 0, channels 4 to 6   5 0 0 -    0b0001
       2      pixel 1, channels 0 to 3   0 0 0 0    0b0000

Zeros are stored too, so a value's address follows from its position. Skipping them saves time, and
no memory.
"""

from collections.abc import Sequence
from math import prod

from amaranth import Cat, Const, Module, Mux, Shape, Signal, signed

from ...reference.timing.contracts import INPUT_SLOTS
from ...reference.timing.tiling import FeatureMapLayout
from ..component import Component, ports_in, ports_out
from .input_buffer import DoubleBuffer
from .primitives import delayed, lookup
from .ram import Ram, StallableRam


class FeatureMapMemory(Component):
    """Stores feature maps a value at a time, and makes the bitmask of each channel block.

    The ``layouts`` give each map's shape and base address, and share one block size. With two
    ``slots``, it holds each map twice. Bitmasks and values are read through separate ports.

    Ports:
        write_start (in, 1): the values from the next clock on are those of a new map.
        write_map (in, log2 of the maps): which map is written.
        write_slot (in, 1): which slot is written.
        write (in, 1): ``write_data`` is the map's next value, by row, column and channel.
        write_data (in, ``value``): that value. It can be read 3 clocks later.
        read_slot (in, 1): which slot both reads are from.
        bitmask_address (in, log2 of the blocks): the block whose bitmask to read.
        advance (in, 1): clock enable of that read.
        bitmask (out, the block size): that bitmask, two enabled clocks later.
        block_address (in, log2 of the blocks): the block of the value to read.
        channel (in, log2 of the block size): the value's index in that block.
        value (out, ``value``): that value, two clocks later.

    Interval: 1 clock, for the write and both reads at once.
    """

    def __init__(
        self, layouts: Sequence[FeatureMapLayout], value: Shape, *, slots: int = 1
    ) -> None:
        self._layouts, self._slots, size = layouts, slots, layouts[0].block_size
        blocks = max(layout.end for layout in layouts)
        self._values = Ram(value.width, slots * blocks * size)
        self._bitmasks = StallableRam(size, slots * blocks) if size > 1 else None
        address, maps = range(max(2, blocks)), range(max(2, len(layouts)))
        super().__init__(
            ports_in(write_start=1, write_slot=1, write=1, read_slot=1, advance=1)
            | ports_in(bitmask_address=address, block_address=address, write_map=maps)
            | ports_in(write_data=value, channel=range(max(2, size)))
            | ports_out(bitmask=size, value=value)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.values = values = self._values
        channel_bits, slot_bits = (len(self.bitmask) - 1).bit_length(), self._slots - 1
        block, channel = self._write_pointer(m)
        block = delayed(m, block, 1, "write_block")
        channel = delayed(m, channel, 1, "write_channel")
        slot = delayed(m, self.write_slot, 1, "write_slot")[:slot_bits]
        write = delayed(m, self.write, 1, "write", reset=True)
        data = delayed(m, self.write_data, 1, "write_data")
        read_slot = self.read_slot[:slot_bits]
        m.d.comb += [
            values.writes(write, Cat(slot, channel[:channel_bits], block), data),
            values.address.eq(Cat(read_slot, self.channel[:channel_bits], self.block_address)),
            self.value.eq(values.data),
        ]
        if self._bitmasks is None:
            m.d.comb += self.bitmask.eq(1)  # a block of one value is read even if that is 0
            return m

        # The bitmask is written again with each value, and is complete after the block's last.
        m.submodules.bitmasks = bitmasks = self._bitmasks
        bitmask = Signal.like(self.bitmask, name="partial_bitmask", reset_less=True)
        with m.If(write):
            with m.If(channel == 0):
                m.d.sync += bitmask.eq(0)
            m.d.sync += bitmask.bit_select(channel, 1).eq(data.any())
        write = delayed(m, write, 1, "bitmask_write", reset=True)
        m.d.comb += [
            bitmasks.writes(write, delayed(m, Cat(slot, block), 1, "bitmask_block"), bitmask),
            bitmasks.address.eq(Cat(read_slot, self.bitmask_address)),
            bitmasks.advance.eq(self.advance),
            self.bitmask.eq(bitmasks.data),
        ]
        return m

    def _write_pointer(self, m: Module) -> tuple[Signal, Signal]:
        """The block that the next value goes to, and its index there."""
        block = Signal.like(self.block_address, name="next_block")
        channel = Signal.like(self.channel, name="next_channel")
        channels = [layout.shape[2] for layout in self._layouts]
        ends_block = channel.all() if self._bitmasks else Const(1)
        if any(count % len(self.bitmask) for count in channels):
            # A pixel's last block may be part empty. The sign bit marks the pixel's last channel.
            reload = lookup([count - 2 for count in channels], self.write_map)
            shape = signed(max(channels).bit_length() + 1)
            left = Signal(shape, name="channels_left", init=channels[0] - 2)
            with m.If(self.write | self.write_start):
                m.d.sync += left.eq(Mux(left[-1] | self.write_start, reload, left - 1))
            ends_block |= left[-1]
        with m.If(self.write_start):
            base = lookup([layout.base for layout in self._layouts], self.write_map)
            m.d.sync += [block.eq(base), channel.eq(0)]
        with m.Elif(self.write):
            m.d.sync += channel.eq(Mux(ends_block, 0, channel + 1))
            with m.If(ends_block):
                m.d.sync += block.eq(block + 1)
        return block, channel


class InputMapBuffer(DoubleBuffer):
    """A double buffer for a stage's input feature map: one slot fills while the other is read.

    The stage reads through the ports of ``memory``, a :class:`FeatureMapMemory`.

    Ports:
        data (in, ``value``): the map, a value a beat.
        valid (in, 1): ``data`` is valid.
        ready (out, 1): a slot is free.
        arrived (out, 1): a map's last beat is taken.
        holding (out, 1): a whole map is here.
        start (in, 1): reads are from the oldest map, from the next clock on.
        release (in, 1): frees that map's slot.

    Interval: 1 clock a beat.
    """

    def __init__(self, layout: FeatureMapLayout, value: Shape) -> None:
        super().__init__(prod(layout.shape), value, {})
        self.memory = FeatureMapMemory([layout], value, slots=INPUT_SLOTS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.memory = memory = self.memory
        taken, _, _ = self.count_beats(m)
        write_slot, read_slot = Signal(name="write_slot"), Signal(init=1, name="read_slot")
        with m.If(self.arrived):
            m.d.sync += write_slot.eq(~write_slot)
        with m.If(self.start):
            m.d.sync += read_slot.eq(~read_slot)
        m.d.comb += [
            memory.write_start.eq(self.arrived),
            memory.write_slot.eq(write_slot),
            memory.write.eq(taken),
            memory.write_data.eq(self.data),
            memory.read_slot.eq(read_slot),
        ]
        return m
