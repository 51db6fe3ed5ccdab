"""Multilayer perceptrons and grown networks on the array."""

from collections.abc import Sequence

import numpy as np
from amaranth import Module, Mux, Signal

from ...reference import InputError, Mlp
from ...reference.fixed import Ints
from ...reference.parameters import Parameters
from ...reference.schedule import VERDICT_CLOCKS, Schedule, activation_clocks, steps_of
from ...reference.workload import Workload
from ..component import shape_of
from ..core import Goal
from ..systolic.engine import Engine
from ..systolic.intake import Intake
from ..systolic.plan import Plan, chain_for
from .base import EngineCore, Work, check_size
from .scores import Decoder, Greatest


class MlpCore(EngineCore):
    """A multilayer perceptron on the systolic array, which takes a feature a beat.

    See :class:`Core` for the streams, and ``timing`` for the clocks.
    One sample's last sums drain while the array works on the next.
    """

    network: Mlp

    def __init__(
        self, network: Mlp, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan = plan or Plan()
        layers = [layer for own in network.networks for layer in own]
        check_size(sum(layer.weights.size for layer in layers) * network.precision.weight_bits)
        if plan.skips_zeros and not self.can_skip_zeros(network):
            raise InputError("only a single network of plain layers can skip zeros")
        self.schedule = schedule = Schedule(
            chain_for(plan.lanes, network.precision.weight_bits),
            network.features,
            steps_of(network.features, network.layers),
            activation_clocks([layer.activation for layer in layers]),
            skips_zeros=plan.skips_zeros,
            cover=VERDICT_CLOCKS,
        )
        parameters = Parameters(network)
        neurons = [
            [parameters.layer(f"networks.{n}.{i}") for i in range(len(own))]
            for n, own in enumerate(network.networks)
        ]
        self._engine = Engine(
            schedule, neurons, inputs=network.format, precision=network.precision, name=""
        )
        margin = None if network.reject_margin is None else parameters.take("reject_margin")
        self._verdict = (
            Decoder(network.outputs, network.codes)
            if network.output == "code"
            else Greatest(network.outputs, margin)
        )
        counts = network.nonzero_counts if plan.skips_zeros else ()
        self._typical_reads = np.clip(
            np.array(counts or [network.features]) + 1, 1, network.features
        )
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=shape_of(network.format),
            regions=self._engine.regions + self._verdict.regions,
            parameters=parameters,
            workload=_workload(schedule, self._typical_reads),
        )

    @classmethod
    def plans(cls, network: Mlp, lanes: Sequence[int]) -> list[Plan]:
        skips = bool(network.nonzero_counts) and cls.can_skip_zeros(network)
        return [Plan(lanes=count, skips_zeros=skips) for count in lanes]

    @staticmethod
    def can_skip_zeros(network: Mlp) -> bool:
        return len(network.networks) == 1 and all(layer.sources is None for layer in network.layers)

    @property
    def utilisation(self) -> float:
        products = self.schedule.products(float(self._typical_reads.mean()))
        return products / (self.plan.lanes * self.timing.interval)

    def work(self, m: Module, intake: Intake, start: Signal) -> Work:
        m.submodules.engine = engine = self._engine
        m.submodules.verdict = verdict = self._verdict
        intake.serve(m, engine.input)
        if (last := len(self.network.networks) - 1) > 0:
            choice = intake.last_value.as_unsigned()
            m.d.comb += engine.network.eq(Mux(choice > last, last, choice))
        m.d.comb += [
            engine.start.eq(start),
            verdict.valid.eq(engine.emit),
            verdict.score.eq(engine.value),
        ]
        return Work(engine.finished, verdict.done, verdict.result)


def _workload(schedule: Schedule, typical_reads: Ints) -> Workload:
    tail = schedule.tail + VERDICT_CLOCKS
    if not schedule.skips_zeros:
        return Workload(fixed=int(schedule.busy()), tail=tail, results=2)
    # The last input is read even if it is 0.
    by_nonzero = schedule.busy(np.arange(schedule.features) + 1)
    return Workload(
        tables={"nonzero_before_last": tuple(by_nonzero.tolist())},
        typical=tuple(schedule.busy(typical_reads).tolist()),
        tail=tail,
        results=2,
    )
