"""Memories of maps. Each keeps a mask for every chunk of values, of those that are not 0."""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Shape, Signal, signed
from amaranth.lib.wiring import In, Out

from ...reference.timing.contracts import INPUT_SLOTS
from ...reference.timing.tiling import Placed
from ..component import Component
from .intake import Slots
from .ram import PausedRam, Ram, delayed
from .sequencer import lookup


class MapMemory(Component):
    """Stores maps that arrive a value at a time, and says of any chunk which values are not 0.

    It holds one or two ``copies`` of its ``maps``, which have one size of chunk.

    Members:
        begin, map, written_copy: the values from the next clock on are those of this map.
        valid, data: a value, which can be read 3 clocks later.
        asked, advance, mask: the mask of a chunk, after two clocks on which ``advance`` was high.
        chunk, index, value: one of a chunk's values, two clocks later.
        read_copy: the copy that both those read.
    """

    def __init__(self, maps: Sequence[Placed], value: Shape, *, copies: int = 1) -> None:
        self._maps, self._copies, size = maps, copies, maps[0].chunk
        self.chunks = max(own.start + own.chunks for own in maps)
        self._values = Ram(value.width, copies * self.chunks * size)
        self._masks = PausedRam(size, copies * self.chunks) if size > 1 else None
        chunk = range(max(2, self.chunks))
        flags = ("begin", "written_copy", "valid", "advance", "read_copy")
        inputs: dict[str, object] = dict.fromkeys(flags, 1)
        inputs |= {"map": range(max(2, len(maps))), "data": value}
        inputs |= {"asked": chunk, "chunk": chunk, "index": range(max(2, size))}
        super().__init__(
            {name: In(shape) for name, shape in inputs.items()}
            | {"mask": Out(size), "value": Out(value)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.values = values = self._values
        index_bits, copy_bits = (len(self.mask) - 1).bit_length(), self._copies - 1
        chunk, index = self._next_place(m)
        chunk = delayed(m, chunk, 1, "written_chunk")
        index = delayed(m, index, 1, "written_index")
        copy = delayed(m, self.written_copy, 1, "copy")[:copy_bits]
        write = delayed(m, self.valid, 1, "write", reset=True)
        data = delayed(m, self.data, 1, "data")
        m.d.comb += [
            values.write.eq(write),
            values.write_address.eq(Cat(copy, index[:index_bits], chunk)),
            values.write_data.eq(data),
            values.address.eq(Cat(self.read_copy[:copy_bits], self.index[:index_bits], self.chunk)),
            self.value.eq(values.data),
        ]
        if self._masks is None:
            m.d.comb += self.mask.eq(1)
            return m

        # The mask is written again with each value, and is whole after the chunk's last.
        m.submodules.masks = masks = self._masks
        mask = Signal.like(self.mask, name="growing_mask", reset_less=True)
        with m.If(write):
            with m.If(index == 0):
                m.d.sync += mask.eq(0)
            m.d.sync += mask.bit_select(index, 1).eq(data.any())
        m.d.comb += [
            masks.write.eq(delayed(m, write, 1, "write_mask", reset=True)),
            masks.write_address.eq(delayed(m, Cat(copy, chunk), 1, "mask_address")),
            masks.write_data.eq(mask),
            masks.address.eq(Cat(self.read_copy[:copy_bits], self.asked)),
            masks.advance.eq(self.advance),
            self.mask.eq(masks.data),
        ]
        return m

    def _next_place(self, m: Module) -> tuple[Signal, Signal]:
        """Each pixel starts a new chunk."""
        chunk = Signal.like(self.chunk, name="next_chunk")
        index = Signal.like(self.index, name="next_index")
        channels = [own.shape[2] for own in self._maps]
        ends_chunk = index.all() if self._masks else Const(1)
        if any(count % len(self.mask) for count in channels):
            afresh = lookup([count - 2 for count in channels], self.map)
            shape = signed(max(channels).bit_length() + 1)
            left = Signal(shape, name="channels_left", init=channels[0] - 2)
            with m.If(self.valid | self.begin):
                m.d.sync += left.eq(Mux(left[-1] | self.begin, afresh, left - 1))
            ends_chunk |= left[-1]
        with m.If(self.begin):
            m.d.sync += [chunk.eq(lookup([own.start for own in self._maps], self.map)), index.eq(0)]
        with m.Elif(self.valid):
            m.d.sync += index.eq(Mux(ends_chunk, 0, index + 1))
            with m.If(ends_chunk):
                m.d.sync += chunk.eq(chunk + 1)
        return chunk, index


class MapIntake(Slots):
    """Stores a map while the one before it is in use.

    Its members are those of :class:`Slots`, and the reading side of ``memory``.
    """

    def __init__(self, map: Placed, value: Shape) -> None:
        rows, columns, channels = map.shape
        super().__init__(rows * columns * channels, value, {})
        self.memory = MapMemory([map], value, copies=INPUT_SLOTS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.memory = memory = self.memory
        taken, _, _ = self.count_beats(m)
        filling, reading = Signal(name="filling"), Signal(init=1, name="reading")
        with m.If(self.arrived):
            m.d.sync += filling.eq(~filling)
        with m.If(self.start):
            m.d.sync += reading.eq(~reading)
        m.d.comb += [
            memory.begin.eq(self.arrived),
            memory.written_copy.eq(filling),
            memory.valid.eq(taken),
            memory.data.eq(self.data),
            memory.read_copy.eq(reading),
        ]
        return m
