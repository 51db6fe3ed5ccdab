"""Layer pipelining: stages in a row, which work on successive samples at once.

::

    sample ─► input buffer ─► stage 0 ─► input buffer ─► stage 1 ─► ... ─► scores

Each input buffer is a double buffer, so one slot fills while its stage reads the other.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from amaranth import Module, Signal

from ...reference import Cnn, InputError
from ...reference.contract.parameters import Neurons
from ...reference.timing.tiling import StageSchedule
from ..component import Component, ports_in, ports_out, shape_of
from .plan import Plan, StagePlan, stage_chain
from .stage import Stage


def stage_schedules(network: Cnn, plan: Plan) -> list[StageSchedule]:
    """Shares the layers among the plan's stages. A plan without any has one for all the layers."""
    count = len(network.layers)
    stages = plan.stages or (StagePlan(count, plan.lanes),)
    if sum(stage.layers for stage in stages) != count:
        raise InputError(f"the plan's stages must share out the network's {count} layers")
    limits = {n: plan.deep_lanes for n in range(count) if plan.deep_lanes and n not in plan.wide}
    ends = pairwise(accumulate((stage.layers for stage in stages), initial=0))
    chains = [stage_chain(stage.lanes, network.precision.weight_bits) for stage in stages]
    return [
        StageSchedule(network, first, last, chain, plan.skips_zeros, limits)
        for chain, (first, last) in zip(chains, ends, strict=True)
    ]


class LayerPipeline(Component):
    """Passes each sample from one stage to the next. A stage starts when the next has room for it.

    To the core around it, it looks like one double buffer: samples go into the first stage's, and
    the core starts the last stage when the result has somewhere to go.

    Ports:
        data (in, a feature's width): the sample, a feature a beat.
        valid (in, 1): ``data`` is valid.
        ready (out, 1): the first stage has a free slot.
        arrived (out, 1): a sample's last beat is taken.
        holding (out, 1): the last stage has a whole input map.
        start (in, 1): starts the last stage.
        release (in, 1): frees the slot that the last stage has read.
        emit (out, 1): ``value`` is valid.
        value (out, the activation's width): the last layer's outputs, in order.
        finished (out, 1): high with the last of those.

    Latency: the sum of the stages'. Interval: that of the slowest stage.
    """

    def __init__(self, network: Cnn, neurons: Sequence[Neurons], plan: Plan) -> None:
        self.schedules = stage_schedules(network, plan)
        self._stages = [
            Stage(
                schedule,
                neurons[schedule.first : schedule.last],
                deep_lanes=plan.deep_lanes,
                paired=plan.paired,
                name=f"stage{number}_" if number else "",
            )
            for number, schedule in enumerate(self.schedules)
        ]
        self.regions = [region for stage in self._stages for region in stage.regions]
        self.multipliers = sum(stage.multipliers for stage in self._stages)
        super().__init__(
            ports_in(valid=1, start=1, release=1)
            | ports_out(ready=1, arrived=1, holding=1, finished=1, emit=1)
            | ports_in(data=shape_of(network.format))
            | ports_out(value=self._stages[-1].value.shape())
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for number, stage in enumerate(self._stages):
            m.submodules[f"stage{number}"] = stage
        for number, (stage, following) in enumerate(pairwise(self._stages)):
            source, sink = stage.input_buffer, following.input_buffer
            start = Signal(name=f"start{number}")
            with m.FSM(name=f"stage{number}") as fsm:
                with m.State("IDLE"), m.If(source.holding & sink.ready):
                    m.next = "BUSY"
                with m.State("BUSY"), m.If(stage.finished):
                    m.next = "IDLE"
            m.d.sync += start.eq(fsm.ongoing("IDLE") & source.holding & sink.ready)
            m.d.comb += [stage.start.eq(start), source.release.eq(stage.finished)]
            m.d.comb += [sink.valid.eq(stage.emit), sink.data.eq(stage.value)]
        entrance, last = self._stages[0].input_buffer, self._stages[-1]
        m.d.comb += [
            entrance.data.eq(self.data),
            entrance.valid.eq(self.valid),
            self.ready.eq(entrance.ready),
            self.arrived.eq(entrance.arrived),
            self.holding.eq(last.input_buffer.holding),
            last.start.eq(self.start),
            last.input_buffer.release.eq(self.release),
            self.finished.eq(last.finished),
            self.emit.eq(last.emit),
            self.value.eq(last.value),
        ]
        return m
