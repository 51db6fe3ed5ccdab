"""A staged graph as an Amaranth component."""

from collections import defaultdict
from collections.abc import Callable
from math import ceil
from typing import TypeVar

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from ...reference import Network
from ..component import Component
from .graph import Bit, Graph, Word
from .stages import cut_into_stages
from .tradeoffs import Tradeoff

N = TypeVar("N", bound=Network)

_LONGEST_REPEAT = 6
"""A cut inside a repeat doubles its registers, which pays only beyond this delay."""


class TunedDatapath(Component):
    """Computes ``result`` from ``sample``. A register ``name_sN`` holds ``name`` for stage N.

    Latency: ``depth`` clocks. Interval: 1 clock.
    """

    def __init__(
        self, network: N, logic: Callable[[Graph, N, Tradeoff], Word], tradeoff: Tradeoff
    ) -> None:
        graph = Graph(network.sample_layout.used_bits)
        outputs = logic(graph, network, tradeoff)
        delay = tradeoff.stage_delay
        if graph.rhythm:
            repeats = max(delay, _LONGEST_REPEAT) / graph.rhythm
            delay = (
                graph.rhythm * int(repeats)
                if repeats >= 1
                else ceil(graph.rhythm / ceil(1 / repeats))
            )
        self._staged = cut_into_stages(graph, outputs, stage_delay=delay)
        self.depth = self._staged.depth
        self.size = self._staged.size()
        super().__init__({"sample": In(len(graph.inputs)), "result": Out(len(outputs))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stages, nodes = self._staged.stages, self._staged.graph.nodes
        values: dict[tuple[Bit, int], Value] = {}
        waiting: defaultdict[int, list[tuple[Bit, int]]] = defaultdict(list)
        for bit, last in sorted(self._staged.lifetimes().items()):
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

        for index, stage in stages.items():
            node, output = nodes[index], self.sample
            if node.build is not None:
                output = Signal(node.width, name=node.name)
                m.d.comb += output.eq(node.build(*(read(word, stage) for word in node.operands)))
            for bit, _ in waiting[index]:
                values[bit, stage] = output[bit.position]
            for later in range(stage + 1, max((last for _, last in waiting[index]), default=0) + 1):
                held = [bit for bit, last in waiting[index] if last >= later]
                register = Signal(len(held), name=f"{node.name}_s{later}", reset_less=True)
                m.d.sync += register.eq(read(held, later - 1))
                values |= {(bit, later): register[i] for i, bit in enumerate(held)}
        m.d.comb += self.result.eq(read(self._staged.outputs, self.depth))
        return m
