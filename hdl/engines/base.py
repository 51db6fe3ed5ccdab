"""What every engine core has around its datapath: input buffer, flow control and memory port."""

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
from ..systolic.input_buffer import InputBuffer
from ..systolic.memory_port import MemoryPort
from ..systolic.plan import Plan
from ..systolic.ram import MemoryRegion

MAX_PARAMETER_BITS = 32 << 20
"""Eight times the memory of the largest supported chip."""


@dataclass(frozen=True)
class DatapathOutputs:
    """The signals by which an engine's datapath reports to the flow control."""

    finished: Value
    """The sample is no longer needed, and the next may start."""
    done: Value
    """``result`` is ready. It holds for two clocks, and longer until a further sample starts."""
    result: Mapping[str, Any]
    busy: Value | None = None
    """For an engine that works on after ``finished``. No sample or access starts meanwhile."""


def check_size(parameter_bits: int) -> None:
    if parameter_bits > MAX_PARAMETER_BITS:
        raise InputError(
            f"the parameters take {parameter_bits >> 23:,} MiB, and the limit for a circuit is "
            f"{MAX_PARAMETER_BITS >> 23}; use a smaller model"
        )


class EngineCore(Core):
    """A core that takes a sample in beats, and works on it over many clocks.

    A subclass adds the datapath. Its ``regions`` hold what was taken from ``parameters``, and the
    memory map follows from that.

    Ports:
        i (in, stream of ``beat``): samples, as for :class:`Core`.
        o (out, stream of ``result_layout``): results, as for :class:`Core`.
        mem (in, :class:`MemoryAccess`): the parameters; only with a reloadable ``plan``.

    Latency and interval: as ``timing`` says.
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
        regions: Sequence[MemoryRegion],
        parameters: Parameters,
        workload: Workload,
        input_buffer: Component | None = None,
    ) -> None:
        """Another ``input_buffer`` needs the ports of :class:`DoubleBuffer`."""
        self.plan, self.regions = plan, regions
        self._parameters, self._workload = parameters, workload
        self._port = MemoryPort(regions) if plan.reloadable else None
        for region in regions:
            for ram in region.rams if region.name in plan.in_spram else ():
                ram.style, self.starts_empty = "huge", True
        memory_size = self._port.size if self._port else 0
        super().__init__(network, goal=goal, beat_size=beat.width // 8, memory_size=memory_size)
        self.timing = workload.timing(network, self.beats)
        self._input_buffer = input_buffer or InputBuffer(
            self.beats, beat, skips_zeros=plan.skips_zeros
        )

    @classmethod
    def plans(cls, network: Any, lanes: Sequence[int]) -> list[Plan]:
        """The plans worth trying, with these numbers of lanes."""
        return [Plan(lanes=count) for count in lanes]

    @classmethod
    def as_maps(cls, network: Any) -> Cnn | None:
        """The network as layers over feature maps, where a plan with ``stages`` is worth trying."""
        return None

    @property
    def size_in_lanes(self) -> int:
        """A rough measure of the plan's size, in lanes."""
        return self.plan.size_in_lanes

    @property
    def effort(self) -> int:
        """The name under which ``size_in_lanes`` was released."""
        return self.size_in_lanes

    @property
    def multipliers(self) -> int:
        """A pair of lanes counts as one."""
        return self.plan.lanes

    @property
    def utilisation(self) -> float | None:
        """The share of the lanes' clocks that go into a typical sample, where that is known."""
        return None

    @abstractmethod
    def add_datapath(self, m: Module, input_buffer: Any, start: Signal) -> DatapathOutputs:
        """Add the logic that reads the ``input_buffer`` from the clock after ``start``."""

    def memory_image(self) -> bytes:
        return self._port.image() if self._port else b""

    def contract(self) -> Contract:
        port = self._port
        memory = MemoryMap.of(self._parameters, port.columns(), port.size) if port else None
        return self._contract(
            workload=self._workload, starts_empty=self.starts_empty, memory=memory
        )

    @contextmanager
    def emptied(self) -> Iterator[None]:
        """While this is open, the circuit's memories have no initial contents."""
        contents = [(ram, ram.contents) for region in self.regions for ram in region.rams]
        for ram, _ in contents:
            ram.contents = None
        try:
            yield
        finally:
            for ram, words in contents:
                ram.contents = words

    def elaborate(self, platform: object) -> Module:
        m = Module()
        input_buffer = self._input_buffer
        name = "input_buffer" if isinstance(input_buffer, InputBuffer) else "layers"
        m.submodules[name] = input_buffer
        if self._port:
            m.submodules.port = self._port
            wiring.connect(m, wiring.flipped(self.mem), self._port.mem)
        start, working = Signal(name="start"), Signal(name="working")
        datapath = self.add_datapath(m, input_buffer, start)
        m.d.comb += [
            input_buffer.data.eq(self.i.payload.data),
            input_buffer.valid.eq(self.i.valid),
            self.i.ready.eq(input_buffer.ready),
            input_buffer.start.eq(start),
            input_buffer.release.eq(datapath.finished),
        ]

        # Credit-based flow control.
        # A sample starts only when its result is sure of a place, so nothing inside ever stalls.
        taken = self.o.valid & self.o.ready
        outstanding = Signal(range(self.timing.results + 1))
        begins = input_buffer.holding & ~working & (outstanding != self.timing.results)
        if datapath.busy is not None:
            begins &= ~datapath.busy
            self._hold_access(m, datapath.busy)
        m.d.sync += [start.eq(begins), working.eq((working | begins) & ~datapath.finished)]
        with m.If(begins & ~taken):
            m.d.sync += outstanding.eq(outstanding + 1)
        with m.Elif(taken & ~begins):
            m.d.sync += outstanding.eq(outstanding - 1)
        self._output_register(m, datapath)
        self._pass_last(m, input_buffer.arrived, taken)
        return m

    def _hold_access(self, m: Module, busy: Value) -> None:
        """Delay an access to the memory port until the datapath is idle."""
        if self._port:
            pending = Signal(name="access_waits")
            m.d.sync += pending.eq(self.mem.valid | pending & busy)
            m.d.comb += self._port.mem.valid.eq(pending & ~busy)

    def _output_register(self, m: Module, datapath: DatapathOutputs) -> None:
        waiting = Signal()
        loads = waiting & ~self.o.valid
        m.d.sync += waiting.eq(datapath.done | waiting & self.o.valid)
        m.d.sync += self.o.valid.eq(loads | self.o.valid & ~self.o.ready)
        for field in self.network.result_layout.fields:
            value = datapath.result[field.name]
            if self.timing.results > 1:
                held = Signal(field.bits, name=f"result_{field.name}", reset_less=True)
                with m.If(loads):
                    m.d.sync += held.eq(value)
                value = held
            m.d.comb += self.o.payload[field.name].eq(value)

    def _pass_last(self, m: Module, arrived: Value, taken: Value) -> None:
        """A FIFO that carries each sample's ``last`` flag to its result.

        At most two samples are in each stage's slots, and two more await their results.
        """
        bits = (2 * max(1, len(self._workload.stages)) + 1).bit_length()
        last_flags = Signal(2**bits, reset_less=True)
        write_pointer = Signal(bits, name="write_pointer")
        read_pointer = Signal(bits, name="read_pointer")
        with m.If(arrived):
            m.d.sync += [
                last_flags.bit_select(write_pointer, 1).eq(self.i.payload.last),
                write_pointer.eq(write_pointer + 1),
            ]
        with m.If(taken):
            m.d.sync += read_pointer.eq(read_pointer + 1)
        m.d.comb += self.o.payload.last.eq(last_flags.bit_select(read_pointer, 1))
