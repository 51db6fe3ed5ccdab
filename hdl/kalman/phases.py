"""The filter's controller."""

from collections.abc import Mapping

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import Out

from ...reference.timing.kalman_phases import PAUSE_CLOCKS, Phase, PhaseLoop
from ..component import Component, ports_in, ports_out
from ..systolic.primitives import delayed

_ONE_HOT = data.StructLayout({phase.name.lower(): 1 for phase in Phase})


class PhaseSequencer(Component):
    """Runs the nested loop of the first phase and, for a lesson, those of all the others.

    The phases follow each other in one order, so the state is a one-hot shift register. Each bit
    steers the datapath with no decoder between.

    Ports:
        start (in, 1): begins a sample.
        teaches (in, 1): the sample is a lesson. It holds while ``active`` is high.
        active (out, 1): from the clock after ``start`` to the last of the sample's work.
        phase (out, a bit for each :class:`Phase`): the present one.
        begin (out, 1): a phase's first clock.
        done (out, 1): its last clock.
        valid (out, 1): ``row`` and ``term`` name a product to make.
        row (out, log2 of the rows of T and W): the outer loop's index.
        term (out, log2 of the inputs): the inner loop's index.
        final (out, 1): the term is its row's last.
        flush (out, 1): the tick after that.

    Latency: each phase takes its loop's ``clocks``.
    """

    def __init__(self, loops: Mapping[Phase, PhaseLoop]) -> None:
        self._loops = loops
        rows = max(loop.first + loop.rows for loop in loops.values())
        super().__init__(
            ports_in(start=1, teaches=1)
            | {"phase": Out(_ONE_HOT, init={"scores": 1})}
            | ports_out(active=1, begin=1, done=1, valid=1, final=1, flush=1)
            | ports_out(row=range(rows), term=range(loops[Phase.SCORES].terms))
        )

    def during(self, *phases: Phase) -> Value:
        return Cat(self.phase[phase.name.lower()] for phase in phases).any()

    def _phase_table(self, m: Module, name: str, values: list[int]) -> Signal:
        """The present phase's entry of a table."""
        entry = Signal(signed(max(values).bit_length() + 2), name=name)
        for bit, wire in enumerate(entry):
            m.d.comb += wire.eq(self.during(*(p for p in Phase if values[p] >> bit & 1)))
        return entry

    def elaborate(self, platform: object) -> Module:
        m = Module()
        loops = [self._loops[phase] for phase in Phase]
        first = self._phase_table(m, "first_row", [loop.first for loop in loops])
        # Each count runs down to -1, so that its sign bit says when it is over.
        rows = self._phase_table(m, "rows", [loop.rows - 2 for loop in loops])
        terms = self._phase_table(m, "terms", [loop.terms - 1 for loop in loops])
        rows_left = Signal.like(rows, name="rows_left", reset_less=True)
        terms_left = Signal.like(terms, name="terms_left", reset_less=True)
        slow = self.during(*(phase for phase in Phase if loops[phase].pace > 1))
        tick, idle_tick, next_phase = (
            Signal(name=name) for name in ("tick", "idle_tick", "next_phase")
        )

        ended = self.flush & rows_left[-1]
        again = self.begin | tick & ~ended
        m.d.sync += [tick.eq(again & ~slow | idle_tick), idle_tick.eq(again & slow)]
        m.d.comb += [
            self.begin.eq(self.start | next_phase),
            self.valid.eq(tick & ~terms_left[-1]),
            self.final.eq(tick & (terms_left == 0)),
            self.flush.eq(tick & terms_left[-1]),
            self.done.eq(delayed(m, ended, PAUSE_CLOCKS - 1, "ended", reset=True)),
        ]
        with m.If(self.begin | self.flush):
            m.d.sync += [terms_left.eq(terms), self.term.eq(0)]
        with m.Elif(tick):
            m.d.sync += [terms_left.eq(terms_left - 1), self.term.eq(self.term + 1)]
        with m.If(self.begin):
            m.d.sync += [rows_left.eq(rows), self.row.eq(first)]
        with m.Elif(self.flush):
            m.d.sync += [rows_left.eq(rows_left - 1), self.row.eq(self.row + 1)]

        more = delayed(m, self.teaches & ~self.phase.update, 1, "more")
        m.d.sync += next_phase.eq(self.done & more)
        m.d.sync += self.active.eq(self.start | self.active & ~(self.done & ~more))
        with m.If(self.done):
            m.d.sync += self.phase.eq(Mux(more, self.phase.as_value() << 1, 1))
        return m
