"""How work is folded onto a systolic array, and how many clocks that takes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fixed import Ints
from ..models.layers import Activation, Layer, wiring

READ_CLOCKS = 2
"""From an address to its word: a memory's own register, and one more."""
NEAREST_CLOCKS = READ_CLOCKS + 1
"""From the last distance to the least."""
OUTPUT_STAGE_CLOCKS = NEAREST_CLOCKS + 2
"""From the last score to the class."""
RATIO_CLOCKS = 12
"""The test of the two least distances for a reject."""
GAIN_CLOCKS = 3
"""Multiplying a sum by its gain."""


def activation_clocks(
    activations: Iterable[Activation], *, tables: bool = False, gains: bool = False
) -> int:
    """From a sum to its neuron's output. A sigmoid or a table is looked up, which takes longer."""
    looked_up = tables or any(kind in ("sigmoid", "bipolar") for kind in activations)
    return 5 + (READ_CLOCKS + 1 if looked_up else 0) + (GAIN_CLOCKS if gains else 0)


@dataclass(frozen=True)
class Chain:
    """The shape of a systolic array: ``lanes`` in all, and ``group`` to a processing element."""

    lanes: int
    group: int = 1
    pipelined: bool = False
    """A lane takes two clocks to make its term, as a multiplier does."""

    @property
    def term_clocks(self) -> int:
        """From an address to the last clock of making its term."""
        return READ_CLOCKS + 1 if self.pipelined else READ_CLOCKS

    @property
    def latency(self) -> int:
        """From a flush entering the array to the first sum leaving it."""
        return self.term_clocks + 3

    @property
    def elements(self) -> int:
        return -(-self.lanes // self.group)

    def skew(self, lane: int) -> int:
        """How long after the first sum this lane's leaves. Each element runs a clock later."""
        return lane + lane // self.group

    @property
    def drain(self) -> int:
        """The least time between two flushes."""
        return self.lanes + self.elements


@dataclass(frozen=True)
class ScheduleStep:
    """Neurons that read the same values. Each pass over those computes one neuron a lane.

    Values are numbered from the inputs on, through the outputs of each step that is kept.
    """

    sources: Sequence[int]
    neurons: int
    emitted: bool
    """Its outputs leave the engine, rather than being kept for later steps."""


def steps_of(features: int, layers: Sequence[Layer]) -> list[ScheduleStep]:
    sources = wiring(features, layers)
    return [
        ScheduleStep(indices.tolist(), len(layer), emitted=i == len(layers) - 1)
        for i, (layer, indices) in enumerate(zip(layers, sources, strict=True))
    ]


@dataclass(frozen=True)
class Schedule:
    """The clocks of an engine, counted from the one on which its ``start`` is high.

    A step takes two clocks and its ``leads`` entry. Then each pass reads a value a clock, lasts at
    least as long as the pass before needs to drain, and ends in a clock that flushes the sums. With
    ``skips_zeros``, the first step reads only the inputs that are not 0, and the last input.
    """

    chain: Chain
    features: int
    steps: list[ScheduleStep]
    activation_clocks: int
    skips_zeros: bool = False
    cover: int | None = None
    """Where set, even the quickest sample keeps the engine busy this much longer than its tail."""

    @classmethod
    def dense(
        cls, chain: Chain, inputs: int, neurons: int, activations: Iterable[Activation]
    ) -> "Schedule":
        """For one fully connected layer, which has any of these activation functions."""
        step = ScheduleStep(range(inputs), neurons, emitted=True)
        return cls(chain, inputs, [step], activation_clocks(activations))

    def passes(self, step: ScheduleStep) -> int:
        return -(-step.neurons // self.chain.lanes)

    def address(self, source: int) -> int:
        """A value's address among the inputs, or among the hidden neurons."""
        return source if source < self.features else source - self.features

    @cached_property
    def gathers(self) -> bool:
        """Whether some step reads anything but a run of inputs or a run of neurons."""
        return any(
            (np.diff(step.sources) != 1).any()
            or step.sources[0] < self.features <= step.sources[-1]
            for step in self.steps
        )

    @property
    def fetch_clocks(self) -> int:
        """From choosing a value to its entering the array."""
        return (2 * READ_CLOCKS if self.gathers else READ_CLOCKS) + 1

    @property
    def output_clocks(self) -> int:
        """From a flush to the output of the first lane."""
        return self.fetch_clocks + self.chain.latency + self.activation_clocks

    @property
    def tail(self) -> int:
        """From the last flush to the last output."""
        return self.output_clocks + self.chain.skew((self.steps[-1].neurons - 1) % self.chain.lanes)

    @cached_property
    def leads(self) -> list[int]:
        """The clocks that each step first stalls, so that no value is read before it exists."""
        ready, leads, clock = [0] * self.features, [], 0
        for number, step in enumerate(self.steps):
            clock += 3
            needed = max(ready[source] - i for i, source in enumerate(step.sources))
            leads.append(max(0, needed - clock))
            clock += leads[-1]
            length = 1 if self.skips_zeros and not number else len(step.sources)
            for done in range(0, step.neurons, self.chain.lanes):
                clock += max(length, self.chain.drain - 1) + 1
                lanes = range(0 if step.emitted else min(self.chain.lanes, step.neurons - done))
                ready += [clock + self.output_clocks + self.chain.skew(lane) for lane in lanes]
            clock -= 1
        if self.cover is not None:
            leads[0] += max(0, self.tail + self.cover - clock)
        return leads

    def busy(self, inputs_read: Ints | int | None = None) -> Ints:
        """The clock of the last flush, for samples of which the first step reads that many."""
        clocks = np.zeros(np.shape(0 if inputs_read is None else inputs_read), np.int64)
        for number, (step, lead) in enumerate(zip(self.steps, self.leads, strict=True)):
            skipping = self.skips_zeros and not number and inputs_read is not None
            length = np.asarray(inputs_read if skipping else len(step.sources))
            clocks += 2 + lead + self.passes(step) * (np.maximum(length, self.chain.drain - 1) + 1)
        return clocks

    @property
    def duration(self) -> int:
        """The clock of the last output, with nothing skipped."""
        return int(self.busy()) + self.tail

    def inputs_read(self, rows: Ints) -> Ints:
        if not self.skips_zeros:
            return np.full(len(rows), self.features)
        counts: Ints = np.count_nonzero(rows[:, : self.features - 1], axis=1) + 1
        return counts

    def products(self, inputs_read: float) -> float:
        """The useful multiplications for a sample."""
        skipped = (self.features - inputs_read) * self.steps[0].neurons if self.skips_zeros else 0
        return sum(len(step.sources) * step.neurons for step in self.steps) - skipped
