"""Multilayer perceptrons and grown networks on the array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Module, Mux, Signal

from ...reference import Cnn, InputError, Mlp
from ...reference.contract.parameters import Parameters
from ...reference.fixed import Ints
from ...reference.timing.schedule import VERDICT_CLOCKS, Schedule, activation_clocks, steps_of
from ...reference.timing.tiling import StageSchedule
from ...reference.timing.workload import Workload
from ..component import shape_of
from ..core import Goal
from ..systolic.engine import Engine
from ..systolic.layer_pipeline import LayerPipeline
from ..systolic.plan import Plan, chain_for
from .base import EngineCore, Work, check_size
from .scores import ArgMax, Decoder


class MlpCore(EngineCore):
    """A multilayer perceptron on the systolic array, which takes a feature a beat.

    See :class:`Core` for the streams, and ``timing`` for the clocks.
    One sample's last sums drain while the array works on the next. A plan with ``stages`` makes
    the layers as convolutions of one pixel: that takes more logic, and skips the zeros of each.
    """

    network: Mlp | Cnn

    def __init__(
        self, network: Mlp | Cnn, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan = plan or Plan()
        if isinstance(network, Cnn):
            paths = [[f"layers.{i}" for i in range(len(network.layers))]]
        elif (plan.skips_zeros or plan.stages) and not self.can_skip_zeros(network):
            raise InputError("only a single network of plain layers can skip zeros or have stages")
        else:
            numbers = range(len(network.networks)), range(len(network.layers))
            paths = [[f"networks.{n}.{i}" for i in numbers[1]] for n in numbers[0]]
        weights = len(paths) * sum(layer.weights.size for layer in network.layers)
        check_size(weights * network.precision.weight_bits)
        parameters = Parameters(network)
        neurons = [list(map(parameters.layer, own)) for own in paths]
        self._engine: LayerPipeline | Engine
        if plan.stages or isinstance(network, Cnn):
            self._engine = relay = LayerPipeline(Cnn.of(network), neurons[0], plan)
            workload = staged_workload(relay.courses)
        else:
            self.schedule = _schedule(network, plan)
            self._engine = Engine(
                self.schedule, neurons, inputs=network.format, precision=network.precision, name=""
            )
            workload = workload_of(
                self.schedule, typical_reads(self.schedule, network.nonzero_counts)
            )
        margin = None if network.reject_margin is None else parameters.take("reject_margin")
        self._verdict = (
            Decoder(network.outputs, network.codes)
            if isinstance(network, Mlp) and network.output == "code"
            else ArgMax(network.outputs, margin)
        )
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=shape_of(network.format),
            regions=self._engine.regions + self._verdict.regions,
            parameters=parameters,
            workload=workload,
            intake=self._engine if plan.stages else None,
        )

    @classmethod
    def plans(cls, network: Mlp, lanes: Sequence[int]) -> list[Plan]:
        skips = bool(network.nonzero_counts) and cls.can_skip_zeros(network)
        return [Plan(lanes=count, skips_zeros=skips) for count in lanes]

    @classmethod
    def as_maps(cls, network: Mlp | Cnn) -> Cnn | None:
        if isinstance(network, Cnn) or (
            network.typical is not None and cls.can_skip_zeros(network)
        ):
            return Cnn.of(network)
        return None

    @staticmethod
    def can_skip_zeros(network: Mlp) -> bool:
        return len(network.networks) == 1 and all(layer.sources is None for layer in network.layers)

    @property
    def multipliers(self) -> int:
        return (
            self._engine.multipliers if isinstance(self._engine, LayerPipeline) else self.plan.lanes
        )

    def useful_products(self, rows: Ints) -> float:
        """Those that it makes for a sample and that the network asks for, as a mean over rows."""
        if isinstance(self._engine, Engine):
            return self.schedule.products(float(self.schedule.inputs_read(rows).mean()))
        maps = self.network.maps(rows)
        return sum(course.useful_products(maps) for course in self._engine.courses)

    @property
    def utilisation(self) -> float | None:
        network = self.network
        if isinstance(network, Mlp) and not self.plan.stages:
            reads = typical_reads(self.schedule, network.nonzero_counts)
            products = self.schedule.products(float(reads.mean()))
        elif network.typical is None:
            return None
        else:
            products = self.useful_products(network.typical)
        return products / (self.plan.lanes * self.timing.interval)

    def work(self, m: Module, intake: Any, start: Signal) -> Work:
        engine = self._engine
        if isinstance(engine, Engine):
            m.submodules.engine = engine
            intake.serve(m, engine.input)
            m.d.comb += engine.start.eq(start)
            if (last := engine.networks - 1) > 0:
                choice = intake.last_value.as_unsigned()
                m.d.comb += engine.network.eq(Mux(choice > last, last, choice))
        m.submodules.verdict = verdict = self._verdict
        m.d.comb += [verdict.valid.eq(engine.emit), verdict.score.eq(engine.value)]
        return Work(engine.finished, verdict.done, verdict.result)


def staged_workload(courses: Sequence[StageSchedule]) -> Workload:
    loads = tuple(course.load() for course in courses)
    return Workload(stages=loads, tail=VERDICT_CLOCKS, results=2)


def _schedule(network: Mlp, plan: Plan) -> Schedule:
    return Schedule(
        chain_for(plan.lanes, network.precision.weight_bits),
        network.features,
        steps_of(network.features, network.layers),
        activation_clocks([layer.activation for own in network.networks for layer in own]),
        skips_zeros=plan.skips_zeros,
        cover=VERDICT_CLOCKS,
    )


def typical_reads(schedule: Schedule, nonzero_counts: Sequence[int]) -> Ints:
    counts = nonzero_counts if schedule.skips_zeros else ()
    return np.asarray(np.clip(np.array(counts or [schedule.features]) + 1, 1, schedule.features))


def workload_of(schedule: Schedule, reads: Ints) -> Workload:
    tail = schedule.tail + VERDICT_CLOCKS
    if not schedule.skips_zeros:
        return Workload(fixed=int(schedule.busy()), tail=tail, results=2)
    # The last input is read even if it is 0.
    by_nonzero = schedule.busy(np.arange(schedule.features) + 1)
    return Workload(
        tables={"nonzero_before_last": tuple(by_nonzero.tolist())},
        typical=tuple(schedule.busy(reads).tolist()),
        tail=tail,
        results=2,
    )
