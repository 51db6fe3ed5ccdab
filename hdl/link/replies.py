"""Frames outgoing bytes."""

from amaranth import Module, Signal
from amaranth.lib import crc, data, stream
from amaranth.lib.wiring import In, Out

from ...reference.protocol import CRC_SIZE, ESCAPE, ESCAPE_MASK, FLAG
from ..component import Component
from .states import OneHot


class Framer(Component):
    """Puts a flag before the bytes of ``i``, a CRC and a flag after the ``last``, and escapes.

    It takes a few clocks for each byte, far fewer than the line does.
    """

    def __init__(self) -> None:
        body = data.StructLayout({"data": 8, "last": 1})
        super().__init__({"i": In(stream.Signature(body)), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crc = check = crc.catalog.CRC32_ISO_HDLC(data_width=8).create()
        octet = Signal(8, reset_less=True)
        in_body = Signal()
        trailer = Signal(range(CRC_SIZE + 1))
        m.d.comb += check.data.eq(octet)
        m.d.sync += [check.valid.eq(0), check.start.eq(0)]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        fsm = OneHot(m)

        def send(value: object, then: str) -> None:
            with m.If(~self.o.valid):
                m.d.sync += [self.o.payload.eq(value), self.o.valid.eq(1)]
                fsm.go(then)

        with fsm.state("IDLE"):
            m.d.sync += [check.start.eq(1), in_body.eq(1), trailer.eq(0)]
            with m.If(self.i.valid):
                send(FLAG, "FETCH")
        with fsm.state("FETCH"):
            with m.If(in_body):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += octet.eq(self.i.payload.data)
                with m.If(self.i.valid):
                    m.d.sync += [check.valid.eq(1), in_body.eq(~self.i.payload.last)]
                    fsm.go("INSPECT")
            with m.Elif(trailer == CRC_SIZE):
                send(FLAG, "IDLE")
            with m.Else():
                m.d.sync += [
                    octet.eq(check.crc.word_select(trailer[:2], 8)),
                    trailer.eq(trailer + 1),
                ]
                fsm.go("INSPECT")
        with fsm.state("INSPECT"):
            fsm.go("PLAIN")
            with m.If((octet == FLAG) | (octet == ESCAPE)):
                fsm.go("ESCAPE")
        with fsm.state("PLAIN"):
            send(octet, "FETCH")
        with fsm.state("ESCAPE"):
            send(ESCAPE, "ESCAPED")
        with fsm.state("ESCAPED"):
            send(octet ^ ESCAPE_MASK, "FETCH")
        fsm.close()
        return m
