"""The bank of autoassociators, alone and behind the Hopfield memory."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from amaranth import Cat, Module, Mux, Signal, unsigned

from ...reference import Autoassociator, Cascade
from ...reference.contract.parameters import Neurons, Parameters
from ...reference.fixed import BIT
from ...reference.models.autoassociator import FEATURE, ZONE_GAIN, ZONE_SIDE
from ...reference.timing.durations import ERROR_CLOCKS, WORD_BITS, bank_clocks
from ...reference.timing.schedule import READ_CLOCKS, Schedule, ScheduleStep, activation_clocks
from ...reference.timing.workload import Workload
from ..cells import LinearNeuron
from ..component import Component, ports_in, ports_out, shape_of
from ..core import Goal
from ..systolic.decisions import ArgMin, RatioTest
from ..systolic.engine import Engine, InputPort
from ..systolic.input_buffer import InputBuffer
from ..systolic.plan import Plan, chain_for
from ..systolic.primitives import counter, delayed
from ..systolic.ram import Ram
from .base import DatapathOutputs, EngineCore, check_size
from .hopfield import FACTORED_PLANS, HopfieldRecall

_ZONE_BITS = (ZONE_SIDE**2).bit_length()


class AutoassociatorBank(Component):
    """An autoencoder for each class. The class with the least reconstruction error wins.

    All hidden layers together are one step on the array, and each output layer is another.

    Ports:
        start (in, 1): begins a sample.
        input (out, :class:`InputPort`): reads the sample.
        done (out, 1): ``result`` is ready.
        result (out, a signal for each field by name): it holds until the next ``start``.

    Latency: ``clocks`` from ``start`` to ``done``.
    """

    def __init__(self, network: Autoassociator, parameters: Parameters, plan: Plan) -> None:
        self._network, features, hidden = network, network.features, network.hidden
        check_size(2 * features * hidden * network.class_count * network.precision.weight_bits)
        encoders, decoders = (
            [parameters.layer(f"members.{i}.{depth}") for i in range(network.class_count)]
            for depth in range(2)
        )
        stacked = Neurons(
            weights=np.concatenate([layer.weights for layer in encoders]),
            biases=np.concatenate([layer.biases for layer in encoders]),
            shifts=np.concatenate([layer.shifts for layer in encoders]),
            activation=encoders[0].activation,
        )
        steps = [ScheduleStep(range(features), len(stacked), emitted=False)]
        for start in range(features, features + len(stacked), hidden):
            steps.append(ScheduleStep(range(start, start + hidden), features, emitted=True))
        chain = chain_for(plan.lanes, network.precision.weight_bits)
        schedule = Schedule(chain, features, steps, activation_clocks([stacked.activation]))
        self._engine = Engine(
            schedule,
            [[stacked, *decoders]],
            inputs=FEATURE,
            precision=network.precision,
            name="bank_",
        )
        bits = network.distance_format.bits
        self._nearest = ArgMin(network.class_count, bits)
        self._ratio = RatioTest(bits, parameters.take("reject_ratio"), "bank_")
        self.regions = [*self._engine.regions, self._ratio.region]
        self.clocks = bank_clocks(schedule)
        self.result = {
            "class_index": self._nearest.class_index,
            "distance": self._nearest.nearest,
            "second": self._nearest.second,
            "reject": Signal(name="reject"),
        }
        port = InputPort(features, shape_of(FEATURE))
        super().__init__(ports_in(start=1) | ports_out(input=port, done=1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.engine = engine = self._engine
        m.submodules.nearest = nearest = self._nearest
        m.submodules.ratio = ratio = self._ratio
        feature, final = counter(m, engine.emit, self._network.features, "feature")
        x, y = self.input.value, delayed(m, engine.value, READ_CLOCKS, "reconstruction")
        absolute_error = delayed(m, abs(delayed(m, y - x, 1, "difference")), 1, "absolute_error")
        x_valid = delayed(m, engine.emit, READ_CLOCKS, "emit", reset=True)
        accumulate = delayed(m, x_valid, 2, "accumulate", reset=True)
        ended = delayed(m, engine.emit & final, ERROR_CLOCKS, "ended", reset=True)

        # Steps are several clocks apart, so no feature arrives on the clock of the clearing.
        error = Signal.like(nearest.distance, name="error")
        with m.If(ended):
            m.d.sync += error.eq(0)
        with m.Elif(accumulate):
            m.d.sync += error.eq(error + absolute_error)
        not_blank = Signal(reset_less=True)
        with m.If(self.start):
            m.d.sync += not_blank.eq(not self._network.reject_blank)
        with m.Elif(x_valid):
            m.d.sync += not_blank.eq(not_blank | x.any())
        m.d.comb += [
            engine.start.eq(self.start),
            # Once the hidden layers have read the sample, the port serves the comparison.
            self.input.address.eq(Mux(engine.from_input, engine.input.address, feature)),
            engine.input.value.eq(x),
            nearest.valid.eq(ended),
            nearest.distance.eq(error),
            ratio.start.eq(nearest.done),
            ratio.nearest.eq(nearest.nearest),
            ratio.second.eq(nearest.second),
            self.result["reject"].eq(ratio.unsure | ~not_blank),
            self.done.eq(ratio.done),
        ]
        return m


class ZonePooler(Component):
    """Sum pooling of a binary picture: it counts the set pixels of each zone as they pass.

    Ports:
        pixels (in, 8): the next pixels, row by row. They span two zones.
        valid (in, 1): ``pixels`` is valid.
        input (in, :class:`InputPort`): reads the counts, scaled to the bank's features.

    Latency: a count is stored 2 clocks after its zone's last pixels. Interval: 1 clock.
    """

    def __init__(self, network: Cascade) -> None:
        self._columns, zones = network.columns, network.bank.features
        self._pairs = Ram(2 * _ZONE_BITS, zones // 2)
        self._count = zones // 2
        port = InputPort(zones, shape_of(FEATURE))
        super().__init__(ports_in(pixels=WORD_BITS, valid=1, input=port))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.pairs = pairs = self._pairs
        valid = delayed(m, self.valid, 1, "valid", reset=True)
        words = self._columns // WORD_BITS
        _, row_ends = counter(m, valid, words, "column")
        _, last_row = counter(m, valid & row_ends, ZONE_SIDE, "row")
        sums = []
        for half in range(2):
            popcount = LinearNeuron([BIT] * ZONE_SIDE, [1] * ZONE_SIDE)
            m.submodules[f"popcount{half}"] = popcount
            m.d.comb += popcount.x.eq(self.pixels.word_select(half, ZONE_SIDE))
            # A line buffer, with a partial count for each word of a row.
            line = Signal(words * _ZONE_BITS, name=f"line{half}")
            sums.append((line[:_ZONE_BITS] + popcount.y)[:_ZONE_BITS])
            with m.If(valid):
                m.d.sync += line.eq(Cat(line[_ZONE_BITS:], Mux(last_row, 0, sums[-1])))
        half = delayed(m, self.input.address[0], READ_CLOCKS, "half")
        pair, _ = counter(m, pairs.write, self._count, "pair")
        count = pairs.data.word_select(half, _ZONE_BITS)
        m.d.comb += [
            pairs.writes(valid & last_row, pair, Cat(sums)),
            pairs.address.eq(self.input.address[1:]),
            self.input.value.eq(count << ZONE_GAIN.bit_length() - 1),
        ]
        return m


class AutoassociatorCore(EngineCore):
    """A bank of autoassociators that takes a feature a beat.

    Ports:
        i (in, stream of 8 bits): samples, as for :class:`Core`.
        o (out, stream of ``result_layout``): results, as for :class:`Core`.
        mem (in, :class:`MemoryAccess`): the parameters; only with a reloadable ``plan``.

    Latency and interval: as ``timing`` says.
    """

    def __init__(
        self, network: Autoassociator, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan = plan or Plan()
        parameters = Parameters(network)
        self._bank = bank = AutoassociatorBank(network, parameters, plan)
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=shape_of(FEATURE),
            regions=bank.regions,
            parameters=parameters,
            workload=Workload(fixed=bank.clocks),
        )

    def add_datapath(self, m: Module, input_buffer: InputBuffer, start: Signal) -> DatapathOutputs:
        m.submodules.bank = bank = self._bank
        input_buffer.connect_reader(m, bank.input)
        m.d.comb += bank.start.eq(start)
        return DatapathOutputs(bank.done, bank.done, bank.result)


class CascadeCore(EngineCore):
    """A Hopfield memory, and a bank of autoassociators for the samples that the memory rejects.

    It works on one sample at a time, so answers stay in order.

    Ports:
        i (in, stream of 8 pixels): samples, as for :class:`Core`.
        o (out, stream of ``result_layout``): results, as for :class:`Core`.
        mem (in, :class:`MemoryAccess`): the parameters; only with a reloadable ``plan``.

    Latency and interval: as ``timing`` says.
    """

    def __init__(
        self, network: Cascade, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan = plan or Plan()
        parameters = Parameters(network)
        self._recall = recall = HopfieldRecall(network.memory, parameters.under("memory"), plan)
        self._bank = bank = AutoassociatorBank(network.bank, parameters.under("bank"), plan)
        self._pooler = ZonePooler(network)
        sure = recall.clocks[-1] + 1
        passed_on = [sure + bank.clocks] * network.passed_on_percent
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=unsigned(WORD_BITS),
            regions=recall.regions + bank.regions,
            parameters=parameters,
            workload=Workload(
                fixed=1,
                tables={"updates": recall.clocks, "unsure": (0, bank.clocks)},
                typical=(*passed_on, *[sure] * (100 - len(passed_on))),
            ),
        )

    @classmethod
    def plans(cls, network: Cascade, lanes: Sequence[int]) -> list[Plan]:
        """The bank takes most of the time, so the memory grows only in step with it."""
        counts = [count for count in lanes if count in (1, 2, 4, 6, 12, 20, 26)] or lanes
        small, large = FACTORED_PLANS[-2:], FACTORED_PLANS[:3:2]
        return [replace(plan, lanes=n) for n in counts for plan in (large if n > 8 else small)]

    @property
    def size_in_lanes(self) -> int:
        return self.plan.lanes + self.plan.projection_lanes + self.plan.field_lanes

    @property
    def multipliers(self) -> int:
        return self.plan.lanes + self._recall.multipliers

    def add_datapath(self, m: Module, input_buffer: InputBuffer, start: Signal) -> DatapathOutputs:
        m.submodules.recall = recall = self._recall
        m.submodules.pooler = pooler = self._pooler
        m.submodules.bank = bank = self._bank
        input_buffer.connect_reader(m, recall.input)
        rejected = recall.result["reject"]
        m.d.comb += [
            recall.start.eq(start),
            pooler.pixels.eq(recall.pixels),
            pooler.valid.eq(recall.pixels_valid),
            pooler.input.address.eq(bank.input.address),
            bank.input.value.eq(pooler.input.value),
            bank.start.eq(recall.done & rejected),
        ]
        done = delayed(m, recall.done & ~rejected | bank.done, 1, "done", reset=True)
        decided = {
            name: Mux(rejected, value, recall.result[name]) for name, value in bank.result.items()
        }
        return DatapathOutputs(done, done, recall.result | decided | {"stage": rejected})
