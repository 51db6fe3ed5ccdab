"""The host's byte-wide access to all of an engine's parameters, for loading another model.

Each region gets a range of addresses, aligned to a power of two, the largest first. Within it:

    address = | row | RAM of the region | byte of the word |

So a region of 3 RAMs of 100 words of 12 bits has 1 bit for the byte and 2 for the RAM, and takes
800 addresses. The high byte of row 5 of RAM 2 is at 5·8 + 2·2 + 1 = 45 from its start.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value

from ...reference.contract.memory_map import MemoryColumn
from ...reference.protocol import BLOCK_SIZE
from ..component import Component, MemoryAccess, ports_in
from .primitives import delayed
from .ram import MemoryRegion

_PIPELINE_CLOCKS = 12
"""An access waits this long for registers, and a clock more for each element on its way."""


def _log2(count: int) -> int:
    return (count - 1).bit_length()


@dataclass(frozen=True)
class _AddressRange:
    """Where a region lies among the port's addresses. Padding reads as 0."""

    region: MemoryRegion
    start: int = 0

    @property
    def byte_bits(self) -> int:
        return _log2(-(-self.region.width // 8))

    @property
    def row_shift(self) -> int:
        return self.byte_bits + _log2(len(self.region.rams))

    @property
    def size(self) -> int:
        return self.region.depth << self.row_shift

    def holds(self, address: Value) -> Value:
        """A bound that every address meets is left out, or lint would warn of it."""
        end = self.start + self.size
        bounds = [address >= self.start] if self.start else []
        if end < 2 ** len(address):
            bounds.append(address < end)
        return Cat(bounds).all() if bounds else Const(1)

    def bit_of(self, ram: int) -> int:
        """Where that RAM's word of row 0 starts in the image."""
        return 8 * (self.start + (ram << self.byte_bits))

    def image(self) -> bytes:
        rows = np.zeros((self.region.depth, 1 << self.row_shift - self.byte_bits), "<i8")
        for i, ram in enumerate(self.region.rams):
            if ram.contents is not None:
                rows[: len(ram.contents), i] = ram.contents
        return rows.view(np.uint8).reshape(-1, 8)[:, : 1 << self.byte_bits].tobytes()


class MemoryPort(Component):
    """Reads and writes the parameters, a byte at a time.

    The address is forwarded from element to element like the datapath's, so only the data is
    broadcast across the chip. Write the bytes of a word in rising order.

    Ports:
        mem (in, :class:`MemoryAccess` to ``size`` bytes): the host's requests.

    Latency: ``mem.done`` is high ``clocks`` clocks after ``mem.valid``. One access runs at a time.
    """

    def __init__(self, regions: Sequence[MemoryRegion]) -> None:
        self._ranges, end = [], 0
        for span in sorted(map(_AddressRange, regions), key=lambda span: -span.size):
            # Aligned, so that a row is just some bits of the address.
            start = end + -end % (1 << _log2(span.size))
            self._ranges.append(_AddressRange(span.region, start))
            end = start + span.size
            for ram in span.region.rams:
                ram.writable = True
        self.size = end + -end % BLOCK_SIZE
        self.clocks = _PIPELINE_CLOCKS + max(len(region.rams) for region in regions)
        super().__init__(ports_in(mem=MemoryAccess(self.size)))

    def image(self) -> bytes:
        image = b""
        for span in self._ranges:
            image = image.ljust(span.start, b"\0") + span.image()
        return image.ljust(self.size, b"\0")

    def columns(self) -> Iterator[MemoryColumn]:
        """Where each field of each RAM lies in the image."""
        for span in self._ranges:
            for i, ram in enumerate(span.region.rams):
                bit = span.bit_of(i)
                for places, width in ram.places:
                    yield MemoryColumn(places, bit, 8 << span.row_shift, width)
                    bit += width

    def elaborate(self, platform: object) -> Module:
        m = Module()
        mem, width = self.mem, max(span.region.width for span in self._ranges)
        active, strobe = Signal(name="active"), Signal(name="strobe")
        waited = Signal(range(self.clocks))
        m.d.sync += [
            waited.eq(Mux(active, waited + 1, 0)),
            strobe.eq(active & mem.write & (waited == self.clocks - 5)),
            mem.done.eq(active & (waited == self.clocks - 2)),
            active.eq((active | mem.valid) & ~mem.done),
        ]

        address = delayed(m, mem.address, 1, "address")
        byte = Signal(max(1, *(span.byte_bits for span in self._ranges)), reset_less=True)
        word = Signal(width + -width % 8, reset_less=True)
        with m.If(strobe):
            m.d.sync += word.word_select(byte, 8).eq(mem.wdata)
        m.d.sync += byte.eq(0)

        read_bytes = []
        for span in self._ranges:
            region = span.region
            inside = delayed(m, span.holds(address), 1, f"in_{region.name}")
            m.d.comb += [
                region.port_active.eq(active),
                region.port_row.eq(address >> span.row_shift),
            ]
            with m.If(inside):
                m.d.sync += byte.eq(address[: span.byte_bits])
            for i, ram in enumerate(region.rams):
                selected = inside & (address[span.byte_bits : span.row_shift] == i)
                selected = delayed(m, selected, 1, f"in_{region.name}_{i}")
                m.d.comb += ram.write.eq(delayed(m, selected & strobe, 1, f"to_{region.name}_{i}"))
                m.d.comb += ram.write_data.eq(word)
                read_bytes.append(Mux(selected, ram.data.word_select(byte[: span.byte_bits], 8), 0))
        m.d.comb += mem.rdata.eq(_or_tree(m, read_bytes))
        return m


def _or_tree(m: Module, words: Sequence[Value], level: int = 0) -> Value:
    """The OR of many words, with a register after every four."""
    merged = [
        delayed(m, reduce(or_, words[start : start + 4]), 1, f"read_{level}_{start // 4}")
        for start in range(0, len(words), 4)
    ]
    return merged[0] if len(merged) == 1 else _or_tree(m, merged, level + 1)
