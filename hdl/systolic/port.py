"""All of an engine's parameters as one range of bytes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In

from ...reference.contract.memory_map import Column
from ...reference.protocol import BLOCK_SIZE
from ..component import Component
from ..core import MemoryAccess
from .ram import Region, delayed

_PIPELINE_CLOCKS = 12
"""An access waits this long for registers, and a clock more for each element on its way."""


def _log2(count: int) -> int:
    return (count - 1).bit_length()


@dataclass(frozen=True)
class _Window:
    """From the lowest bits up, an address has a byte, a store and a row. Padding reads as 0."""

    region: Region
    start: int = 0

    @property
    def byte_bits(self) -> int:
        return _log2(-(-self.region.width // 8))

    @property
    def row_shift(self) -> int:
        return self.byte_bits + _log2(len(self.region.stores))

    @property
    def size(self) -> int:
        return self.region.depth << self.row_shift

    def holds(self, address: Value) -> Value:
        """A bound that every address meets is left out, or lint would warn of it."""
        end = self.start + self.size
        bounds = [address >= self.start] * (self.start > 0) + [address < end] * (
            end < 2 ** len(address)
        )
        return Cat(bounds).all() if bounds else Const(1)

    def bit_of(self, store: int) -> int:
        """Where that store's word of row 0 starts in the image."""
        return 8 * (self.start + (store << self.byte_bits))

    def image(self) -> bytes:
        rows = np.zeros((self.region.depth, 1 << self.row_shift - self.byte_bits), "<i8")
        for i, store in enumerate(self.region.stores):
            if store.contents is not None:
                rows[: len(store.contents), i] = store.contents
        return rows.view(np.uint8).reshape(-1, 8)[:, : 1 << self.byte_bits].tobytes()


class MemoryPort(Component):
    """Reads and writes the regions through ``mem``. Write the bytes of a word in rising order.

    The address takes each store's usual way, from element to element, so an access takes
    ``clocks`` clocks and nothing but the data is spread across the chip.
    """

    def __init__(self, regions: Sequence[Region]) -> None:
        self._windows, end = [], 0
        for window in sorted(map(_Window, regions), key=lambda window: -window.size):
            # Aligned, so that a row is just some bits of the address.
            start = end + -end % (1 << _log2(window.size))
            self._windows.append(_Window(window.region, start))
            end = start + window.size
            for store in window.region.stores:
                store.writable = True
        self.size = end + -end % BLOCK_SIZE
        self.clocks = _PIPELINE_CLOCKS + max(len(region.stores) for region in regions)
        super().__init__({"mem": In(MemoryAccess(self.size))})

    def image(self) -> bytes:
        image = b""
        for window in self._windows:
            image = image.ljust(window.start, b"\0") + window.image()
        return image.ljust(self.size, b"\0")

    def columns(self) -> Iterator[Column]:
        """Where each field of each store lies in the image."""
        for window in self._windows:
            for i, store in enumerate(window.region.stores):
                bit = window.bit_of(i)
                for places, width in store.places:
                    yield Column(places, bit, 8 << window.row_shift, width)
                    bit += width

    def elaborate(self, platform: object) -> Module:
        m = Module()
        mem, width = self.mem, max(window.region.width for window in self._windows)
        active, strobe = Signal(name="active"), Signal(name="strobe")
        waited = Signal(range(self.clocks))
        m.d.sync += [
            waited.eq(Mux(active, waited + 1, 0)),
            strobe.eq(active & mem.write & (waited == self.clocks - 5)),
            mem.done.eq(active & (waited == self.clocks - 2)),
            active.eq((active | mem.valid) & ~mem.done),
        ]

        address = delayed(m, mem.address, 1, "address")
        byte = Signal(max(1, *(window.byte_bits for window in self._windows)), reset_less=True)
        word = Signal(width + -width % 8, reset_less=True)
        with m.If(strobe):
            m.d.sync += word.word_select(byte, 8).eq(mem.wdata)
        m.d.sync += byte.eq(0)

        answers = []
        for window in self._windows:
            region = window.region
            inside = delayed(m, window.holds(address), 1, f"in_{region.name}")
            m.d.comb += [region.borrowed.eq(active), region.row.eq(address >> window.row_shift)]
            with m.If(inside):
                m.d.sync += byte.eq(address[: window.byte_bits])
            for i, store in enumerate(region.stores):
                own = inside & (address[window.byte_bits : window.row_shift] == i)
                own = delayed(m, own, 1, f"in_{region.name}_{i}")
                m.d.comb += store.write.eq(delayed(m, own & strobe, 1, f"to_{region.name}_{i}"))
                m.d.comb += store.write_data.eq(word)
                answers.append(Mux(own, store.data.word_select(byte[: window.byte_bits], 8), 0))
        m.d.comb += mem.rdata.eq(_merged(m, answers))
        return m


def _merged(m: Module, words: Sequence[Value], level: int = 0) -> Value:
    """The OR of many words, with a register after every four."""
    merged = [
        delayed(m, reduce(or_, words[start : start + 4]), 1, f"answer_{level}_{start // 4}")
        for start in range(0, len(words), 4)
    ]
    return merged[0] if len(merged) == 1 else _merged(m, merged, level + 1)
