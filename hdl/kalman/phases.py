"""Walks through the filter's phases."""

from collections.abc import Mapping

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from ...reference.timing.kalman_phases import PAUSE_CLOCKS, Loop, Phase
from ..component import Component
from ..systolic.ram import delayed


class PhaseSequencer(Component):
    """Runs the loop of the first phase and, for a lesson, those of all the others.

    Members:
        start, teaches: begins a sample, and says until its first phase ends whether it is a lesson.
        active: from the clock after ``start`` to the last of its work.
        phase: a bit for each. ``begin`` and ``done`` are high on its first and last clocks.
        valid, row, term: a term of that row. ``final`` is high with its last.
        flush: the tick after a row's last term.
    """

    def __init__(self, loops: Mapping[Phase, Loop]) -> None:
        self._loops = loops
        rows = max(loop.first + loop.rows for loop in loops.values())
        super().__init__(
            {"start": In(1), "teaches": In(1), "phase": Out(len(Phase), init=1)}
            | dict.fromkeys(("active", "begin", "done", "valid", "final", "flush"), Out(1))
            | {"row": Out(range(rows)), "term": Out(range(loops[Phase.SCORES].terms))}
        )

    def during(self, *phases: Phase) -> Value:
        return Cat(self.phase[phase] for phase in phases).any()

    def _of_phase(self, m: Module, name: str, values: list[int]) -> Signal:
        """The present phase's entry of a table."""
        entry = Signal(signed(max(values).bit_length() + 2), name=name)
        for bit, wire in enumerate(entry):
            m.d.comb += wire.eq(self.during(*(p for p in Phase if values[p] >> bit & 1)))
        return entry

    def elaborate(self, platform: object) -> Module:
        m = Module()
        loops = [self._loops[phase] for phase in Phase]
        first = self._of_phase(m, "first_row", [loop.first for loop in loops])
        # Each count runs down to -1, so that its sign bit says when it is over.
        rows = self._of_phase(m, "rows", [loop.rows - 2 for loop in loops])
        terms = self._of_phase(m, "terms", [loop.terms - 1 for loop in loops])
        rows_left = Signal.like(rows, name="rows_left", reset_less=True)
        terms_left = Signal.like(terms, name="terms_left", reset_less=True)
        slow = self.during(*(phase for phase in Phase if loops[phase].pace > 1))
        tick, resting, goes_on = (Signal(name=name) for name in ("tick", "resting", "goes_on"))

        ended = self.flush & rows_left[-1]
        again = self.begin | tick & ~ended
        m.d.sync += [tick.eq(again & ~slow | resting), resting.eq(again & slow)]
        m.d.comb += [
            self.begin.eq(self.start | goes_on),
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

        more = delayed(m, self.teaches & ~self.phase[-1], 1, "more")
        m.d.sync += goes_on.eq(self.done & more)
        m.d.sync += self.active.eq(self.start | self.active & ~(self.done & ~more))
        with m.If(self.done):
            m.d.sync += self.phase.eq(Mux(more, self.phase << 1, 1))
        return m
