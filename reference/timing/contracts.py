"""Timing contracts: on which clock a core takes each beat and offers each result."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import ClassVar, Protocol

import numpy as np

from ..fixed import Flags, Ints


class Tracker(Protocol):
    """A cycle-accurate model of a core's handshakes. It knows samples by their index alone."""

    @property
    def offered(self) -> int | None:
        """The sample whose result is on the output during this clock."""

    def accepts(self, output_ready: bool) -> bool:
        """Whether the input is ready during this clock."""

    def clock(self, sample: int | None, output_ready: bool) -> None:
        """Pass one rising edge, with a beat of ``sample`` valid at the input."""


class Timing(Protocol):
    """A core's timing contract. Where speed depends on the data, its figures are typical ones."""

    @property
    def latency(self) -> int:
        """Clocks from the edge that takes a sample's first beat to the first that can take its
        result, in an empty core with no stall on either side."""

    @property
    def interval(self) -> int:
        """Clocks between samples, with no stall on either side."""

    @property
    def worst(self) -> tuple[int, int]:
        """The latency and the interval of the slowest sample that there could be."""

    @property
    def lesson_interval(self) -> int | None:
        """Clocks between samples that each teach. None for a core that does not learn."""

    def mean(self, rows: Ints) -> tuple[int, int]:
        """The mean latency and interval of these samples, rounded up."""

    def track(self, rows: Ints) -> Tracker:
        """The state just after reset, for a core that will be given these samples."""


@dataclass(frozen=True)
class PipelineTiming:
    """``latency`` registers that move together, unless the last holds a result that is refused."""

    latency: int
    interval: ClassVar[int] = 1
    lesson_interval: ClassVar[int | None] = None

    @property
    def worst(self) -> tuple[int, int]:
        return self.latency, self.interval

    def mean(self, rows: Ints) -> tuple[int, int]:
        return self.worst

    def track(self, rows: Ints) -> Tracker:
        return _PipelineTracker(self.latency)


class _PipelineTracker:
    def __init__(self, depth: int) -> None:
        self._stages: deque[int | None] = deque([None] * depth, maxlen=depth)

    @property
    def offered(self) -> int | None:
        return self._stages[0]

    def accepts(self, output_ready: bool) -> bool:
        return output_ready or self.offered is None

    def clock(self, sample: int | None, output_ready: bool) -> None:
        if self.accepts(output_ready):
            self._stages.append(sample)


INPUT_SLOTS = 2
_SETTLING_SAMPLES = 200


@dataclass(frozen=True, kw_only=True)
class EngineTiming:
    """A core with a double buffer: it works on one sample while it takes in the next.

    Work starts two clocks after the last of these: the sample's last beat, the end of the work on
    the sample before, and the taking of the result ``results`` samples before. It ends after
    ``busy`` clocks, which frees the sample's slot. The result is offered ``tail`` + 2 clocks after
    that, or two clocks after the result before is taken. After a sample that ``teaches``, the
    work goes on for ``learning`` clocks, which holds up only the next sample's start.
    """

    beats: int
    busy: Callable[[Ints], Ints]
    """The clocks of work for each of some rows."""
    typical_busy: tuple[int, ...]
    most_busy: int
    tail: int = 0
    results: int = 1
    slots: int = INPUT_SLOTS
    learning: int = 0
    teaches: Callable[[Ints], Flags] | None = None

    @classmethod
    def constant(cls, *, beats: int, busy: int, tail: int = 0, results: int = 1) -> "EngineTiming":
        return cls(
            beats=beats,
            busy=lambda rows: np.full(len(rows), busy),
            typical_busy=(busy,),
            most_busy=busy,
            tail=tail,
            results=results,
        )

    @property
    def latency(self) -> int:
        return self._latency_interval(np.array(self.typical_busy))[0]

    @property
    def interval(self) -> int:
        return self._latency_interval(np.array(self.typical_busy))[1]

    @property
    def worst(self) -> tuple[int, int]:
        return self._latency_interval(np.array([self.most_busy]), self.learning)

    @property
    def lesson_interval(self) -> int | None:
        _, interval = self._latency_interval(np.array(self.typical_busy), self.learning)
        return interval if self.learning else None

    def mean(self, rows: Ints) -> tuple[int, int]:
        return self._latency_interval(self.busy(rows), self._learning(rows))

    def track(self, rows: Ints) -> Tracker:
        return _EngineTracker(self, self.busy(rows)[:, None].tolist(), self._learning(rows))

    def _learning(self, rows: Ints) -> Ints:
        teaches = self.teaches(rows) if self.teaches else np.zeros(len(rows), np.bool_)
        return np.where(teaches, self.learning, 0)

    def _latency_interval(self, busy: Ints, learning: Ints | int = 0) -> tuple[int, int]:
        period = busy + learning + 2 if self.results > 1 else busy + self.tail + 4
        interval = np.maximum(period, self.beats)
        return ceil(busy.mean()) + self.beats + self.tail + 3, ceil(interval.mean())


@dataclass(frozen=True, kw_only=True, eq=False)
class StagedTiming(EngineTiming):
    """Arrays in a row, each of which holds two samples and works on one.

    The end of a stage's work counts for the next as a sample's last beat does for the first. Each
    stage but the last starts only when the next has a free slot. ``busy`` is that of all together.
    """

    by_stage: Callable[[Ints], Ints]
    """A column of clocks for each stage."""
    typical: Ints
    slowest: Ints

    @cached_property
    def interval(self) -> int:
        return self._interval(self.typical)

    @property
    def worst(self) -> tuple[int, int]:
        return super().worst[0], self._interval(self.slowest)

    def mean(self, rows: Ints) -> tuple[int, int]:
        busy = self.by_stage(rows)
        return self._latency_interval(end_to_end(busy))[0], self._interval(busy)

    def track(self, rows: Ints) -> Tracker:
        return _EngineTracker(self, self.by_stage(rows).tolist(), self._learning(rows))

    def _interval(self, busy: Ints) -> int:
        """Of these samples in an endless stream. A slow one holds up its neighbours too."""
        stream = np.tile(busy, (-(-_SETTLING_SAMPLES // len(busy)), 1)).tolist()
        # When each sample arrived, and left each stage. Nothing follows the last stage.
        ends = [[0] * (busy.shape[1] + 2)] * self.slots
        for clocks in stream * 2:
            before, freed = ends[-1], ends[-self.slots]
            times = [max(before[0], freed[1]) + self.beats]
            for stage, work in enumerate(clocks, 1):
                times.append(max(times[-1], before[stage], freed[stage + 1]) + 2 + work)
            ends.append([*times, 0])
        return ceil((ends[-1][-2] - ends[-1 - len(stream)][-2]) / len(stream))


def end_to_end(busy: Ints) -> Ints:
    """Each sample's clocks through all the stages, given a column of clocks for each."""
    return np.asarray((busy + 2).sum(axis=1) - 2)


class _EngineTracker:
    def __init__(self, timing: EngineTiming, busy: list[list[int]], learning: Ints) -> None:
        """``busy`` has each sample's clocks in each stage."""
        self._timing, self._busy, self._learning = timing, busy, learning.tolist()
        self._now = self._beats = self._unanswered = self._learned = 0
        stages = len(busy[0]) if busy else 1
        self._held: list[deque[int]] = [deque() for _ in range(stages)]
        self._work_ends: list[int | None] = [None] * stages
        self._results: deque[tuple[int, int]] = deque()
        self.offered: int | None = None

    def accepts(self, output_ready: bool) -> bool:
        return len(self._held[0]) < self._timing.slots

    def clock(self, sample: int | None, output_ready: bool) -> None:
        taken = sample is not None and self.accepts(output_ready)
        self._work()

        if self.offered is not None:
            if output_ready:
                self.offered, self._unanswered = None, self._unanswered - 1
        elif self._results and self._results[0][0] <= self._now:
            self.offered = self._results.popleft()[1]

        if taken and sample is not None:
            self._beats = (self._beats + 1) % self._timing.beats
            if not self._beats:
                self._held[0].append(sample)
        self._now += 1

    def _work(self) -> None:
        timing, last = self._timing, len(self._held) - 1
        has_room = [len(held) < timing.slots for held in self._held[1:]]
        has_room.append(self._unanswered < timing.results and self._now >= self._learned)
        # From the last stage back, so that a sample moves on only once in a clock.
        for stage in range(last, -1, -1):
            held = self._held[stage]
            if self._work_ends[stage] is None and held and has_room[stage]:
                end = self._work_ends[stage] = self._now + 1 + self._busy[held[0]][stage]
                if stage == last:
                    self._results.append((end + timing.tail + 1, held[0]))
                    self._unanswered += 1
                    self._learned = end + 1 + self._learning[held[0]]
            elif self._work_ends[stage] == self._now:
                self._work_ends[stage], done = None, held.popleft()
                if stage < last:
                    self._held[stage + 1].append(done)
