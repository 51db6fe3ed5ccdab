"""The controller of an array that computes dense layers.

A ``Schedule`` is a list of steps, usually one for each layer. A step is the neurons that read the
same values, and takes as many passes of the array as it needs to give each neuron a lane.
"""

from amaranth import Module, Mux, Signal, signed

from ...reference.timing.schedule import Schedule
from ..component import Component, ports_in, ports_out
from .primitives import lookup


class Sequencer(Component):
    """Generates the addresses of a value and of its row of weights on each clock of a pass.

    Ports:
        start (in, 1): begins a sample.
        network (in, log2 of ``networks``): whose weights to use; read a clock after ``start``.
        last_input (in, log2 of the features): where zeros are skipped, the address of the last
            input to read; read a clock after ``start``.
        valid (out, 1): ``source`` and ``row`` are to be read.
        source (out, log2 of the values): the address of an input, or of a hidden neuron's output.
        from_input (out, 1): it is that of an input.
        row (out, log2 of the rows): the value's row of weights.
        skipping (out, 1): ``row`` is the pass's first. Add the index that is stored with the value.
        flush (out, 1): ends a pass.
        first (out, 1): the pass is the sample's first.
        finished (out, 1): high with the sample's last flush.

    Latency: ``finished`` is high ``schedule.busy()`` clocks after ``start``.
    """

    def __init__(self, schedule: Schedule, *, networks: int) -> None:
        self._schedule, self._networks = schedule, networks
        self._rows = sum(schedule.passes(step) * len(step.sources) for step in schedule.steps)
        hidden = max(max(step.sources) for step in schedule.steps) + 1 - schedule.features
        values = max(schedule.features, hidden)
        super().__init__(
            ports_in(start=1, network=range(max(2, networks)))
            | ports_in(last_input=range(max(2, schedule.features)))
            | ports_out(source=range(max(2, values)), row=range(max(2, networks * self._rows)))
            | ports_out(valid=1, from_input=1, skipping=1, flush=1, first=1, finished=1)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule, steps = self._schedule, self._schedule.steps

        # Each count runs down to -1, so that its sign bit says when it is over.
        def countdown(name: str, most: int) -> Signal:
            return Signal(signed(most.bit_length() + 2), name=name, reset_less=True)

        longest = max(len(step.sources) for step in steps)
        wait = countdown("wait_clocks", max(schedule.leads))
        passes = countdown("passes", max(map(schedule.passes, steps)))
        length, unread = countdown("length", longest), countdown("unread", longest)
        undrained = countdown("undrained", schedule.chain.drain)
        step = Signal(range(max(2, len(steps))))
        first_source = Signal.like(self.source, name="first_source", reset_less=True)
        last_step = Signal(reset_less=True)

        def begin_pass() -> None:
            m.d.sync += self.valid.eq(1)
            m.next = "READ"

        with m.If(self.valid):
            m.d.sync += [unread.eq(unread - 1), self.source.eq(self.source + 1)]
        if schedule.skips_zeros:
            with m.If(Mux(self.skipping, self.flush, self.valid)):
                m.d.sync += self.row.eq(self.row + Mux(self.skipping, schedule.features, 1))
        else:
            with m.If(self.valid):
                m.d.sync += self.row.eq(self.row + 1)
        m.d.sync += [self.flush.eq(0), self.finished.eq(0)]

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += [step.eq(0), self.first.eq(1)]
                with m.If(self.start):
                    m.next = "SET_UP"
            with m.State("SET_UP"):
                starts = [s.sources[0] for s in steps]
                m.d.sync += [
                    wait.eq(lookup([clocks - 1 for clocks in schedule.leads], step)),
                    passes.eq(lookup([schedule.passes(s) - 2 for s in steps], step)),
                    length.eq(lookup([len(s.sources) - 2 for s in steps], step)),
                    first_source.eq(lookup(list(map(schedule.address, starts)), step)),
                    self.from_input.eq(lookup([int(s < schedule.features) for s in starts], step)),
                    last_step.eq(step == len(steps) - 1),
                    step.eq(step + 1),
                ]
                if schedule.skips_zeros:
                    m.d.sync += self.skipping.eq(self.first)
                with m.If(self.first):
                    rows = [number * self._rows for number in range(self._networks)]
                    m.d.sync += self.row.eq(lookup(rows, self.network))
                    if schedule.skips_zeros:
                        m.d.sync += length.eq(self.last_input - 1)
                m.next = "WAIT"
            with m.State("WAIT"):  # until the steps before will have made each value in time
                m.d.sync += wait.eq(wait - 1)
                with m.If(wait[-1]):
                    begin_pass()
            with m.State("READ"):  # until all is read, and the pass before has drained
                with m.If(unread[-1]):
                    m.d.sync += self.valid.eq(0)
                with m.If(~undrained[-1]):
                    m.d.sync += undrained.eq(undrained - 1)
                with m.Elif(unread[-1]):
                    m.d.sync += [self.flush.eq(1), self.finished.eq(passes[-1] & last_step)]
                    m.next = "FLUSH"
            with m.State("FLUSH"):
                m.d.sync += [passes.eq(passes - 1), self.first.eq(0)]
                with m.If(~passes[-1]):
                    begin_pass()
                with m.Elif(last_step):
                    m.next = "IDLE"
                with m.Else():
                    m.next = "SET_UP"
        # Loading on every clock between passes keeps the choice to begin one out of these enables.
        with m.If(~fsm.ongoing("READ")):
            m.d.sync += [unread.eq(length), undrained.eq(schedule.chain.drain - 3)]
            m.d.sync += self.source.eq(first_source)
        return m
