"""What every engine core has around its work: sample slots, flow control, the memory port."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from amaranth import Module, Shape, Signal, Value
from amaranth.lib import wiring

from ...reference import Cnn, EngineTiming, InputError, Network
from ...reference.contract.core import Contract
from ...reference.contract.memory_map import MemoryMap
from ...reference.contract.parameters import Parameters
from ...reference.timing.workload import Workload
from ..component import Component
from ..core import Core, Goal
from ..systolic.intake import Intake
from ..systolic.plan import Plan
from ..systolic.port import MemoryPort
from ..systolic.ram import Region

MAX_PARAMETER_BITS = 32 << 20
"""Eight times the memory of the largest supported chip."""


@dataclass(frozen=True)
class Work:
    """The signals by which an engine's own logic reports."""

    finished: Value
    """The sample is no longer needed, and the next may start."""
    done: Value
    """``result`` is ready. It holds for two clocks, and longer until a further sample starts."""
    result: Mapping[str, Any]
    occupied: Value | None = None
    """For an engine that works on after ``finished``. No sample or access starts meanwhile."""


def check_size(parameter_bits: int) -> None:
    if parameter_bits > MAX_PARAMETER_BITS:
        raise InputError(
            f"the parameters take {parameter_bits >> 23:,} MiB, and the limit for a circuit is "
            f"{MAX_PARAMETER_BITS >> 23}; use a smaller model"
        )


class EngineCore(Core):
    """A core that takes a sample in beats, and answers as its timing contract says.

    A reloadable ``plan`` gives it the ``mem`` port. The ``regions`` hold what was taken from
    ``parameters``, and the memory map follows from that.
    """

    timing: EngineTiming
    plan: Plan

    def __init__(
        self,
        network: Network,
        *,
        goal: Goal,
        plan: Plan,
        beat: Shape,
        regions: Sequence[Region],
        parameters: Parameters,
        workload: Workload,
        intake: Component | None = None,
    ) -> None:
        """Another ``intake`` needs the members of :class:`Slots`."""
        self.plan, self.regions = plan, regions
        self._parameters, self._workload = parameters, workload
        self._port = MemoryPort(regions) if plan.reloadable else None
        for region in regions:
            for store in region.stores if region.name in plan.in_spram else ():
                store.style, self.starts_empty = "huge", True
        super().__init__(
            network,
            goal=goal,
            beat_size=beat.width // 8,
            memory_size=self._port.size if self._port else 0,
        )
        self.timing = workload.timing(network, self.beats)
        self._intake = intake or Intake(self.beats, beat, skips_zeros=plan.skips_zeros)

    @classmethod
    def plans(cls, network: Any, lanes: Sequence[int]) -> list[Plan]:
        """The plans worth trying, with these numbers of lanes."""
        return [Plan(lanes=count) for count in lanes]

    @classmethod
    def as_maps(cls, network: Any) -> Cnn | None:
        """The network as layers over maps, where a plan with ``stages`` is worth trying."""
        return None

    @property
    def effort(self) -> int:
        """A rough measure of the plan's size, in lanes."""
        return self.plan.effort

    @property
    def multipliers(self) -> int:
        """A pair of lanes counts as one."""
        return self.plan.lanes

    @property
    def utilisation(self) -> float | None:
        """The share of the lanes' clocks that go into a typical sample, where that is known."""
        return None

    @abstractmethod
    def work(self, m: Module, intake: Any, start: Signal) -> Work:
        """Add the logic that reads the ``intake`` from the clock after ``start``."""

    def memory_image(self) -> bytes:
        return self._port.image() if self._port else b""

    def contract(self) -> Contract:
        port = self._port
        return Contract(
            sample=self.sample_layout,
            result=self.result_layout,
            beat_size=self.beat_size,
            workload=self._workload,
            starts_empty=self.starts_empty,
            memory=MemoryMap.of(self._parameters, port.columns(), port.size) if port else None,
        )

    @contextmanager
    def emptied(self) -> Iterator[None]:
        """The circuit without its parameters."""
        contents = [(store, store.contents) for region in self.regions for store in region.stores]
        for store, _ in contents:
            store.contents = None
        try:
            yield
        finally:
            for store, words in contents:
                store.contents = words

    def elaborate(self, platform: object) -> Module:
        m = Module()
        intake = self._intake
        m.submodules["intake" if isinstance(intake, Intake) else "layers"] = intake
        if self._port:
            m.submodules.port = self._port
            wiring.connect(m, wiring.flipped(self.mem), self._port.mem)
        start, working = Signal(name="start"), Signal(name="working")
        work = self.work(m, intake, start)
        m.d.comb += [
            intake.data.eq(self.i.payload.data),
            intake.valid.eq(self.i.valid),
            self.i.ready.eq(intake.ready),
            intake.start.eq(start),
            intake.release.eq(work.finished),
        ]

        # A sample starts only when its result is sure of a place, so nothing inside ever stalls.
        taken = self.o.valid & self.o.ready
        unanswered = Signal(range(self.timing.results + 1))
        begins = intake.holding & ~working & (unanswered != self.timing.results)
        if work.occupied is not None:
            begins &= ~work.occupied
            self._hold_access(m, work.occupied)
        m.d.sync += [start.eq(begins), working.eq((working | begins) & ~work.finished)]
        with m.If(begins & ~taken):
            m.d.sync += unanswered.eq(unanswered + 1)
        with m.Elif(taken & ~begins):
            m.d.sync += unanswered.eq(unanswered - 1)
        self._offer(m, work)
        self._pass_last(m, intake.arrived, taken)
        return m

    def _hold_access(self, m: Module, occupied: Value) -> None:
        if self._port:
            asked = Signal(name="access_waits")
            m.d.sync += asked.eq(self.mem.valid | asked & occupied)
            m.d.comb += self._port.mem.valid.eq(asked & ~occupied)

    def _offer(self, m: Module, work: Work) -> None:
        waiting = Signal()
        loads = waiting & ~self.o.valid
        m.d.sync += waiting.eq(work.done | waiting & self.o.valid)
        m.d.sync += self.o.valid.eq(loads | self.o.valid & ~self.o.ready)
        for field in self.network.result_layout.fields:
            value = work.result[field.name]
            if self.timing.results > 1:
                held = Signal(field.bits, name=f"result_{field.name}", reset_less=True)
                with m.If(loads):
                    m.d.sync += held.eq(value)
                value = held
            m.d.comb += self.o.payload[field.name].eq(value)

    def _pass_last(self, m: Module, arrived: Value, taken: Value) -> None:
        """At most two samples are in each stage's slots, and two more await their results."""
        bits = (2 * max(1, len(self._workload.stages)) + 1).bit_length()
        lasts = Signal(2**bits, reset_less=True)
        newest, oldest = Signal(bits, name="newest"), Signal(bits, name="oldest")
        with m.If(arrived):
            m.d.sync += [lasts.bit_select(newest, 1).eq(self.i.payload.last), newest.eq(newest + 1)]
        with m.If(taken):
            m.d.sync += oldest.eq(oldest + 1)
        m.d.comb += self.o.payload.last.eq(lasts.bit_select(oldest, 1))
