"""Runs one of the four trainers on a network of a given shape."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import CheckError
from ...reference.fixed import Flags, Ints
from ...reference.models.layers import Activation
from ...training.inputs.encoding import standardising
from ...training.layers.adam import Floats
from ...training.layers.descent import BATCH, beliefs, descend
from ...training.layers.floats import FloatLayer, forward, random_layers
from ...training.layers.outputs import leads
from ...training.task import Task
from . import Trainer, kalman
from .penalty import choose_penalty

log = logging.getLogger(__name__)

_BACKPROP_RATE = 0.3
_RESTORING = 0.5
"""How much the errors of a restored sample count, against those of the classes."""
_FEWEST_TRIAL_STEPS = 500
_MOST_SCORED_ROWS = 20_000


@dataclass(frozen=True)
class Fitting:
    hidden: Sequence[int]
    trainer: Trainer
    activation: Activation
    epochs: int | None
    exclusive: bool
    task: Task
    warped: Callable[[Ints], Floats] | None = None
    """Makes some of the rows anew, each mildly warped."""
    learns: bool = False
    """Train the hidden layers for least squares, and for lessons that nobody knows yet."""

    @property
    def rng(self) -> np.random.Generator:
        return self.task.rng

    def run(self, rows: NDArray[Any], wanted: Floats, own: Flags) -> tuple[list[FloatLayer], int]:
        """Layers that read the rows, and the epochs that they took. The task's ``own`` rows."""
        offsets, gains = standardising(rows, pictures=self.task.of_pictures)
        if self.trainer == "adam":
            layers, epochs = self._adam(rows, wanted, own, (offsets, gains))
        else:
            if self.warped:
                rows = np.concatenate([rows, self.warped(np.arange(len(rows)))])
                wanted = np.concatenate([wanted, wanted])
            layers, epochs = self._by_sample((rows - offsets) * gains, wanted, self.trainer)
        return [layers[0].reading(offsets, gains), *layers[1:]], epochs

    def _adam(
        self, rows: NDArray[Any], wanted: Floats, own: Flags, standard: tuple[Floats, Floats]
    ) -> tuple[list[FloatLayer], int]:
        per_epoch = ceil(len(rows) / BATCH)
        # Warped pictures are never the same twice, so there is more to learn from them.
        usual, most = (150, 70_000) if self.warped else (60, 14_000)
        epochs = self.epochs or ceil(
            np.clip(usual * per_epoch, 1500 if self.exclusive else 6000, most) / per_epoch
        )
        steps, task = epochs * per_epoch, self.task

        def inputs(chosen: Ints) -> Floats:
            own = self.warped(chosen) if self.warped else rows[chosen]
            return np.asarray((own.astype(np.float32) - standard[0]) * standard[1])

        def trial(penalty: float, learned: Ints, scored: Ints) -> Floats:
            short = max(steps // 4, min(steps, _FEWEST_TRIAL_STEPS))
            rng = np.random.default_rng(task.seed)
            layers = self._descended(inputs, wanted, learned, short, penalty, rng)
            scored = scored[:: len(scored) // _MOST_SCORED_ROWS + 1]
            scores = forward(layers, inputs(scored))[-1]
            believed = beliefs(scores, exclusive=self.exclusive, squares=self.learns)
            return np.asarray(((believed - wanted[scored]) ** 2).sum(axis=1))

        penalty = 0.0
        if not task.of_pictures:
            parts = task.parts[task.rows][own]
            penalty = choose_penalty(trial, parts, every_part=task.weights is not None)
        every = np.arange(len(rows))
        return self._descended(inputs, wanted, every, steps, penalty, self.rng), epochs

    def _descended(
        self,
        inputs: Callable[[Ints], Floats],
        wanted: Floats,
        learned: Ints,
        steps: int,
        penalty: float,
        rng: np.random.Generator,
    ) -> list[FloatLayer]:
        features = inputs(learned[:1]).shape[1]
        outputs = wanted.shape[1]
        sizes = [features, *self.hidden, outputs + features * self.learns]
        layers = random_layers(sizes, self.activation, rng)
        if self.learns:
            # Large first errors would switch neurons off for good, and the filter needs them all.
            layers[-1].weights[:] *= 0.1
            layers[-2].biases[:] = self.activation == "relu"
        # Many features hold the same evidence twice, and hiding some makes the network use both.
        # A category says its piece only once.
        wide = features >= 48 and not any(c.categories for c in self.task.data.schema.columns)
        dropped = 0.15 if wide and min(self.hidden, default=0) >= 32 and not self.warped else 0

        def batch(chosen: Ints) -> tuple[Floats, Floats]:
            x, own = inputs(learned[chosen]), wanted[learned[chosen]]
            if self.learns:
                # Outputs that restore the sample keep in the hidden layers what no class needs yet.
                own = np.hstack([own, x * np.float32(_RESTORING / np.sqrt(features))])
            if dropped:
                x *= (rng.random(x.shape, np.float32) >= dropped) / np.float32(1 - dropped)
            return x, own

        descend(
            layers,
            batch,
            samples=len(learned),
            steps=steps,
            rate=float(np.clip(0.06 / np.sqrt(features), 0.001, 0.02)),
            decay=0.1 if dropped else 0.06 if self.warped else 0.01,
            penalty=penalty / len(learned),
            exclusive=self.exclusive,
            squares=self.learns,
            rng=rng,
        )
        last = layers[-1]
        return [*layers[:-1], FloatLayer(last.weights[:outputs], last.biases[:outputs], "score")]

    def _by_sample(
        self, x: Floats, wanted: Floats, method: kalman.Method
    ) -> tuple[list[FloatLayer], int]:
        """Stops once every sample is right by a margin that quantisation will not undo."""
        most = self.epochs or int(np.clip(150_000 // len(x), 2, 3000))
        rate = _BACKPROP_RATE / max(1, x.shape[1] / 8)
        best: tuple[float, list[FloatLayer]] = (-np.inf, [])
        run = kalman.epochs(x, wanted, self.hidden, method, rate=rate, rng=self.rng)
        for epoch, layers in enumerate(islice(run, most), 1):
            lead = leads(forward(layers, x)[-1], wanted, exclusive=self.exclusive)
            if not np.isfinite(lead).all():
                break
            merit = float(np.minimum(lead, 0.2).mean() + (lead > 0).mean())
            best = (merit, layers) if merit >= best[0] else best
            log.info(f"Epoch {epoch}: {(lead <= 0).sum():,} errors", extra={"transient": True})
            if lead.min() > 0.5:
                break
        if not best[1]:
            raise CheckError(f"{method} diverged; use --trainer kalman-sqrt or adam")
        return best[1], epoch
