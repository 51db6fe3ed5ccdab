"""The NNC folded onto the array, with its templates in memory."""

from math import lcm

from amaranth import Module, Signal, unsigned

from ...reference import InputError, Nnc
from ...reference.contract.parameters import Parameters, constant
from ...reference.timing.schedule import NEAREST_CLOCKS, READ_CLOCKS, Schedule, ScheduleStep
from ...reference.timing.workload import Workload
from ..component import shape_of
from ..core import Goal
from ..systolic.decisions import ArgMin
from ..systolic.engine import MatrixVectorUnit
from ..systolic.input_buffer import InputBuffer
from ..systolic.operations import difference, outside_interval
from ..systolic.plan import Plan, chain_for
from ..systolic.primitives import delayed
from ..systolic.ram import MemoryRegion, ParameterRegister
from .base import DatapathOutputs, EngineCore, check_size

_RESULT_CLOCKS = NEAREST_CLOCKS + 1


class FoldedNncCore(EngineCore):
    """The answers of :class:`NncCore`, from ``plan.lanes`` templates at a time.

    Ports:
        i (in, stream of the fewest bytes that hold whole features): samples, as for :class:`Core`.
        o (out, stream of ``result_layout``): results, as for :class:`Core`.
        mem (in, :class:`MemoryAccess`): the parameters; only with a reloadable ``plan``.

    Latency and interval: as ``timing`` says.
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
            chain_for(plan.lanes, operation.weight.width, pipelined=operation.pipelined),
            network.features,
            [ScheduleStep(sources, len(classes), emitted=True)],
            activation_clocks=0,
            cover=_RESULT_CLOCKS,
        )
        # From the shape alone, so that other templates fit; and never all ones, which is "none".
        bits = (len(sources) * (2**operation.term.width - 1) + 1).bit_length()
        self._matvec = MatrixVectorUnit(
            schedule,
            operation,
            [[weights]],
            inputs=operation.value,
            sum_shape=unsigned(bits),
            name="weights",
        )
        self._nearest = ArgMin(len(classes), bits, classes)
        regions = [self._matvec.array.region, *self._nearest.regions]
        if network.reject_distance is None:
            self._reject_distance = ParameterRegister(bits, constant([0]))
        else:
            limit = parameters.take("reject_distance", most=2**bits - 1)
            self._reject_distance = ParameterRegister(bits, limit)
            regions.append(MemoryRegion("farthest", [self._reject_distance]))
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=unsigned(lcm(8, network.format.bits)),
            regions=regions,
            parameters=parameters,
            workload=Workload(
                fixed=int(schedule.busy()), tail=schedule.tail + _RESULT_CLOCKS, results=2
            ),
        )

    @property
    def multipliers(self) -> int:
        return self.plan.lanes if self.network.graded and self.network.metric == "squared" else 0

    @staticmethod
    def cannot_fold(network: Nnc) -> str | None:
        if network.format.bits > 16:
            return f"a folded NNC takes features of up to 16 bits, not {network.format.bits}"
        if network.emit_template:
            return "a folded NNC cannot output its template; leave out --emit-template"
        if network.graded and not network.cared.all():
            return "a folded NNC has no don't-care positions but with the mismatch distance"
        return None

    def add_datapath(self, m: Module, input_buffer: InputBuffer, start: Signal) -> DatapathOutputs:
        m.submodules.datapath = matvec = self._matvec
        m.submodules.nearest = nearest = self._nearest
        m.submodules.reject_distance = self._reject_distance
        input_buffer.connect_reader(m, matvec.input)
        valid = delayed(m, matvec.array.early_valid, READ_CLOCKS, "early_valid", reset=True)
        m.d.comb += matvec.start.eq(start)
        m.d.comb += [nearest.valid.eq(valid), nearest.distance.eq(matvec.array.sum)]
        fields = {
            "class_index": nearest.class_index,
            "distance": nearest.nearest,
            "tie": nearest.second == nearest.nearest,
            "reject": nearest.nearest > self._reject_distance.data,
        }
        result = {n: Signal(len(v), name=f"found_{n}", reset_less=True) for n, v in fields.items()}
        with m.If(nearest.done):
            m.d.sync += [result[name].eq(value) for name, value in fields.items()]
        done = delayed(m, nearest.done, 1, "done", reset=True)
        return DatapathOutputs(matvec.finished, done, result)
