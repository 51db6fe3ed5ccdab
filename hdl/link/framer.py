"""Frames outgoing bytes."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream

from ...reference.protocol import CRC_SIZE, ESCAPE, ESCAPE_MASK, FLAG
from ..component import Component, ports_in, ports_out
from .crc import serial_crc
from .fsm import OneHotFSM
from .run_length import BYTE_OR_END


class Framer(Component):
    """Puts a flag before the bytes of ``i``, a CRC and a flag for their ``end``, and escapes.

    It takes a dozen clocks for each byte, far fewer than the UART.

    Ports:
        i (in, stream of 8 + end): each reply's body, and then ``end``.
        o (out, stream of 8): the bytes for the line.
        idle (out, 1): it is between frames, and ``o`` is empty.
    """

    def __init__(self) -> None:
        outputs = ports_out(o=stream.Signature(8), idle=1)
        super().__init__(ports_in(i=stream.Signature(BYTE_OR_END)) | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        byte = Signal(8, reset_less=True)
        in_body = Signal()
        crc_bytes_sent = Signal(range(CRC_SIZE + 1))
        start, restart = Signal(name="crc_start"), Signal(name="crc_restart")
        # Fed its own lowest bit, the CRC only shifts. That moves its next byte into `byte`.
        shift_in = Signal()
        crc = serial_crc(m, byte, start=start, restart=restart, shift_in=shift_in)
        m.d.comb += shift_in.eq(Mux(in_body, byte[0], crc.crc[0]))
        m.d.comb += crc.data.eq(shift_in ^ ~in_body)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        fsm = OneHotFSM(m)

        def send(value: object, then: str) -> None:
            with m.If(~self.o.valid):
                m.d.sync += [self.o.payload.eq(value), self.o.valid.eq(1)]
                fsm.goto(then)

        with fsm.state("IDLE"):
            m.d.comb += [restart.eq(1), self.idle.eq(~self.o.valid)]
            m.d.sync += [in_body.eq(1), crc_bytes_sent.eq(0)]
            with m.If(self.i.valid):
                send(FLAG, "FETCH")
        with fsm.state("FETCH"):
            with m.If(in_body):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += byte.eq(self.i.payload.data)
                with m.If(self.i.valid & self.i.payload.end):
                    m.d.sync += in_body.eq(0)
                with m.Elif(self.i.valid):
                    fsm.goto("START_CRC")
            with m.Elif(crc_bytes_sent == CRC_SIZE):
                send(FLAG, "IDLE")
            with m.Else():
                m.d.sync += crc_bytes_sent.eq(crc_bytes_sent + 1)
                fsm.goto("START_CRC")
        with fsm.state("START_CRC"):
            m.d.comb += start.eq(1)
            fsm.goto("AWAIT_CRC")
        with fsm.state("AWAIT_CRC"), m.If(~crc.valid):
            fsm.goto("PLAIN")
            with m.If((byte == FLAG) | (byte == ESCAPE)):
                fsm.goto("ESCAPE")
        with fsm.state("PLAIN"):
            send(byte, "FETCH")
        with fsm.state("ESCAPE"):
            send(ESCAPE, "ESCAPED")
        with fsm.state("ESCAPED"):
            send(byte ^ ESCAPE_MASK, "FETCH")
        fsm.finish()
        return m
