"""A stimulus with random stalls and a reset, and what the reference expects on each clock of it."""

import random
from collections import deque
from typing import Any

import numpy as np

from ..hdl.export import describe_fields
from ..reference import InputError, Learner
from ..reference.contract.core import CoreView
from ..reference.fixed import Ints
from .standalone.bench import Step

# The chance that the source has a beat, and that the sink is ready.
_WEATHER = ((1.0, 1.0), (0.7, 0.7), (1.0, 0.3), (0.3, 1.0), (0.95, 0.9))
_SAMPLES_PER_WEATHER = 6
_LESSON_ROWS = 12
_NO_SAMPLE = -1
_RESET = Step(
    clocks=1,
    reset=1,
    valid=0,
    beat=0,
    last=0,
    ready=0,
    accepts=0,
    offered=_NO_SAMPLE,
    offered_last=0,
    oldest=0,
)


def make_trace(core: CoreView, rows: Ints, *, seed: int = 0) -> dict[str, Any]:
    """The contents of trace.json. Every row is answered at least once.

    A core that learns then gets some of them again, as lessons with made-up labels.
    """
    if not len(rows):
        raise InputError("there are no samples to simulate")
    network, rng, given = core.network, random.Random(seed), len(rows)
    if isinstance(network, Learner):
        rows = _with_lessons(network, rows, rng)
    golden = network.learn(rows)[0] if isinstance(network, Learner) else network.predict(rows)
    samples = core.sample_layout.pack(network.sample_layout.split(rows))
    samples = np.pad(samples, ((0, 0), (0, core.beats * core.beat_size - samples.shape[1])))
    results = core.result_layout.pack(golden)
    return {
        "fields": describe_fields(core.result_layout),
        "memory": core.memory_image().hex() if core.starts_empty else "",
        "has_memory_port": bool(core.memory_size),
        "beats": [beat[::-1].tobytes().hex() for beat in samples.reshape(-1, core.beat_size)],
        "results": [result[::-1].tobytes().hex() for result in results],
        "steps": _Driver(core, rows, given, rng).run(),
    }


def _with_lessons(network: Learner, rows: Ints, rng: random.Random) -> Ints:
    """Only the added rows teach. Some of those between them have no class, or one out of range."""
    outputs, added = network.filter.outputs, rows[np.arange(_LESSON_ROWS) % len(rows)]
    added[:, -1] = [rng.randint(1, outputs) for _ in added]
    added[3::4, -1] = np.resize([0, outputs + 1], len(added[3::4]))
    return np.concatenate([network.rows_of(rows[:, :-1]), added])


class _Driver:
    """An AXI4-Stream source and sink, played against the timing contract."""

    def __init__(self, core: CoreView, rows: Ints, repeatable: int, rng: random.Random) -> None:
        """The rows after the first ``repeatable`` are sent only once, and meet no reset."""
        self.timing, self.beats, self.rows, self.rng = core.timing, core.beats, rows, rng
        self.capacity = -(-core.timing.latency // core.timing.interval)
        # Few rows are repeated, so that they too meet every weather and a full pipeline.
        self.spell = _SAMPLES_PER_WEATHER if core.timing.interval < 50 else 2
        count = max(repeatable, 2 * self.capacity + len(_WEATHER) * self.spell)
        self.waiting = deque((i % repeatable, rng.getrandbits(1)) for i in range(count))
        self.once = [(i, rng.getrandbits(1)) for i in range(repeatable, len(rows))]
        self.flying: deque[tuple[int, int]] = deque()
        self.steps: list[Step] = []

    def run(self) -> list[Step]:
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
        self.steps.append(_RESET._replace(clocks=clocks))
        self.latest = _RESET
        self.waiting.extendleft(reversed(self.flying))
        self.flying.clear()
        self.tracker = self.timing.track(self.rows)
        self.beat, self.valid, self.data, self.last = 0, False, 0, 0

    def _play(self, *, until_left: int) -> None:
        start = len(self.waiting)
        ready, held = True, 0
        while len(self.waiting) + len(self.flying) > until_left:
            # The first stretch has no stalls, and shows the latency and the interval.
            sent = max(0, start - len(self.waiting) - self.capacity)
            offer, take = _WEATHER[sent // self.spell % len(_WEATHER)]
            if not held:
                # A slow core feels only long stalls.
                ready, held = self.rng.random() < take, self.rng.randint(1, self.timing.interval)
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
        oldest, oldest_last = (self.flying or self.waiting or [(len(self.rows) - 1, 0)])[0]
        step = Step(
            clocks=1,
            reset=0,
            valid=int(self.valid),
            beat=self.data,
            last=self.last,
            ready=int(ready),
            accepts=int(accepts),
            offered=_NO_SAMPLE if offered is None else offered,
            offered_last=0 if offered is None else oldest_last,
            oldest=oldest,
        )
        if step != self.latest:
            self.steps.append(step)
            self.latest = step
        else:
            self.steps[-1] = step._replace(clocks=self.steps[-1].clocks + 1)

        self.tracker.clock(self.waiting[0][0] if self.valid else None, ready)
        if offered is not None and ready:
            self.flying.popleft()
        if self.valid and accepts:
            self.valid = False
            self.beat = (self.beat + 1) % self.beats
            if not self.beat:
                self.flying.append(self.waiting.popleft())
