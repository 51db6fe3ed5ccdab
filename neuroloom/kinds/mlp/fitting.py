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
from ...training.arrays import Floats, subsample
from ...training.inputs.encoding import standardising
from ...training.layers.dense import forward, random_layers
from ...training.layers.descent import BATCH, descend, predictions
from ...training.layers.network import FloatLayer
from ...training.layers.outputs import leads
from ...training.task import Task
from . import kalman
from .options import MlpOptions
from .penalty import choose_penalty

log = logging.getLogger(__name__)

_BACKPROP_RATE = 0.3
_RECONSTRUCTION_WEIGHT = 0.5
"""Of the loss on reconstructing the sample, against that on the classes."""
_FEWEST_TRIAL_STEPS = 500
_MOST_SCORED_ROWS = 20_000


@dataclass(frozen=True)
class MlpTrainer:
    task: Task
    options: MlpOptions
    """With ``learns``, the loss is the squared error, and includes reconstructing the sample."""
    hidden: Sequence[int]
    activation: Activation
    warped: Callable[[Ints], Floats] | None
    """Gives the chosen rows, each with a fresh mild warp."""

    @property
    def exclusive(self) -> bool:
        """Whether the targets are one-hot, and not the bits of a code."""
        return self.options.result != "code"

    def run(
        self, rows: NDArray[Any], wanted: Floats, selected: Flags
    ) -> tuple[list[FloatLayer], int]:
        """Layers that read the rows, and the epochs that they took.

        ``selected`` says which of the task's rows they are.
        """
        offsets, gains = standardising(rows, pictures=self.task.of_pictures)
        if (method := self.options.trainer) == "adam":
            layers, epochs = self._adam(rows, wanted, selected, offsets, gains)
        else:
            if self.warped:
                rows = np.concatenate([rows, self.warped(np.arange(len(rows)))])
                wanted = np.concatenate([wanted, wanted])
            layers, epochs = self._by_sample((rows - offsets) * gains, wanted, method)
        return [layers[0].fold_normalisation(offsets, gains), *layers[1:]], epochs

    def _adam(
        self, rows: NDArray[Any], wanted: Floats, selected: Flags, offsets: Floats, gains: Floats
    ) -> tuple[list[FloatLayer], int]:
        per_epoch = ceil(len(rows) / BATCH)
        # Warped pictures are never the same twice, so there is more to learn from them.
        usual, most = (150, 70_000) if self.warped else (60, 14_000)
        fewest = 1500 if self.exclusive else 6000
        epochs = self.options.epochs or ceil(np.clip(usual * per_epoch, fewest, most) / per_epoch)
        steps, task, learns = epochs * per_epoch, self.task, self.options.learns

        def inputs(chosen: Ints) -> Floats:
            x = self.warped(chosen) if self.warped else rows[chosen]
            return np.asarray((x.astype(np.float32) - offsets) * gains)

        def trial(penalty: float, train_rows: Ints, scored: Ints) -> Floats:
            short = max(steps // 4, min(steps, _FEWEST_TRIAL_STEPS))
            rng = np.random.default_rng(task.seed)
            layers = self._descend(inputs, wanted, train_rows, short, penalty, rng)
            scored = subsample(scored, _MOST_SCORED_ROWS)
            scores = forward(layers, inputs(scored))[-1]
            predicted = predictions(scores, exclusive=self.exclusive, squared_error=learns)
            return np.asarray(((predicted - wanted[scored]) ** 2).sum(axis=1))

        penalty = 0.0
        if not task.of_pictures:
            parts = task.parts[task.rows][selected]
            penalty = choose_penalty(trial, parts, every_part=task.weights is not None)
        return self._descend(inputs, wanted, np.arange(len(rows)), steps, penalty, task.rng), epochs

    def _descend(
        self,
        inputs: Callable[[Ints], Floats],
        wanted: Floats,
        train_rows: Ints,
        steps: int,
        penalty: float,
        rng: np.random.Generator,
    ) -> list[FloatLayer]:
        features = inputs(train_rows[:1]).shape[1]
        outputs, learns = wanted.shape[1], self.options.learns
        sizes = [features, *self.hidden, outputs + features if learns else outputs]
        layers = random_layers(sizes, self.activation, rng)
        if learns:
            # Large first errors would switch neurons off for good, and the filter needs them all.
            layers[-1].weights[:] *= 0.1
            layers[-2].biases[:] = 1 if self.activation == "relu" else 0
        # Input dropout suits many redundant features, but not one-hot categories.
        wide = features >= 48 and not any(c.categories for c in self.task.data.schema.columns)
        dropout = 0.15 if wide and min(self.hidden, default=0) >= 32 and not self.warped else 0

        def batch(chosen: Ints) -> tuple[Floats, Floats]:
            x, targets = inputs(train_rows[chosen]), wanted[train_rows[chosen]]
            if learns:
                # A reconstruction loss keeps in the hidden layers what no class needs yet.
                weight = np.float32(_RECONSTRUCTION_WEIGHT / np.sqrt(features))
                targets = np.hstack([targets, x * weight])
            if dropout:
                x *= (rng.random(x.shape, np.float32) >= dropout) / np.float32(1 - dropout)
            return x, targets

        descend(
            layers,
            batch,
            samples=len(train_rows),
            steps=steps,
            rate=float(np.clip(0.06 / np.sqrt(features), 0.001, 0.02)),
            decay=0.1 if dropout else 0.06 if self.warped else 0.01,
            penalty=penalty / len(train_rows),
            exclusive=self.exclusive,
            squared_error=learns,
            rng=rng,
        )
        last = layers[-1]
        return [*layers[:-1], FloatLayer(last.weights[:outputs], last.biases[:outputs], "score")]

    def _by_sample(
        self, x: Floats, wanted: Floats, method: kalman.Method
    ) -> tuple[list[FloatLayer], int]:
        """Stops once every sample is right by a margin that quantisation will not undo."""
        most = self.options.epochs or int(np.clip(150_000 // len(x), 2, 3000))
        rate = _BACKPROP_RATE / max(1, x.shape[1] / 8)
        best: tuple[float, list[FloatLayer]] = (-np.inf, [])
        run = kalman.epochs(x, wanted, self.hidden, method, rate=rate, rng=self.task.rng)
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
