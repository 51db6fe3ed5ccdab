"""Timing contracts: on which clock a core takes each beat and offers each result."""

from collections import deque
from dataclasses import dataclass
from typing import Protocol

from .fixed import Ints


class Tracker(Protocol):
    """Follows a core from reset, clock by clock. It knows samples by their index alone."""

    @property
    def offered(self) -> int | None:
        """The sample whose result is on the output during this clock."""

    def accepts(self, output_ready: bool) -> bool:
        """Whether the input is ready during this clock."""

    def clock(self, sample: int | None, output_ready: bool) -> None:
        """Pass one rising edge, with a beat of ``sample`` valid at the input."""


class Timing(Protocol):
    """A core's timing contract."""

    @property
    def latency(self) -> int:
        """Clocks from the edge that takes a sample's first beat to the first that can take its
        result, with no stall on either side."""

    @property
    def interval(self) -> int:
        """Clocks between samples, with no stall on either side."""

    def track(self, rows: Ints) -> Tracker:
        """The state just after reset, for a core that will be given these samples."""


@dataclass(frozen=True)
class PipelineTiming:
    """``latency`` registers that move together, unless the last holds a result that is refused."""

    latency: int

    @property
    def interval(self) -> int:
        return 1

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
