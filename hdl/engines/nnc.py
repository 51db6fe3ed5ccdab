"""The NNC folded onto the array, with its templates in memory."""

from math import lcm

from amaranth import Module, Signal, unsigned

from ...reference import InputError, Nnc
from ...reference.contract.parameters import Parameters, constant
from ...reference.timing.schedule import NEAREST_CLOCKS, READ_CLOCKS, Schedule, Step
from ...reference.timing.workload import Workload
from ..component import shape_of
from ..core import Goal
from ..systolic.decisions import Nearest
from ..systolic.engine import Feeder
from ..systolic.intake import Intake
from ..systolic.operations import difference, outside_interval
from ..systolic.plan import Plan, chain_for
from ..systolic.ram import Region, Setting, delayed
from .base import EngineCore, Work, check_size

_VERDICT_CLOCKS = NEAREST_CLOCKS + 1


class FoldedNncCore(EngineCore):
    """The answers of :class:`NncCore`, from ``plan.lanes`` templates at a time.

    A beat is the fewest whole bytes that hold whole features.
    """

    network: Nnc

    def __init__(
        self, network: Nnc, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan = plan or Plan()
        if problem := self.cannot_fold(network):
            raise InputError(problem)
        parameters, value = Parameters(network), shape_of(network.format)
        if network.graded:
            operation = difference(value, squared=network.metric == "squared")
        else:
            operation = outside_interval(value)
        check_size(network.templates.size * operation.weight.width)
        # Spare lanes repeat the last template, which can then neither win nor tie.
        classes = parameters.take("template_classes", rows_in=plan.lanes)
        if network.graded:
            weights = parameters.take("templates", rows_in=plan.lanes)
        else:
            weights = parameters.take("", "intervals", rows_in=plan.lanes)
        sources = range(network.features) if network.code is None else network.code.sources.tolist()
        schedule = Schedule(
            chain_for(plan.lanes, operation.weight.width, staged=operation.staged),
            network.features,
            [Step(sources, len(classes), emitted=True)],
            activation_clocks=0,
            cover=_VERDICT_CLOCKS,
        )
        # From the shape alone, so that other templates fit; and never all ones, which is "none".
        bits = (len(sources) * (2**operation.term.width - 1) + 1).bit_length()
        self._feeder = Feeder(
            schedule,
            operation,
            [[weights]],
            inputs=operation.value,
            total=unsigned(bits),
            name="weights",
        )
        self._nearest = Nearest(len(classes), bits, classes)
        regions = [self._feeder.array.region, *self._nearest.regions]
        if network.reject_distance is None:
            self._farthest = Setting(bits, constant([0]))
        else:
            self._farthest = Setting(bits, parameters.take("reject_distance", most=2**bits - 1))
            regions.append(Region("farthest", [self._farthest]))
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=unsigned(lcm(8, network.format.bits)),
            regions=regions,
            parameters=parameters,
            workload=Workload(
                fixed=int(schedule.busy()), tail=schedule.tail + _VERDICT_CLOCKS, results=2
            ),
        )

    @property
    def multipliers(self) -> int:
        return self.plan.lanes * (self.network.graded and self.network.metric == "squared")

    @staticmethod
    def cannot_fold(network: Nnc) -> str | None:
        if network.format.bits > 16:
            return f"a folded NNC takes features of up to 16 bits, not {network.format.bits}"
        if network.emit_template:
            return "a folded NNC cannot output its template; leave out --emit-template"
        if network.graded and not network.cared.all():
            return "a folded NNC has no don't-care positions but with the mismatch distance"
        return None

    def work(self, m: Module, intake: Intake, start: Signal) -> Work:
        m.submodules.feeder = feeder = self._feeder
        m.submodules.nearest = nearest = self._nearest
        m.submodules.farthest = self._farthest
        intake.serve(m, feeder.input)
        m.d.comb += [
            feeder.start.eq(start),
            nearest.valid.eq(delayed(m, feeder.array.coming, READ_CLOCKS, "coming", reset=True)),
            nearest.distance.eq(feeder.array.sum),
        ]
        fields = {
            "class_index": nearest.class_index,
            "distance": nearest.nearest,
            "tie": nearest.second == nearest.nearest,
            "reject": nearest.nearest > self._farthest.data,
        }
        result = {n: Signal(len(v), name=f"found_{n}", reset_less=True) for n, v in fields.items()}
        with m.If(nearest.done):
            m.d.sync += [result[name].eq(value) for name, value in fields.items()]
        return Work(feeder.finished, delayed(m, nearest.done, 1, "done", reset=True), result)
