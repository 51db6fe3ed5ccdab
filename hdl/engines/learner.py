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
from ...reference.timing.schedule import VERDICT_CLOCKS, Schedule, Step, activation_clocks, steps_of
from ...reference.timing.workload import Workload
from ..component import shape_of
from ..core import Goal
from ..kalman.filter import REGION, KalmanFilter
from ..systolic.engine import Engine
from ..systolic.plan import Plan, chain_for
from ..systolic.ram import delayed
from .base import EngineCore, Work, check_size
from .mlp import typical_reads, workload_of
from .scores import ArgMax


class LearnerCore(EngineCore):
    """A multilayer perceptron that answers each sample, and then learns from its lesson.

    See :class:`Core` for the streams, and ``timing`` for the clocks. The array makes the hidden
    layers, and then lends its first multiplier to the filter. An access to ``mem`` waits until a
    lesson is learned. A reset before then leaves the last layer half changed.
    """

    network: Learner

    def __init__(
        self, network: Learner, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan, own = plan or Plan(), network.filter
        if plan.stages or plan.paired:
            raise InputError("a network that learns has one plain array, without stages or pairs")
        weights = sum(layer.weights.size for layer in network.layers)
        check_size(weights * network.precision.weight_bits)
        parameters = Parameters(network)
        first, *others = (parameters.layer(f"layers.{i}") for i in range(len(network.layers)))
        loops = loops_of(own.inputs, own.outputs, single_port=REGION in plan.in_spram)
        self._filter = KalmanFilter(own, parameters.under("filter"), loops)
        self.schedule = schedule = _schedule(network, plan)
        # The array reads the lesson like a feature, and gives it no weight.
        self._engine = Engine(
            schedule,
            [[replace(first, weights=np.pad(first.weights, ((0, 0), (0, 1)))), *others]],
            inputs=network.format,
            precision=network.precision,
            loan=self._filter.loan,
            name="",
        )
        margin = None if network.reject_margin is None else parameters.take("reject_margin")
        self._verdict = ArgMax(own.outputs, margin)
        answering = loops[Phase.SCORES].clocks
        hidden = workload_of(schedule, typical_reads(schedule, network.nonzero_counts))
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=shape_of(network.format),
            regions=self._engine.regions + self._filter.regions + self._verdict.regions,
            parameters=parameters,
            workload=replace(
                _longer(hidden, schedule.tail + 1 + answering),
                tail=VERDICT_CLOCKS - 1,
                learning=sum(loop.clocks for loop in loops.values()) - answering,
            ),
        )

    @classmethod
    def plans(cls, network: Learner, lanes: Sequence[int]) -> list[Plan]:
        return [Plan(lanes=count, skips_zeros=bool(network.nonzero_counts)) for count in lanes]

    def work(self, m: Module, intake: Any, start: Signal) -> Work:
        m.submodules.engine = engine = self._engine
        m.submodules.filter = kalman = self._filter
        m.submodules.verdict = verdict = self._verdict
        intake.serve(m, engine.input)
        # The sample's slot is free once it is answered, so its lesson is kept here.
        lesson = delayed(m, intake.last_value.as_unsigned(), 1, "lesson")
        with m.If(delayed(m, start, 2, "started", reset=True)):
            m.d.sync += kalman.lesson.eq(Mux(lesson > self.network.filter.outputs, 0, lesson))
        m.d.comb += [
            engine.start.eq(start),
            kalman.valid.eq(engine.emit),
            kalman.x.eq(engine.value.shift_left(OPERAND.fraction - self.network.hidden_bits)),
            verdict.valid.eq(kalman.emit),
            verdict.score.eq(kalman.score),
        ]
        return Work(kalman.answered, verdict.done, verdict.result, occupied=kalman.active)


def _schedule(network: Learner, plan: Plan) -> Schedule:
    first, *others = steps_of(network.features, network.layers)
    return Schedule(
        chain_for(plan.lanes, network.precision.weight_bits),
        network.features + 1,
        [
            Step(range(network.features + 1), first.neurons, first.emitted),
            *(replace(step, sources=[source + 1 for source in step.sources]) for step in others),
        ],
        activation_clocks([layer.activation for layer in network.layers]),
        skips_zeros=plan.skips_zeros,
    )


def _longer(workload: Workload, clocks: int) -> Workload:
    typical = tuple(own + clocks for own in workload.typical)
    return replace(workload, fixed=workload.fixed + clocks, typical=typical)
