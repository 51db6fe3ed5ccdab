"""Convolutional networks on the array."""

from collections.abc import Sequence
from dataclasses import replace

from ...reference import Cnn
from ..core import Goal
from ..systolic.plan import Plan, StagePlan
from .mlp import MlpCore


class CnnCore(MlpCore):
    """A convolutional network on the systolic array, which takes a feature a beat.

    A plan without ``stages`` makes one stage of all its lanes.

    Ports:
        i (in, stream): the samples, as for every :class:`Core`.
        o (out, stream): the results.
        mem (in, memory port): the parameters, if the plan is reloadable.

    Latency and interval: as ``timing`` says.
    """

    def __init__(
        self, network: Cnn, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan = plan or Plan()
        stages = plan.stages or (StagePlan(len(network.layers), plan.lanes),)
        super().__init__(network, goal=goal, plan=replace(plan, stages=stages))

    @classmethod
    def plans(cls, network: Cnn, lanes: Sequence[int]) -> list[Plan]:  # type: ignore[override]
        return [Plan(lanes=count, skips_zeros=network.typical is not None) for count in lanes]
