"""Multilayer perceptrons and grown networks on the array."""

from collections.abc import Sequence

import numpy as np
from amaranth import Module, Mux, Signal

from ...reference import EngineTiming, InputError, Mlp
from ...reference.schedule import VERDICT_CLOCKS, Schedule, activation_clocks, steps_of
from ..component import shape_of
from ..core import Goal
from ..systolic.engine import Engine
from ..systolic.intake import Intake
from ..systolic.plan import Plan, chain_for
from .base import EngineCore, Work, check_size
from .scores import Decoder, Greatest


class MlpCore(EngineCore):
    """Takes a feature a beat. See :class:`Core` for the streams, and ``timing`` for the clocks.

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
        self._engine = Engine(
            schedule, network.networks, inputs=network.format, precision=network.precision, name=""
        )
        self._verdict = (
            Decoder(network.outputs, network.codes)
            if network.output == "code"
            else Greatest(network.outputs, network.reject_margin)
        )
        regions = self._engine.regions + self._verdict.regions
        super().__init__(
            network, goal=goal, plan=plan, beat=shape_of(network.format), regions=regions
        )
        counts = network.nonzero_counts if plan.skips_zeros else ()
        self._typical_reads = np.clip(
            np.array(counts or [network.features]) + 1, 1, network.features
        )
        self.timing = EngineTiming(
            beats=self.beats,
            busy=lambda rows: schedule.busy(schedule.inputs_read(rows)),
            typical_busy=tuple(schedule.busy(self._typical_reads).tolist()),
            most_busy=int(schedule.busy()),
            tail=schedule.tail + VERDICT_CLOCKS,
            results=2,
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
