"""Morphological/rank/linear networks: rank filters, and the array for the mixing."""

import numpy as np
from amaranth import Cat, Module, Mux, Signal

from ...reference import Mrl
from ...reference.contract.parameters import Neurons, Parameters, constant
from ...reference.models.mrl import FEATURE, RANKED
from ...reference.timing.durations import mrl_clocks
from ...reference.timing.schedule import OUTPUT_STAGE_CLOCKS, READ_CLOCKS, Schedule
from ...reference.timing.workload import Workload
from ..component import shape_of
from ..core import Goal
from ..systolic.engine import Engine
from ..systolic.input_buffer import InputBuffer
from ..systolic.plan import Plan, chain_for
from ..systolic.primitives import counter, delayed
from ..systolic.ram import Ram
from .base import DatapathOutputs, EngineCore, check_size
from .output_stage import ArgMax
from .rank import RankFilter


class MrlCore(EngineCore):
    """Rank filters beside the systolic array, which take a feature a beat.

    For each layer, its rank filter appends a value for each node to the layer's inputs. Then the
    engine mixes that row into the next, in the other half of a double buffer. To the engine, each
    layer is a network of one shape.

    Ports:
        i (in, stream of 8 bits): samples, as for :class:`Core`.
        o (out, stream of ``result_layout``): results, as for :class:`Core`.
        mem (in, :class:`MemoryAccess`): the parameters; only with a reloadable ``plan``.

    Latency and interval: as ``timing`` says.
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
        chain = chain_for(plan.lanes, network.precision.weight_bits)
        activations = [layer.mix.activation for layer in network.layers]
        schedule = Schedule.dense(chain, width, self._nodes, activations)
        parameters = Parameters(network)
        parts = [parameters.under(f"layers.{i}") for i in range(len(network.layers))]
        mixes = [[self._padded(part.layer("mix"))] for part in parts]
        self._engine = Engine(schedule, mixes, inputs=RANKED, precision=network.precision, name="")
        self._filters = [
            RankFilter(layer, parts[i], f"layer{i}_") for i, layer in enumerate(network.layers)
        ]
        # Padding has weights of 0, but its values must still be known in simulation.
        self._rows = Ram(RANKED.bits, 2 * width, np.zeros(2 * width, np.int64))
        self._output_stage = ArgMax(network.class_count)
        regions = [region for part in (self._engine, *self._filters) for region in part.regions]
        busy = mrl_clocks(network, [rank_filter.clocks for rank_filter in self._filters], schedule)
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

    def add_datapath(self, m: Module, input_buffer: InputBuffer, start: Signal) -> DatapathOutputs:
        m.submodules.engine = engine = self._engine
        m.submodules.rows = rows = self._rows
        m.submodules.output_stage = output_stage = self._output_stage
        network = self.network

        copying = Signal()
        feature, last_feature = counter(m, copying, network.features, "feature")
        m.d.sync += copying.eq(start | copying & ~last_feature)
        copied = delayed(m, copying, READ_CLOCKS, "copying", reset=True)
        all_copied = delayed(m, copying & last_feature, READ_CLOCKS, "copied", reset=True)
        node, last_node = counter(m, engine.emit, self._nodes, "node")
        mixed = engine.emit & last_node
        layer, last_layer = counter(m, mixed, len(network.layers), "layer")
        begins = delayed(m, all_copied | mixed & ~last_layer, 1, "begins", reset=True)
        rank_address = Signal(range(self._inputs + self._nodes), reset_less=True)

        copied_feature = delayed(m, feature, READ_CLOCKS, "feature")
        with m.If(copied):
            m.d.comb += rows.writes(1, Cat(layer[0], copied_feature), input_buffer.input.value)
        with m.If(engine.emit):
            m.d.comb += rows.writes(1, Cat(~layer[0], node), engine.value)
        with m.If(begins):
            m.d.sync += rank_address.eq(self._inputs)
        address = engine.input.address
        m.d.sync += engine.start.eq(0)
        for number, rank_filter in enumerate(self._filters):
            last_address = self._inputs + len(network.layers[number].mix) - 1
            m.submodules[f"ranks{number}"] = rank_filter
            m.d.comb += rank_filter.start.eq(begins & (layer == number))
            m.d.comb += rank_filter.y.eq(rows.data)
            address = Mux(rank_filter.running, rank_filter.address, address)
            with m.If(rank_filter.valid):
                m.d.comb += rows.writes(1, Cat(layer[0], rank_address), rank_filter.value)
                m.d.sync += rank_address.eq(rank_address + 1)
                m.d.sync += engine.start.eq(rank_address == last_address)
        m.d.comb += [
            input_buffer.input.address.eq(feature),
            rows.address.eq(Cat(layer[0], address)),
            engine.input.value.eq(rows.data),
            engine.network.eq(layer),
            output_stage.valid.eq(engine.emit & last_layer & (node < network.class_count)),
            output_stage.score.eq(engine.value),
        ]
        done = delayed(m, mixed & last_layer, OUTPUT_STAGE_CLOCKS, "done", reset=True)
        return DatapathOutputs(done, done, output_stage.result)
