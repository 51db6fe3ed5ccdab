"""The Hopfield memory."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value, unsigned
from amaranth.lib import data

from ...reference import Hopfield
from ...reference.contract.parameters import Parameters
from ...reference.timing.durations import WORD_BITS, recall_clocks, words_of
from ...reference.timing.schedule import READ_CLOCKS
from ...reference.timing.workload import Workload
from ..component import Component, ports_in, ports_out
from ..core import Goal
from ..systolic.array import SystolicArray
from ..systolic.decisions import ArgMin, RatioTest
from ..systolic.engine import InputPort
from ..systolic.input_buffer import InputBuffer
from ..systolic.operations import differing_bits
from ..systolic.plan import Plan, chain_for
from ..systolic.primitives import counter, delayed, wire
from ..systolic.ram import Ram
from .base import DatapathOutputs, EngineCore, check_size
from .updates import DenseUpdate, FactoredUpdate, HopfieldUpdate, pattern_words

FACTORED_PLANS = [
    Plan(lanes=1, field_lanes=field, projection_lanes=projection)
    for field, projection in ((8, 4), (4, 4), (4, 2), (4, 1), (2, 1), (1, 1))
]

_HISTORY = data.StructLayout({"previous": WORD_BITS, "before_previous": WORD_BITS})
"""A word of each of the last two states."""


class HopfieldRecall(Component):
    """Updates the state until it settles, and finds the stored pattern that is nearest to it.

    Every state, the sample first, streams through an array that has a lane for each pattern. That
    gives its Hamming distances, from which come both the next update and the final answer.

    Ports:
        start (in, 1): begins a sample.
        input (out, :class:`InputPort`): reads the sample, eight pixels to a word.
        pixels (out, 8): those words as they pass.
        pixels_valid (out, 1): ``pixels`` is valid.
        done (out, 1): ``result`` is ready.
        result (out, a signal for each field by name): it holds until the next ``start``.

    Latency: ``clocks[updates]`` from ``start`` to ``done``.
    """

    def __init__(self, network: Hopfield, parameters: Parameters, plan: Plan) -> None:
        self._network, count = network, len(network.patterns)
        check_size(2 * network.patterns.size)
        bits, patterns = network.distance_format.bits, parameters.take("patterns")
        self._hamming = SystolicArray(
            chain_for(count, WORD_BITS, pipelined=False),
            differing_bits(WORD_BITS),
            pattern_words(patterns, WORD_BITS).swapaxes(0, 1),
            unsigned(bits),
            name="patterns",
        )
        self._update: HopfieldUpdate
        if network.projection is not None:
            self._update = FactoredUpdate(network, patterns, parameters.layer("projection"), plan)
        else:
            self._update = DenseUpdate(network, parameters.take("weights"), plan)
        self.multipliers = 0 if network.projection is None else min(count, plan.projection_lanes)
        self._states = Ram(_HISTORY.size, words_of(network))
        self._nearest = ArgMin(count, bits, parameters.take("pattern_classes"))
        self._ratio = RatioTest(bits, parameters.take("reject_ratio"), "memory_")
        self.regions = [
            self._hamming.region,
            *self._update.regions,
            *self._nearest.regions,
            self._ratio.region,
        ]
        self.result = {
            field.name: Signal(field.bits, name=field.name, reset_less=True)
            for field in network.result_layout.fields
        }
        updates = np.arange(network.iterations + 1)
        clocks = recall_clocks(network, self._hamming.chain, self._update.clocks, updates)
        self.clocks: tuple[int, ...] = tuple(clocks.tolist())
        port = InputPort(words_of(network), unsigned(WORD_BITS))
        outputs = ports_out(input=port, pixels=WORD_BITS, pixels_valid=1, done=1)
        super().__init__(ports_in(start=1) | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.hamming = hamming = self._hamming
        m.submodules.update = update = self._update
        m.submodules.nearest = nearest = self._nearest
        m.submodules.ratio = ratio = self._ratio
        network, result = self._network, self.result

        reading, first = Signal(name="reading"), Signal(name="first_state", reset_less=True)
        address, final = counter(m, reading, words_of(network), "read")
        m.d.sync += reading.eq(self.start | reading & ~final)
        m.d.comb += self.input.address.eq(address)
        state, valid, not_blank = self._next_state(
            m,
            valid=delayed(m, reading, READ_CLOCKS, "reading", reset=True) | update.valid,
            up=Mux(first, self.input.value, update.up),
            down=Mux(first, -1, update.down),
            first=first,
        )

        distance_valid = delayed(m, hamming.early_valid, READ_CLOCKS, "early_valid", reset=True)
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
            update.distance.eq(hamming.sum),
            update.distance_valid.eq(distance_valid),
            nearest.distance.eq(hamming.sum),
            nearest.valid.eq(distance_valid),
            ratio.nearest.eq(nearest.nearest),
            ratio.second.eq(nearest.second),
            result["class_index"].eq(nearest.class_index),
            result["distance"].eq(nearest.nearest),
            result["second"].eq(nearest.second),
            result["reject"].eq(ratio.unsure | ~not_blank),
            self.pixels.eq(state),
            self.pixels_valid.eq(valid & first),
            self.done.eq(ratio.done),
        ]
        return m

    def _next_state(
        self, m: Module, *, valid: Value, up: Value, down: Value, first: Signal
    ) -> tuple[Value, Value, Signal]:
        """Each new word of the state and its flag, and whether any pixel of the sample was set.

        The last two states are kept: for a field of 0, and to notice a fixed point or a two-cycle.
        """
        m.submodules.states = states = self._states
        hamming, network = self._hamming, self._network
        word, final = counter(m, valid, words_of(network), "word")
        up, down = delayed(m, up, READ_CLOCKS, "up"), delayed(m, down, READ_CLOCKS, "down")
        final = delayed(m, final, READ_CLOCKS, "final")
        mask = Mux(final, (1 << (network.neurons - 1) % WORD_BITS + 1) - 1, (1 << WORD_BITS) - 1)
        history = wire(m, states.data, "history", _HISTORY)
        state = delayed(m, (up | history.previous & ~down)[:WORD_BITS] & mask, 1, "state")
        history = delayed(m, history, 1, "history")
        valid = delayed(m, valid, READ_CLOCKS + 1, "valid", reset=True)
        write_address = delayed(m, word, READ_CLOCKS + 1, "word")
        m.d.comb += [
            states.address.eq(word),
            states.writes(valid, write_address, Cat(state, Mux(first, state, history.previous))),
            hamming.address.eq(write_address),
            hamming.x.eq(state),
            hamming.valid.eq(valid),
        ]
        m.d.sync += hamming.flush.eq(valid & delayed(m, final, 1, "last_word"))

        not_blank, changed, no_cycle = (
            Signal(name=name, reset_less=True) for name in ("not_blank", "changed", "no_cycle")
        )
        with m.If(self.start):
            m.d.sync += not_blank.eq(not network.reject_blank)
        with m.Elif(valid & first):
            m.d.sync += not_blank.eq(not_blank | state.any())
        with m.If(self._update.start):
            m.d.sync += [changed.eq(0), no_cycle.eq(0)]
        with m.Elif(valid & ~first):
            m.d.sync += changed.eq(changed | (state != history.previous))
            m.d.sync += no_cycle.eq(no_cycle | (state != history.before_previous))
        m.d.comb += [
            self.result["stable"].eq(~changed),
            self.result["cycle"].eq(changed & ~no_cycle),
        ]
        return state, valid, not_blank


class HopfieldCore(EngineCore):
    """A Hopfield memory that takes eight pixels a beat.

    Ports:
        i (in, stream of 8 pixels): samples, as for :class:`Core`.
        o (out, stream of ``result_layout``): results, as for :class:`Core`.
        mem (in, :class:`MemoryAccess`): the parameters; only with a reloadable ``plan``.

    Latency and interval: as ``timing`` says.
    """

    def __init__(
        self, network: Hopfield, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan = plan or Plan()
        parameters = Parameters(network)
        self._recall = recall = HopfieldRecall(network, parameters, plan)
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
    def size_in_lanes(self) -> int:
        return self.plan.lanes + self.plan.projection_lanes + self.plan.field_lanes

    @property
    def multipliers(self) -> int:
        return self._recall.multipliers

    def add_datapath(self, m: Module, input_buffer: InputBuffer, start: Signal) -> DatapathOutputs:
        m.submodules.recall = recall = self._recall
        input_buffer.connect_reader(m, recall.input)
        m.d.comb += recall.start.eq(start)
        return DatapathOutputs(recall.done, recall.done, recall.result)
