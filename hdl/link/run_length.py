"""Decodes the runs of zeros in a batch."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from ...reference.protocol import LONGEST_RUN, RUN_MARKER
from ..component import Component
from .fsm import OneHotFSM

BYTE_OR_END = data.StructLayout({"data": 8, "end": 1})
"""A byte or, with ``end``, a mark that no more follow."""


class RunLengthDecoder(Component):
    """Passes on the bytes of ``i``. While ``active``, a marker and a count become that many zeros.

    It gives at most one byte in three clocks. It looks at a byte two clocks after the one before
    is taken, so ``active`` may change between.

    Ports:
        i (in, stream of 8): the bytes of requests.
        o (out, stream of 8 + end): the decoded bytes. At a batch's end marker it offers ``end``
            again and again, until ``active`` falls.
        active (in, 1): the bytes are a batch's samples.
    """

    def __init__(self) -> None:
        super().__init__(
            {"i": In(stream.Signature(8)), "o": Out(stream.Signature(BYTE_OR_END)), "active": In(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        zeros = Signal(range(LONGEST_RUN + 1), reset_less=True)
        in_run, repeat_output = Signal(name="in_run"), Signal(name="repeat_output")
        m.d.comb += self.o.payload.data.eq(Mux(in_run, 0, self.i.payload))

        fsm = OneHotFSM(m)
        with fsm.state("WAIT"):
            m.d.sync += [in_run.eq(0), repeat_output.eq(0), self.o.payload.end.eq(0)]
            with m.If(self.i.valid):
                fsm.goto("OFFER")
                with m.If(self.active & (self.i.payload == RUN_MARKER)):
                    fsm.goto("DROP_MARKER")
        with fsm.state("DROP_MARKER"):
            m.d.comb += self.i.ready.eq(1)
            fsm.goto("READ_COUNT")
        with fsm.state("READ_COUNT"):
            m.d.sync += [zeros.eq(self.i.payload), in_run.eq(~self.i.payload[7])]
            m.d.sync += self.o.payload.end.eq(self.i.payload == 0)
            with m.If(self.i.valid):
                fsm.goto("COUNT")
        with fsm.state("COUNT"):
            m.d.sync += [
                zeros.eq(zeros - 1),
                repeat_output.eq(in_run & (zeros != 1) | self.o.payload.end),
            ]
            fsm.goto("OFFER")
        with fsm.state("OFFER"):
            m.d.comb += self.o.valid.eq(1)
            with m.If(self.o.ready):
                fsm.goto("TAKEN")
        with fsm.state("TAKEN"):
            with m.If(repeat_output & self.active):
                fsm.goto("COUNT")
            with m.Else():
                m.d.comb += self.i.ready.eq(1)
                fsm.goto("WAIT")
        fsm.finish()
        return m
