"""The stream interface that all cores share, and the base of the constant-depth cores."""

from typing import Any, Literal, Protocol, get_args

from amaranth import Cat, EnableInserter, Module, Signal, Value
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from ..reference import InputError, Network, PipelineTiming
from ..reference.contract.core import Contract, CoreView
from .component import Component, MemoryAccess, fields_of
from .systolic.plan import Plan
from .tuned.datapath import TunedDatapath
from .tuned.stages import Size

MAX_BEAT_BITS = 60_000
_WORTHWHILE_SAVING = 1 / 8
"""Of a sample's bytes. Leaving bits out costs the shell a multiplexer for each of the others."""

Goal = Literal["throughput", "latency", "area", "paper"]

Probes = list[dict[str, list[Value]]]
"""For each layer of neurons, its outputs under the golden model's names."""


class Core(Component, CoreView):
    """A network behind two streams.

    Ports:
        i (in, stream): samples, as the fields of ``network.sample_layout`` and ``last``.
        o (out, stream): results, as the fields of ``network.result_layout`` and ``last``, which
            repeats that of the sample.
        mem (in, :class:`MemoryAccess`): the parameters; only where ``memory_size`` is not 0.

    A core with a ``beat_size`` takes each packed sample in beats of that many bytes, lowest first,
    in the payload's ``data``. ``timing`` says on which clock each transfer happens.
    """

    plan: Plan | None = None
    """How an engine is sized."""
    tuned: TunedDatapath | None = None
    """The gates of a pipeline that is not in the paper's form."""

    def __init__(
        self, network: Network, *, goal: Goal, beat_size: int | None = None, memory_size: int = 0
    ) -> None:
        if goal not in get_args(Goal):
            raise InputError(f"the goal must be one of {', '.join(get_args(Goal))}, not {goal!r}")
        self.sample_layout, self.result_layout = network.sample_layout, network.result_layout
        widest = max(self.result_layout.used_bits, 0 if beat_size else self.sample_layout.used_bits)
        if widest > MAX_BEAT_BITS:
            raise InputError(
                f"a beat of {widest:,} bits is beyond any supported chip, and the limit is "
                f"{MAX_BEAT_BITS:,}; use fewer or narrower features, or train with --board"
            )
        self.network = network
        self.goal = goal
        self.beat_size = beat_size or network.sample_layout.size
        self.memory_size = memory_size
        beat = fields_of(self.sample_layout, last=1)
        if beat_size:
            beat = data.StructLayout({"data": 8 * beat_size, "last": 1})
        result = fields_of(self.result_layout, last=1)
        members = {"i": In(stream.Signature(beat)), "o": Out(stream.Signature(result))}
        super().__init__(members | ({"mem": In(MemoryAccess(memory_size))} if memory_size else {}))

    def contract(self) -> Contract:
        """What a build folder keeps, so that nobody has to generate this core again."""
        raise NotImplementedError

    def _contract(self, **details: Any) -> Contract:
        sample, result = self.sample_layout, self.result_layout
        return Contract(sample=sample, result=result, beat_size=self.beat_size, **details)

    def batch_bits(self) -> tuple[int, ...] | None:
        """The bits of a sample that the link carries in a batch, where that is not all of them."""
        return None

    def size(self) -> Size | None:
        """What it will take of a chip, where that can be told without synthesis."""
        return None


class Datapath(Protocol):
    """Logic with ``depth`` registers on every path from ``sample`` to ``result``."""

    sample: Any
    result: Any
    depth: int


class PipelineCore(Core):
    """A core that takes one sample a clock, and answers a fixed number of clocks later.

    Every register holds still while a result waits, so ``i.ready`` follows ``o.ready`` in the
    same clock. Where ``o.ready`` is tied high, synthesis removes the enables.

    Ports:
        i (in, stream): samples, one a beat.
        o (out, stream): results, ``timing.latency`` clocks later.
    """

    def size(self) -> Size | None:
        return getattr(self.datapath, "size", None)

    def contract(self) -> Contract:
        return self._contract(depth=self.timing.latency, batch_bits=self.batch_bits())

    def batch_bits(self) -> tuple[int, ...] | None:
        if self.tuned is None:
            return None
        read = self.tuned.bits_read()
        size = max(1, -(-len(read) // 8))
        if size > (1 - _WORTHWHILE_SAVING) * self.beat_size:
            return None
        unread = [bit for bit in range(8 * self.beat_size) if bit not in read]
        return tuple(sorted([*read, *unread[: 8 * size - len(read)]]))

    def attach(self, datapath: Datapath) -> None:
        self.datapath = datapath
        self.timing = PipelineTiming(datapath.depth)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        advance = Signal()
        m.submodules.datapath = EnableInserter(advance)(self.datapath)

        # Only these flags need a reset: data is ignored unless its valid flag is set.
        occupied = Signal(self.datapath.depth)
        last = Signal(self.datapath.depth, reset_less=True)
        with m.If(advance):
            m.d.sync += occupied.eq(Cat(self.i.valid, occupied))
            m.d.sync += last.eq(Cat(self.i.payload.last, last))

        m.d.comb += [
            advance.eq(self.o.ready | ~self.o.valid),
            self.i.ready.eq(advance),
            self.datapath.sample.eq(self.i.payload.as_value()[:-1]),
            self.o.payload.eq(Cat(self.datapath.result, last[-1])),
            self.o.valid.eq(occupied[-1]),
        ]
        return m
