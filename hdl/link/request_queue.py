"""Checks incoming frames, and queues the good ones."""

from collections.abc import Mapping

from amaranth import Module, Mux, Signal
from amaranth.lib import memory, stream

from ...reference.protocol import (
    CRC_SIZE,
    ESCAPE,
    ESCAPE_MASK,
    FLAG,
    REQUEST_HEADER,
    RUN_MARKER,
    Command,
)
from ..component import Component, ports_in, ports_out
from .crc import serial_crc


class RequestQueue(Component):
    """A FIFO of bytes that shows a request only once its whole frame has been checked.

    A frame with a wrong CRC, an unknown command, another payload size than ``sizes`` gives for
    its command, or no room, is dropped. So nothing downstream ever has to undo a request.
    A batch has any size, but must stop at its first end marker, which counts as its one byte.

    Ports:
        i (in, stream of 8): bytes off the line, at least sixteen clocks apart. Always ready.
        o (out, stream of 8): the header and payload of each good request, at most one byte in
            three clocks.
        pending (out, 1): the FIFO has more bytes for ``o``.
        bad_frame (out, 1): the frame that is arriving, or has just ended, will be dropped.
    """

    def __init__(self, sizes: Mapping[Command, int], *, depth: int) -> None:
        self._sizes, self._depth = sizes, depth
        inputs = ports_in(i=stream.Signature(8, always_ready=True))
        super().__init__(inputs | ports_out(o=stream.Signature(8), pending=1, bad_frame=1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The reader never looks at the byte that is being written, so a collision needs no logic.
        m.submodules.buffer = buffer = memory.Memory(
            shape=8, depth=self._depth, init=[], attrs={"no_rw_check": 1, "uninitialised": 1}
        )
        # A frame is written at `head`, and `committed` follows once it has proved good.
        head = Signal(range(self._depth))
        committed = Signal(range(self._depth))
        tail = Signal(range(self._depth))
        self._receive(m, buffer.write_port(), head, committed, tail)

        port = buffer.read_port()
        fetching = Signal(name="fetching")
        fetch = self.pending & ~fetching & ~self.o.valid
        m.d.comb += port.addr.eq(tail)
        m.d.sync += [self.pending.eq(tail != committed), fetching.eq(fetch)]
        with m.If(fetch):
            m.d.sync += tail.eq(tail + 1)
        with m.If(fetching):
            m.d.sync += [self.o.payload.eq(port.data), self.o.valid.eq(1)]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return m

    def _receive(
        self, m: Module, port: memory.WritePort, head: Signal, committed: Signal, tail: Signal
    ) -> None:
        byte = Signal(8, reset_less=True)
        escaped = Signal()
        arrived, ended = Signal(name="arrived"), Signal(name="ended")
        crc = serial_crc(m, byte, start=arrived, restart=ended)
        m.d.comb += crc.data.eq(byte[0])
        m.d.sync += [arrived.eq(0), ended.eq(0)]
        with m.If(self.i.valid):
            flag, escape = self.i.payload == FLAG, self.i.payload == ESCAPE
            m.d.sync += [escaped.eq(escape), ended.eq(flag), arrived.eq(~flag & ~escape)]
            m.d.sync += byte.eq(self.i.payload ^ Mux(escaped, ESCAPE_MASK, 0))

        overhead = REQUEST_HEADER.size + CRC_SIZE
        lengths = {command: overhead + size for command, size in self._sizes.items()}
        bytes_left = Signal(range(max(lengths.values())), reset_less=True)
        started, invalid = Signal(name="started"), Signal(name="invalid")
        # Bytes are far apart, so these have time to go through a register.
        complete, full, good = Signal(name="complete"), Signal(name="full"), Signal(name="good")
        unknown_command, overrun = Signal(name="unknown_command"), Signal(name="overrun")
        next_head = Signal.like(head, name="next_head")
        m.d.sync += [
            next_head.eq(head + 1),
            full.eq(next_head == tail),
            complete.eq(started & (bytes_left == 0)),
            good.eq(complete & ~invalid & crc.match_detected),
            unknown_command.eq(arrived & ~started & ~byte.matches(*lengths)),
            overrun.eq(arrived & (full | complete)),
        ]
        with m.If(unknown_command | overrun):
            m.d.sync += invalid.eq(1)
        m.d.sync += self.bad_frame.eq(invalid | ended & ~good)

        # A batch's samples do not count against its length. Only its end marker does.
        batch, in_samples = Signal(name="batch"), Signal(name="in_samples")
        after_marker, counted = Signal(name="after_marker"), Signal(name="counted")
        m.d.sync += [in_samples.eq(batch & (bytes_left[:3] == CRC_SIZE + 1)), counted.eq(0)]
        with m.If(arrived):
            m.d.sync += after_marker.eq(in_samples & ~after_marker & (byte == RUN_MARKER))
            m.d.sync += counted.eq(started & (~in_samples | after_marker & (byte == 0)))
        with m.If(counted):
            m.d.sync += bytes_left.eq(bytes_left - 1)

        m.d.comb += [port.addr.eq(head), port.data.eq(byte), port.en.eq(arrived & ~full)]
        with m.If(arrived):
            m.d.sync += started.eq(1)
            with m.If(~full):
                m.d.sync += head.eq(next_head)
            # A bad frame's length does not matter, so the low bits are enough to look it up.
            with m.If(~started), m.Switch(byte[: max(lengths).bit_length()]):
                for command, length in lengths.items():
                    with m.Case(command):
                        m.d.sync += [bytes_left.eq(length - 1), batch.eq(command == Command.BATCH)]

        # Going back to the last good request drops a bad frame, or a good one's CRC.
        rewind = Signal()
        m.d.sync += rewind.eq(ended)
        with m.If(ended & good):
            m.d.sync += committed.eq(head - CRC_SIZE)
        with m.If(rewind):
            m.d.sync += [head.eq(committed), started.eq(0), invalid.eq(0), batch.eq(0)]
