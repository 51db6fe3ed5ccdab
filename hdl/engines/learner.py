"""A perceptron on the array, whose last layer learns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from amaranth import Module, Mux, Signal

from ...reference import InputError, Learner
from ...reference.contract.parameters import Parameters
from ...reference.models.kalman import OPERAND
from ...reference.timing.kalman_phases import Phase, loops_of
from ...reference.timing.schedule import OUTPUT_STAGE_CLOCKS, Schedule, activation_clocks, steps_of
from ..component import shape_of
from ..core import Goal
from ..kalman.filter import REGION, KalmanFilter
from ..systolic.plan import Plan, chain_for
from ..systolic.primitives import delayed
from .base import DatapathOutputs, EngineCore, check_size
from .datapaths import SequencedDatapath
from .output_stage import ArgMax


class LearnerCore(EngineCore):
    """A multilayer perceptron that answers each sample, and then learns from its lesson.

    The array computes the hidden layers, and then shares its first multiplier with the Kalman
    filter, which holds the last layer. A reset while it learns leaves that layer half changed.

    Ports:
        i (in, stream): the samples, each with its lesson last.
        o (out, stream): the results.
        mem (in, memory port): the parameters, if the plan is reloadable. An access waits until a
            lesson is learned.

    Latency and interval: as ``timing`` says.
    """

    network: Learner

    def __init__(
        self, network: Learner, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan, kalman = plan or Plan(), network.filter
        if plan.stages or plan.paired:
            raise InputError("a network that learns has one plain array, without stages or pairs")
        weights = sum(layer.weights.size for layer in network.layers)
        check_size(weights * network.precision.weight_bits)
        parameters = Parameters(network)
        first, *others = (parameters.layer(f"layers.{i}") for i in range(len(network.layers)))
        loops = loops_of(kalman.inputs, kalman.outputs, single_port=REGION in plan.in_spram)
        self._filter = KalmanFilter(kalman, parameters.under("filter"), loops)
        self.schedule = schedule = _schedule(network, plan)
        # The array reads the lesson like a feature, and gives it no weight.
        neurons = [replace(first, weights=np.pad(first.weights, ((0, 0), (0, 1)))), *others]
        self._hidden = SequencedDatapath(network, [neurons], schedule, self._filter.multiplier)
        margin = None if network.reject_margin is None else parameters.take("reject_margin")
        self._output_stage = ArgMax(kalman.outputs, margin)
        answering = loops[Phase.SCORES].clocks
        hidden, last_layer = self._hidden.workload, schedule.tail + 1 + answering
        regions = self._hidden.circuit.regions + self._filter.regions + self._output_stage.regions
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=shape_of(network.format),
            regions=regions,
            parameters=parameters,
            workload=replace(
                hidden,
                fixed=hidden.fixed + last_layer,
                typical=tuple(clocks + last_layer for clocks in hidden.typical),
                tail=OUTPUT_STAGE_CLOCKS - 1,
                learning=sum(loop.clocks for loop in loops.values()) - answering,
            ),
        )

    @classmethod
    def plans(cls, network: Learner, lanes: Sequence[int]) -> list[Plan]:
        return [Plan(lanes=count, skips_zeros=bool(network.nonzero_counts)) for count in lanes]

    def add_datapath(self, m: Module, input_buffer: Any, start: Signal) -> DatapathOutputs:
        self._hidden.connect(m, input_buffer, start)
        engine = self._hidden.circuit
        m.submodules.filter = kalman = self._filter
        m.submodules.output_stage = output = self._output_stage
        # The sample's slot is free once it is answered, so its lesson is kept here.
        lesson = delayed(m, input_buffer.last_value.as_unsigned(), 1, "lesson")
        with m.If(delayed(m, start, 2, "started", reset=True)):
            m.d.sync += kalman.lesson.eq(Mux(lesson > self.network.filter.outputs, 0, lesson))
        m.d.comb += [
            kalman.valid.eq(engine.emit),
            kalman.x.eq(engine.value.shift_left(OPERAND.fraction - self.network.hidden_bits)),
            output.valid.eq(kalman.emit),
            output.score.eq(kalman.score),
        ]
        return DatapathOutputs(kalman.answered, output.done, output.result, busy=kalman.active)


def _schedule(network: Learner, plan: Plan) -> Schedule:
    first, *others = steps_of(network.features, network.layers)
    # The lesson is one more input, so the number of each hidden value goes up by one.
    steps = [replace(first, sources=range(network.features + 1))]
    steps += [replace(step, sources=[source + 1 for source in step.sources]) for step in others]
    return Schedule(
        chain_for(plan.lanes, network.precision.weight_bits),
        network.features + 1,
        steps,
        activation_clocks([layer.activation for layer in network.layers]),
        skips_zeros=plan.skips_zeros,
    )
