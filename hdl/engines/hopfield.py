"""The Hopfield memory."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value, unsigned
from amaranth.lib.wiring import In, Out

from ...reference import Hopfield
from ...reference.contract.parameters import Parameters
from ...reference.timing.durations import WORD_BITS, recall_clocks, words_of
from ...reference.timing.schedule import READ_CLOCKS
from ...reference.timing.workload import Workload
from ..component import Component
from ..core import Goal
from ..systolic.array import Array
from ..systolic.decisions import Nearest, RatioTest
from ..systolic.engine import InputPort
from ..systolic.intake import Intake, counted
from ..systolic.operations import differing_bits
from ..systolic.plan import Plan, chain_for
from ..systolic.ram import Ram, delayed
from .base import EngineCore, Work, check_size
from .updates import DenseUpdate, FactoredUpdate, Update, pattern_words

FACTORED_PLANS = [
    Plan(lanes=1, field_lanes=field, projection_lanes=projection)
    for field, projection in ((8, 4), (4, 4), (4, 2), (4, 1), (2, 1), (1, 1))
]


class Recall(Component):
    """Every state, the sample first, streams through an array that has a lane for each pattern.

    That gives its distances, from which come both the next update and the final answer.

    Members:
        input: the sample, eight pixels to a word.
        pixels, pixels_valid: those words as they pass.
        done: ``result`` has the fields by name, until the next ``start``.

    Latency: ``clocks[updates]`` from ``start`` to ``done``.
    """

    def __init__(self, network: Hopfield, parameters: Parameters, plan: Plan) -> None:
        self._network, count = network, len(network.patterns)
        check_size(2 * network.patterns.size)
        bits, patterns = network.distance_format.bits, parameters.take("patterns")
        self._overlaps = Array(
            chain_for(count, WORD_BITS, staged=False),
            differing_bits(WORD_BITS),
            pattern_words(patterns, WORD_BITS).swapaxes(0, 1),
            unsigned(bits),
            name="patterns",
        )
        self._update: Update
        if network.projection is not None:
            self._update = FactoredUpdate(network, patterns, parameters.layer("projection"), plan)
        else:
            self._update = DenseUpdate(network, parameters.take("weights"), plan)
        self.multipliers = 0 if network.projection is None else min(count, plan.projection_lanes)
        self._states = Ram(2 * WORD_BITS, words_of(network))
        self._nearest = Nearest(count, bits, parameters.take("pattern_classes"))
        self._ratio = RatioTest(bits, parameters.take("reject_ratio"), "memory_")
        self.regions = [
            self._overlaps.region,
            *self._update.regions,
            *self._nearest.regions,
            self._ratio.region,
        ]
        self.result = {
            field.name: Signal(field.bits, name=field.name, reset_less=True)
            for field in network.result_layout.fields
        }
        updates = np.arange(network.iterations + 1)
        clocks = recall_clocks(network, self._overlaps.chain, self._update.clocks, updates)
        self.clocks: tuple[int, ...] = tuple(clocks.tolist())
        super().__init__(
            {"start": In(1), "input": Out(InputPort(words_of(network), unsigned(WORD_BITS)))}
            | {"pixels": Out(WORD_BITS), "pixels_valid": Out(1), "done": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.overlaps = overlaps = self._overlaps
        m.submodules.update = update = self._update
        m.submodules.nearest = nearest = self._nearest
        m.submodules.ratio = ratio = self._ratio
        network, result = self._network, self.result

        reading, first = Signal(name="reading"), Signal(name="first_state", reset_less=True)
        address, final = counted(m, reading, words_of(network), "read")
        m.d.sync += reading.eq(self.start | reading & ~final)
        m.d.comb += self.input.address.eq(address)
        state, valid, ink = self._settle(
            m,
            valid=delayed(m, reading, READ_CLOCKS, "reading", reset=True) | update.valid,
            up=Mux(first, self.input.value, update.up),
            down=Mux(first, -1, update.down),
            first=first,
        )

        summed = delayed(m, overlaps.coming, READ_CLOCKS, "coming", reset=True)
        updates = result["iterations"]
        ends = updates == network.iterations
        if network.until_stable:
            ends |= ~first & (result["stable"] | result["cycle"])
        ends = delayed(m, ends, 1, "ends")
        m.d.sync += [update.start.eq(nearest.done & ~ends), ratio.start.eq(nearest.done & ends)]
        with m.If(self.start):
            m.d.sync += [updates.eq(0), first.eq(1)]
        with m.Elif(update.start):
            m.d.sync += [updates.eq(updates + 1), first.eq(0)]
        if network.emit_pattern:
            pattern = Signal(WORD_BITS * words_of(network), name="restored", reset_less=True)
            with m.If(valid):
                m.d.sync += pattern.eq(Cat(pattern[WORD_BITS:], state))
            m.d.comb += result["pattern"].eq(pattern)
        m.d.comb += [
            update.state.eq(state),
            update.state_valid.eq(valid),
            update.distance.eq(overlaps.sum),
            update.distance_valid.eq(summed),
            nearest.distance.eq(overlaps.sum),
            nearest.valid.eq(summed),
            ratio.nearest.eq(nearest.nearest),
            ratio.second.eq(nearest.second),
            result["class_index"].eq(nearest.class_index),
            result["distance"].eq(nearest.nearest),
            result["second"].eq(nearest.second),
            result["reject"].eq(ratio.unsure | ~ink),
            self.pixels.eq(state),
            self.pixels_valid.eq(valid & first),
            self.done.eq(ratio.done),
        ]
        return m

    def _settle(
        self, m: Module, *, valid: Value, up: Value, down: Value, first: Signal
    ) -> tuple[Value, Value, Signal]:
        """Each new word of the state and its flag, and whether the sample had ink.

        The last two states are kept: for a field of 0, and to notice a fixed point or a two-cycle.
        """
        m.submodules.states = states = self._states
        overlaps, network = self._overlaps, self._network
        word, final = counted(m, valid, words_of(network), "word")
        up, down = delayed(m, up, READ_CLOCKS, "up"), delayed(m, down, READ_CLOCKS, "down")
        final = delayed(m, final, READ_CLOCKS, "final")
        mask = Mux(final, (1 << (network.neurons - 1) % WORD_BITS + 1) - 1, (1 << WORD_BITS) - 1)
        state = delayed(m, (up | states.data[:WORD_BITS] & ~down)[:WORD_BITS] & mask, 1, "state")
        last_two = delayed(m, states.data, 1, "last_two")
        old, older = last_two[:WORD_BITS], last_two[WORD_BITS:]
        valid = delayed(m, valid, READ_CLOCKS + 1, "valid", reset=True)
        place = delayed(m, word, READ_CLOCKS + 1, "word")
        m.d.comb += [
            states.address.eq(word),
            states.write.eq(valid),
            states.write_address.eq(place),
            states.write_data.eq(Cat(state, Mux(first, state, old))),
            overlaps.address.eq(place),
            overlaps.x.eq(state),
            overlaps.valid.eq(valid),
        ]
        m.d.sync += overlaps.flush.eq(valid & delayed(m, final, 1, "last_word"))

        ink, moved, new = (Signal(name=name, reset_less=True) for name in ("ink", "moved", "new"))
        with m.If(self.start):
            m.d.sync += ink.eq(not network.reject_blank)
        with m.Elif(valid & first):
            m.d.sync += ink.eq(ink | state.any())
        with m.If(self._update.start):
            m.d.sync += [moved.eq(0), new.eq(0)]
        with m.Elif(valid & ~first):
            m.d.sync += [moved.eq(moved | (state != old)), new.eq(new | (state != older))]
        m.d.comb += [self.result["stable"].eq(~moved), self.result["cycle"].eq(moved & ~new)]
        return state, valid, ink


class HopfieldCore(EngineCore):
    """A Hopfield memory that takes eight pixels a beat.

    See :class:`Core` for the streams, and ``timing`` for the clocks.
    """

    def __init__(
        self, network: Hopfield, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan = plan or Plan()
        parameters = Parameters(network)
        self._recall = recall = Recall(network, parameters, plan)
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=unsigned(WORD_BITS),
            regions=recall.regions,
            parameters=parameters,
            workload=Workload(tables={"updates": recall.clocks}),
        )

    @classmethod
    def plans(cls, network: Hopfield, lanes: Sequence[int]) -> list[Plan]:
        return super().plans(network, lanes) if network.projection is None else FACTORED_PLANS

    @property
    def effort(self) -> int:
        return self.plan.lanes + self.plan.projection_lanes + self.plan.field_lanes

    @property
    def multipliers(self) -> int:
        return self._recall.multipliers

    def work(self, m: Module, intake: Intake, start: Signal) -> Work:
        m.submodules.recall = recall = self._recall
        intake.serve(m, recall.input)
        m.d.comb += recall.start.eq(start)
        return Work(recall.done, recall.done, recall.result)
