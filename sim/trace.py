"""A stimulus with random stalls and a reset, and what the reference expects on each clock of it."""

import random
from collections import deque
from typing import Any

import numpy as np

from ..hdl.export import describe_fields
from ..reference import InputError
from ..reference.contract.core import CoreView
from ..reference.fixed import Ints
from .standalone.bench import TraceStep

# For each phase of traffic, the chance that the source has a beat, and that the sink is ready.
_TRAFFIC = ((1.0, 1.0), (0.7, 0.7), (1.0, 0.3), (0.3, 1.0), (0.95, 0.9))
_SAMPLES_PER_PHASE = 6
_NO_SAMPLE = -1


def make_trace(core: CoreView, rows: Ints, *, seed: int = 0) -> dict[str, Any]:
    """The contents of trace.json. Every row is answered at least once.

    Any rows that the network adds, to change its state, come after them.
    """
    if not len(rows):
        raise InputError("there are no samples to simulate")
    network, rng, given = core.network, random.Random(seed), len(rows)
    rows = network.stimulus(rows, rng)
    golden, _ = network.learn(rows)
    samples = core.sample_layout.pack(network.sample_layout.split(rows))
    samples = np.pad(samples, ((0, 0), (0, core.beats * core.beat_size - samples.shape[1])))
    results = core.result_layout.pack(golden)
    return {
        "fields": describe_fields(core.result_layout),
        "memory": core.memory_image().hex() if core.starts_empty else "",
        "has_memory_port": bool(core.memory_size),
        "beats": [beat[::-1].tobytes().hex() for beat in samples.reshape(-1, core.beat_size)],
        "results": [result[::-1].tobytes().hex() for result in results],
        "steps": _StreamDriver(core, rows, given, rng).run(),
    }


class _StreamDriver:
    """An AXI4-Stream source and sink, played against the timing contract."""

    def __init__(self, core: CoreView, rows: Ints, repeatable: int, rng: random.Random) -> None:
        """The rows after the first ``repeatable`` are sent only once, and meet no reset."""
        self.timing, self.beats, self.rows, self.rng = core.timing, core.beats, rows, rng
        self.capacity = -(-core.timing.latency // core.timing.interval)
        # If the rows are few, they are repeated until they meet every phase and a full pipeline.
        self.phase_samples = _SAMPLES_PER_PHASE if core.timing.interval < 50 else 2
        count = max(repeatable, 2 * self.capacity + len(_TRAFFIC) * self.phase_samples)
        self.waiting = deque((i % repeatable, rng.getrandbits(1)) for i in range(count))
        self.once = [(i, rng.getrandbits(1)) for i in range(repeatable, len(rows))]
        self.in_flight: deque[tuple[int, int]] = deque()
        self.steps: list[TraceStep] = []

    def run(self) -> list[TraceStep]:
        total = len(self.waiting)
        self._reset(clocks=2)
        self._play(until_left=total // 2)
        # Fill the core with a blocked output, so that the reset has the most to clear.
        for _ in range(self.timing.latency + 2):
            self._clock(offer=1.0, ready=False)
        self._reset(clocks=1)
        if self.timing.interval > 1:
            # An engine has finished by then, so it gets another reset in the midst of its work.
            for _ in range(self.rng.randint(self.beats, self.timing.latency)):
                self._clock(offer=1.0, ready=True)
            self._reset(clocks=1)
        self._play(until_left=0)
        self.waiting.extend(self.once)
        self._play(until_left=0)
        for _ in range(self.timing.latency + 2):
            self._clock(offer=0.0, ready=True)
        return self.steps

    def _reset(self, *, clocks: int) -> None:
        self.steps.append(TraceStep(clocks=clocks, reset=1))
        self.waiting.extendleft(reversed(self.in_flight))
        self.in_flight.clear()
        self.tracker = self.timing.track(self.rows)
        self.beat, self.valid, self.data, self.last = 0, False, 0, 0

    def _play(self, *, until_left: int) -> None:
        start = len(self.waiting)
        ready, held = True, 0
        while len(self.waiting) + len(self.in_flight) > until_left:
            # The first stretch has no stalls, and shows the latency and the interval.
            sent = max(0, start - len(self.waiting) - self.capacity)
            offer, ready_chance = _TRAFFIC[sent // self.phase_samples % len(_TRAFFIC)]
            if not held:
                ready = self.rng.random() < ready_chance
                # Only long stalls affect a slow core.
                held = self.rng.randint(1, self.timing.interval)
            held -= 1
            self._clock(offer=offer, ready=ready)

    def _clock(self, *, offer: float, ready: bool) -> None:
        if not self.valid and self.waiting:
            self.valid = self.rng.random() < offer
            if self.valid:
                sample, last = self.waiting[0]
                self.data = sample * self.beats + self.beat
                self.last = last if self.beat == self.beats - 1 else 0
            else:
                # A core must ignore whatever is on an idle bus.
                self.data = self.rng.randrange(len(self.rows) * self.beats)
                self.last = self.rng.getrandbits(1)

        accepts, offered = self.tracker.accepts(ready), self.tracker.offered
        oldest, oldest_last = (self.in_flight or self.waiting or [(len(self.rows) - 1, 0)])[0]
        step = TraceStep(
            valid=int(self.valid),
            beat=self.data,
            last=self.last,
            ready=int(ready),
            accepts=int(accepts),
            offered=_NO_SAMPLE if offered is None else offered,
            offered_last=0 if offered is None else oldest_last,
            oldest=oldest,
        )
        latest = self.steps[-1]
        if step == latest._replace(clocks=1):
            self.steps[-1] = step._replace(clocks=latest.clocks + 1)
        else:
            self.steps.append(step)

        self.tracker.clock(self.waiting[0][0] if self.valid else None, ready)
        if offered is not None and ready:
            self.in_flight.popleft()
        if self.valid and accepts:
            self.valid = False
            self.beat = (self.beat + 1) % self.beats
            if not self.beat:
                self.in_flight.append(self.waiting.popleft())
