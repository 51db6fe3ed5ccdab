"""Morphological/rank/linear networks: rank filters, and the array for the mixing."""

import numpy as np
from amaranth import Cat, Module, Mux, Signal

from ...reference import Mrl
from ...reference.contract.parameters import Neurons, Parameters, constant
from ...reference.models.mrl import FEATURE, RANKED
from ...reference.timing.durations import mrl_clocks
from ...reference.timing.schedule import (
    READ_CLOCKS,
    VERDICT_CLOCKS,
    Schedule,
    Step,
    activation_clocks,
)
from ...reference.timing.workload import Workload
from ..component import shape_of
from ..core import Goal
from ..systolic.engine import Engine
from ..systolic.intake import Intake, counted
from ..systolic.plan import Plan, chain_for
from ..systolic.ram import Ram, delayed
from .base import EngineCore, Work, check_size
from .rank import RankFilter
from .scores import ArgMax


class MrlCore(EngineCore):
    """Rank filters beside the systolic array, which take a feature a beat.

    See :class:`Core` for the streams, and ``timing`` for the clocks.
    For each layer, its rank filter appends a value for each node to the layer's inputs. Then the
    engine mixes that row into the next. To the engine, each layer is a network of one shape.
    """

    network: Mrl

    def __init__(
        self, network: Mrl, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan = plan or Plan()
        self._nodes = max(len(layer.mix) for layer in network.layers)
        self._inputs = max(network.features, self._nodes)
        width = self._inputs + self._nodes
        check_size(2 * len(network.layers) * width * self._nodes * RANKED.bits)
        schedule = Schedule(
            chain_for(plan.lanes, network.precision.weight_bits),
            width,
            [Step(range(width), self._nodes, emitted=True)],
            activation_clocks([layer.mix.activation for layer in network.layers]),
        )
        parameters = Parameters(network)
        parts = [parameters.under(f"layers.{i}") for i in range(len(network.layers))]
        mixes = [[self._padded(part.layer("mix"))] for part in parts]
        self._engine = Engine(schedule, mixes, inputs=RANKED, precision=network.precision, name="")
        self._filters = [
            RankFilter(layer, parts[i], f"layer{i}_") for i, layer in enumerate(network.layers)
        ]
        # Padding has weights of 0, but its values must still be known in simulation.
        self._rows = Ram(RANKED.bits, 2 * width, np.zeros(2 * width, np.int64))
        self._verdict = ArgMax(network.class_count)
        regions = self._engine.regions + [r for own in self._filters for r in own.regions]
        busy = mrl_clocks(network, [own.clocks for own in self._filters], schedule)
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=shape_of(FEATURE),
            regions=regions,
            parameters=parameters,
            workload=Workload(fixed=busy),
        )

    def _padded(self, mix: Neurons) -> Neurons:
        nodes, inputs = len(mix), mix.fan_in - len(mix)
        weights = constant(np.zeros((self._nodes, self._inputs + self._nodes)))
        weights[:nodes, :inputs] = mix.weights[:, :inputs]
        weights[:nodes, self._inputs :][:, :nodes] = mix.weights[:, inputs:]
        biases, shifts = (np.pad(row, (0, self._nodes - nodes)) for row in (mix.biases, mix.shifts))
        return Neurons(weights=weights, biases=biases, shifts=shifts, activation=mix.activation)

    def work(self, m: Module, intake: Intake, start: Signal) -> Work:
        m.submodules.engine = engine = self._engine
        m.submodules.rows = rows = self._rows
        m.submodules.verdict = verdict = self._verdict
        network = self.network

        copying = Signal()
        feature, last_feature = counted(m, copying, network.features, "feature")
        m.d.sync += copying.eq(start | copying & ~last_feature)
        copied = delayed(m, copying, READ_CLOCKS, "copying", reset=True)
        all_copied = delayed(m, copying & last_feature, READ_CLOCKS, "copied", reset=True)
        node, last_node = counted(m, engine.emit, self._nodes, "node")
        mixed = engine.emit & last_node
        layer, last_layer = counted(m, mixed, len(network.layers), "layer")
        begins = delayed(m, all_copied | mixed & ~last_layer, 1, "begins", reset=True)
        place = Signal(range(self._inputs + self._nodes), reset_less=True)

        def write(half: object, address: object, value: object) -> None:
            m.d.comb += [rows.write.eq(1), rows.write_data.eq(value)]
            m.d.comb += rows.write_address.eq(Cat(half, address))

        copied_feature = delayed(m, feature, READ_CLOCKS, "feature")
        with m.If(copied):
            write(layer[0], copied_feature, intake.input.value)
        with m.If(engine.emit):
            write(~layer[0], node, engine.value)
        with m.If(begins):
            m.d.sync += place.eq(self._inputs)
        address = engine.input.address
        m.d.sync += engine.start.eq(0)
        for number, (own, nodes) in enumerate(
            zip(self._filters, (len(x.mix) for x in network.layers), strict=True)
        ):
            m.submodules[f"ranks{number}"] = own
            m.d.comb += [own.start.eq(begins & (layer == number)), own.y.eq(rows.data)]
            address = Mux(own.running, own.address, address)
            with m.If(own.valid):
                write(layer[0], place, own.value)
                m.d.sync += [
                    place.eq(place + 1),
                    engine.start.eq(place == self._inputs + nodes - 1),
                ]
        m.d.comb += [
            intake.input.address.eq(feature),
            rows.address.eq(Cat(layer[0], address)),
            engine.input.value.eq(rows.data),
            engine.network.eq(layer),
            verdict.valid.eq(engine.emit & last_layer & (node < network.class_count)),
            verdict.score.eq(engine.value),
        ]
        done = delayed(m, mixed & last_layer, VERDICT_CLOCKS, "done", reset=True)
        return Work(done, done, verdict.result)
