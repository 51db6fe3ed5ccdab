"""CRC-32 a bit at a time, in a third of the cells that a byte at a time takes."""

from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import crc


def serial_crc(
    m: Module, byte: Signal, *, start: Value, restart: Value, shift_in: Value | int = 0
) -> Any:
    """A CRC that takes its ``data`` on the eight clocks after ``start``.

    On each of those, ``byte`` shifts down and ``shift_in`` comes in at its top.
    """
    processor = crc.catalog.CRC32_ISO_HDLC(data_width=1).create()
    m.submodules.crc = ResetInserter(restart)(processor)
    bit_count = Signal(4, name="crc_bit_count")
    m.d.comb += processor.valid.eq(bit_count[-1])
    with m.If(processor.valid):
        m.d.sync += [bit_count.eq(bit_count + 1), byte.eq(Cat(byte[1:], shift_in))]
    with m.If(start):
        m.d.sync += bit_count[-1].eq(1)
    return processor
