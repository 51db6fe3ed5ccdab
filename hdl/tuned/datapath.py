"""A staged graph as an Amaranth component."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from math import ceil
from typing import TypeVar

from amaranth import Cat, Const, Module, Signal, Value

from ...reference import Network
from ..component import Component, Heading, bit_range, ports_in, ports_out, runs
from .graph import Bit, GateGraph, GateNode, Word
from .headings import WAITING
from .stages import cut_into_stages
from .tradeoffs import Tradeoff

N = TypeVar("N", bound=Network)

_LONGEST_PERIOD = 6
"""A cut inside a period of the logic doubles its registers, which pays only beyond this delay."""


class TunedDatapath(Component):
    """A network as small gates, cut into stages of a clock each, from stage 0. A
    register ``name_sN`` holds ``name`` for stage N.

    Ports:
        sample (in, ``network.sample_layout.used_bits``): the packed sample.
        result (out, ``network.result_layout.used_bits``): its packed result.

    Latency: ``depth`` clocks. Interval: 1 clock.
    """

    def __init__(
        self, network: N, logic: Callable[[GateGraph, N, Tradeoff], Word], tradeoff: Tradeoff
    ) -> None:
        graph = GateGraph(network.sample_layout.used_bits, stage_delay=tradeoff.stage_delay)
        outputs = logic(graph, network, tradeoff)
        delay = tradeoff.stage_delay
        if graph.period:
            periods = max(delay, _LONGEST_PERIOD) / graph.period
            if periods >= 1:
                delay = graph.period * int(periods)
            else:
                delay = ceil(graph.period / ceil(1 / periods))
        self.staged = cut_into_stages(graph, outputs, stage_delay=delay)
        self.depth = self.staged.depth
        self.size = self.staged.size()
        super().__init__(ports_in(sample=len(graph.inputs)) | ports_out(result=len(outputs)))

    def bits_read(self) -> set[int]:
        """The bits of ``sample`` that any gate reads."""
        return {bit.position for bit in self.staged.lifetimes() if bit.node == 0}

    def spending(self) -> dict[str, int]:
        """The iCE40 cells that each part is estimated to take. Rounds and places count as one."""
        spent: Counter[str] = Counter()
        for index in self.staged.stages:
            node = self.staged.graph.nodes[index]
            spent[re.sub(r", (round|place) \d+", "", node.heading.title)] += node.luts
        spent[WAITING.title] += self.size.cells - self.size.luts
        return {title: cells for title, cells in spent.items() if cells}

    def subsections(self) -> Iterator[tuple[Heading, list[Signal]]]:
        in_order = dict.fromkeys(node.heading for node in self.staged.graph.nodes[1:])
        rank = {heading: i for i, heading in enumerate([*in_order, WAITING])}
        for stage, heading in sorted(self._signals, key=lambda key: (key[0], rank[key[1]])):
            titled = Heading(f"Stage {stage}: {heading.title}", heading.summary)
            yield titled, self._signals[stage, heading]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._signals: defaultdict[tuple[int, Heading], list[Signal]] = defaultdict(list)
        stages, nodes = self.staged.stages, self.staged.graph.nodes
        values: dict[tuple[Bit, int], Value] = {}
        waiting: defaultdict[int, list[tuple[Bit, int]]] = defaultdict(list)
        for bit, last in sorted(self.staged.lifetimes().items()):
            waiting[bit.node].append((bit, last))

        def read(word: Word, stage: int) -> Value:
            bits = []
            for bit in word:
                if bit.constant:
                    bits.append(Const(bit.inverted, 1))
                else:
                    value = values[bit.plain, stage]
                    bits.append(~value if bit.inverted else value)
            return bits[0] if len(bits) == 1 else Cat(bits)

        names = _distinct_names([nodes[index] for index in stages])
        for (index, stage), name in zip(stages.items(), names, strict=True):
            node, output = nodes[index], self.sample
            if node.build is not None:
                output = Signal(node.width, name=name)
                m.d.comb += output.eq(node.build(*(read(word, stage) for word in node.operands)))
                self._signals[stage, node.heading].append(output)
            for bit, _ in waiting[index]:
                values[bit, stage] = output[bit.position]
            for later in range(stage + 1, max((last for _, last in waiting[index]), default=0) + 1):
                heading = node.heading if later == stage + 1 else WAITING
                # Neighbouring bits share a register, whose name can then say which they are.
                for run in runs(bit.position for bit, last in waiting[index] if last >= later):
                    held = [Bit(index, position) for position in run]
                    bits = f"_{bit_range(run.start, len(run))}"
                    part = name if len(held) == node.width else name + bits
                    register = Signal(len(held), name=f"{part}_s{later}", reset_less=True)
                    m.d.sync += register.eq(read(held, later - 1))
                    values |= {(bit, later): register[i] for i, bit in enumerate(held)}
                    self._signals[later - 1, heading].append(register)
        m.d.comb += self.result.eq(read(self.staged.outputs, self.depth))
        return m


def _distinct_names(nodes: list[GateNode]) -> Iterator[str]:
    """Nodes that share a name are all numbered, so that none passes for the whole."""
    totals = Counter(node.name for node in nodes)
    seen: Counter[str] = Counter()
    for node in nodes:
        seen[node.name] += 1
        joint = "_part" if node.name[-1].isdigit() else ""
        yield node.name if totals[node.name] == 1 else f"{node.name}{joint}{seen[node.name]}"
