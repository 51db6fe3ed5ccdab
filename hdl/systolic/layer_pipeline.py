"""Arrays in a row, which work on different samples at once."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from amaranth import Module, Signal
from amaranth.lib.wiring import In, Out

from ...reference import Cnn, InputError
from ...reference.contract.parameters import Neurons
from ...reference.timing.tiling import StageSchedule
from ..component import Component, shape_of
from .plan import Plan, StagePlan, map_chain
from .stage import Stage


def courses_of(network: Cnn, plan: Plan) -> list[StageSchedule]:
    count = len(network.layers)
    stages = plan.stages or (StagePlan(count, plan.lanes),)
    if sum(stage.layers for stage in stages) != count:
        raise InputError(f"the plan's stages must share out the network's {count} layers")
    narrow = {n: plan.deep_lanes for n in range(count) if plan.deep_lanes and n not in plan.wide}
    ends = pairwise(accumulate((stage.layers for stage in stages), initial=0))
    bits = network.precision.weight_bits
    return [
        StageSchedule(network, first, last, map_chain(stage.lanes, bits), plan.skips_zeros, narrow)
        for stage, (first, last) in zip(stages, ends, strict=True)
    ]


class LayerPipeline(Component):
    """Passes each sample from one stage to the next. A stage starts when the next has room for it.

    Members:
        data, valid, ready, arrived: as for the first stage's :class:`Slots`.
        holding, start, release: as for the last stage's.
        finished, emit, value: from the last stage.
    """

    def __init__(self, network: Cnn, neurons: Sequence[Neurons], plan: Plan) -> None:
        self.courses = courses_of(network, plan)
        self._stages = [
            Stage(
                course,
                neurons[course.first : course.last],
                deep_lanes=plan.deep_lanes,
                paired=plan.paired,
                name=f"stage{number}_" if number else "",
            )
            for number, course in enumerate(self.courses)
        ]
        self.regions = [region for stage in self._stages for region in stage.regions]
        self.multipliers = sum(stage.multipliers for stage in self._stages)
        super().__init__(
            {name: In(1) for name in ("valid", "start", "release")}
            | {name: Out(1) for name in ("ready", "arrived", "holding", "finished", "emit")}
            | {"data": In(shape_of(network.format)), "value": Out(self._stages[-1].value.shape())}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for number, stage in enumerate(self._stages):
            m.submodules[f"stage{number}"] = stage
        for number, (stage, following) in enumerate(pairwise(self._stages)):
            start, working = (Signal(name=f"{name}{number}") for name in ("start", "working"))
            begins = stage.intake.holding & ~working & following.intake.ready
            m.d.sync += [start.eq(begins), working.eq((working | begins) & ~stage.finished)]
            m.d.comb += [stage.intake.start.eq(start), stage.intake.release.eq(stage.finished)]
            m.d.comb += [
                following.intake.valid.eq(stage.emit),
                following.intake.data.eq(stage.value),
            ]
        front, last = self._stages[0].intake, self._stages[-1]
        m.d.comb += [
            front.data.eq(self.data),
            front.valid.eq(self.valid),
            self.ready.eq(front.ready),
            self.arrived.eq(front.arrived),
            self.holding.eq(last.intake.holding),
            last.intake.start.eq(self.start),
            last.intake.release.eq(self.release),
            self.finished.eq(last.finished),
            self.emit.eq(last.emit),
            self.value.eq(last.value),
        ]
        return m
