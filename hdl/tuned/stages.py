"""Cuts a graph into pipeline stages."""

from collections import Counter
from dataclasses import dataclass

from .graph import Bit, GateGraph, Word

_STEP = 0.25


@dataclass(frozen=True)
class Size:
    """An estimate before synthesis."""

    luts: int
    ffs: int
    cells: int
    """iCE40 logic cells, each of which is a LUT and the flip-flop that it drives."""


@dataclass(frozen=True)
class StagedGraph:
    """The stage of each node that the outputs depend on. Every stage ends in registers."""

    graph: GateGraph
    outputs: Word
    stages: dict[int, int]

    @property
    def depth(self) -> int:
        return max(self.stages.values()) + 1

    def lifetimes(self) -> dict[Bit, int]:
        """For each bit, the last stage that reads it. The outputs are read after the last."""
        last = {}
        for index in sorted(self.stages, key=self.stages.__getitem__):
            for bit in self.graph.nodes[index].sources:
                last[bit.plain] = self.stages[index]
        return last | {bit.plain: self.depth for bit in self.outputs if not bit.constant}

    def size(self) -> Size:
        nodes = self.graph.nodes
        waits = {bit: last - self.stages[bit.node] for bit, last in self.lifetimes().items()}
        read_at_once = Counter(
            bit.plain
            for index, stage in self.stages.items()
            for bit in nodes[index].sources
            if self.stages[bit.node] == stage
        )
        luts = sum(nodes[index].luts for index in self.stages)
        ffs = sum(waits.values())
        # An iCE40 cell has one output: a LUT shares it with a flip-flop only as its sole load.
        paired = sum(1 for bit, n in waits.items() if n and bit.node and not read_at_once[bit])
        return Size(luts=luts, ffs=ffs, cells=luts + ffs - paired)


def cut_into_stages(graph: GateGraph, outputs: Word, *, stage_delay: float) -> StagedGraph:
    """The fewest stages within ``stage_delay``, made as even as that number of stages allows."""
    live = _live(graph, outputs)
    best = StagedGraph(graph, outputs, _earliest(graph, live, stage_delay))
    too_short, enough = 0.0, stage_delay
    while enough - too_short > _STEP:
        middle = (too_short + enough) / 2
        trial = StagedGraph(graph, outputs, _earliest(graph, live, middle))
        if trial.depth == best.depth:
            best, enough = trial, middle
        else:
            too_short = middle
    return best


def _live(graph: GateGraph, outputs: Word) -> list[int]:
    live = {0, *(bit.node for bit in outputs if not bit.constant)}
    for index in reversed(range(len(graph.nodes))):
        if index in live:
            live.update(bit.node for bit in graph.nodes[index].sources)
    return sorted(live)


def _earliest(graph: GateGraph, live: list[int], stage_delay: float) -> dict[int, int]:
    """Each node as early as it can be: logic narrows its inputs, so results wait more cheaply."""
    done: dict[int, tuple[int, float]] = {}
    for index in live:
        node = graph.nodes[index]
        stage, start = max((done[bit.node] for bit in node.sources), default=(0, 0.0))
        if start and start + node.delay > stage_delay:
            stage, start = stage + 1, 0.0
        done[index] = stage, start + node.delay
    return {index: stage for index, (stage, _) in done.items()}
