"""Trains a multilayer perceptron that fits a board."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from math import ceil
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from ..reference import CheckError, Format, InputError, Layer, Mlp, Precision, Scaling
from ..reference.fixed import Flags, Ints
from ..reference.layers import Activation
from ..reference.mlp import Output, parity_codes
from . import kalman
from .adam import Floats, softmax
from .conversion import Conversion
from .descent import BATCH, descend
from .encoding import engine_features, is_whole, standardising
from .floats import FloatLayer, activated, forward, random_layers
from .limits import at_least, at_most, check_epochs
from .penalty import choose_penalty
from .task import Features, Task, Trained
from .trainer import trainer as public_trainer

log = logging.getLogger(__name__)

Trainer = Literal["adam", "kalman-sqrt", "kalman", "backprop"]

_LARGE_SET = 20_000
_MOST_WEIGHTS = 8_000_000
_MOST_NEURONS = 8192
_MOST_OUTPUTS = 4096
_MOST_FILTERED_INPUTS = 2048
_BACKPROP_RATE = 0.3
_FEWEST_TRIAL_STEPS = 500
_MOST_SCORED_ROWS = 20_000


@public_trainer("try more --hidden neurons or --epochs, or `train nnc`")
def train_mlp(
    task: Task,
    *,
    hidden: int | Sequence[int] | None = None,
    trainer: Trainer = "adam",
    activation: Activation | None = None,
    epochs: int | None = None,
    weight_bits: int | None = None,
    bits: int | None = None,
    result: Output = "class",
    reject_margin: float | None = None,
    features: Features | None = None,
    select: bool = False,
) -> Trained:
    """``hidden`` has the neurons of each hidden layer: by default one, sized for data and board.

    Adam takes any ``activation``; the thesis's three trainers use the bipolar sigmoid. Widths that
    are not given start at 8 bits, and grow if that changes answers. With ``select``, the last
    feature is a whole number that picks one of several networks.
    """
    check_epochs(epochs)
    at_least(2, weight_bits=weight_bits, bits=bits)
    precision = Precision(weight_bits or 8, bits or 8)
    activation = _activation(trainer, activation)
    feature_bits = 8 if precision.bits <= 8 else 16
    task = task.with_features(features).with_curves(bits=feature_bits)
    scaling, format, rows = engine_features(task.values, bits=feature_bits, schema=task.data.schema)
    choices = np.zeros(len(rows), np.int64)
    if select:
        scaling = _with_choice(scaling, task.values)
        rows = scaling.apply(task.values)[0]
        choices = rows[:, -1]
    codes = parity_codes(len(task.classes)) if result == "code" else ()
    wanted = code_bits(codes) if codes else one_hot(task)

    def shaped(sizes: Sequence[int]) -> Mlp:
        widths = [rows.shape[1] - select, *sizes, wanted.shape[1]]
        return _blank(widths, activation, format, precision, choices.max() + 1, result, codes)

    sizes = _hidden_sizes(task, hidden, shaped, trainer)
    fit = _Fit(sizes, trainer, activation, epochs, exclusive=not codes, task=task)
    # Training sees the values unrounded, so that a loss in the scaling shows as one.
    exact = scaling.unrounded(task.values)
    networks, spent = zip(
        *(
            fit.run(exact[own, :-1] if select else exact, wanted[task.labels[own]], own)
            for own in (choices == number for number in range(choices.max() + 1))
        ),
        strict=True,
    )
    conversion = Conversion(
        networks=networks, format=format, output=result, codes=codes, reject_margin=reject_margin
    )
    network, facts = conversion.convert(rows, weight_bits=weight_bits, bits=bits, seed=task.seed)
    if network.precision != precision and not task.fits(network):
        log.info("Wider numbers would not fit the board")
        network, facts = conversion.convert(
            rows, weight_bits=precision.weight_bits, bits=precision.bits, seed=task.seed
        )
    return task.trained(
        network, scaling, conversion.float_answers, trainer=trainer, epochs=max(spent), **facts
    )


def one_hot(task: Task) -> Floats:
    """A row for each class, with a 1 for its own output."""
    if len(task.classes) > _MOST_OUTPUTS:
        raise InputError(
            f"there are {len(task.classes):,} classes, and a network has up to {_MOST_OUTPUTS:,} "
            "outputs; check --label"
        )
    return np.eye(len(task.classes), dtype=np.float32)


def code_bits(codes: Sequence[int], width: int | None = None) -> Floats:
    """A row of 0 and 1 for each class."""
    places = np.arange(width or max(codes).bit_length())
    return (np.array(codes)[:, None] >> places & 1).astype(np.float32)


def _activation(trainer: Trainer, activation: Activation | None) -> Activation:
    if trainer not in get_args(Trainer):
        raise InputError(f"--trainer is one of {', '.join(get_args(Trainer))}, not {trainer!r}")
    if activation not in (None, *get_args(Activation)[:-1]):
        raise InputError(f"--activation is one of {', '.join(get_args(Activation)[:-1])}")
    if trainer != "adam" and activation not in (None, "bipolar"):
        raise InputError(f"{trainer} trains bipolar sigmoids; for {activation}, use --trainer adam")
    return activation or ("relu" if trainer == "adam" else "bipolar")


def _with_choice(scaling: Scaling, values: Floats) -> Scaling:
    seen = np.unique(values[:, -1])
    if (
        not is_whole(seen)
        or not 1 < len(seen) == seen[-1] - seen[0] + 1 <= 128
        or values.shape[1] < 2
    ):
        raise InputError(
            "with --select, the last feature must number 2 to 128 networks, such as 0, 1, 2, 3"
        )
    offsets, gains = (
        np.broadcast_to(own, values.shape[1])[:-1].tolist()
        for own in (scaling.offsets, scaling.gains)
    )
    return Scaling(
        low=min(0, scaling.low),
        high=max(len(seen) - 1, scaling.high),
        offsets=(*offsets, float(seen[0])),
        gains=(*gains, 1.0),
    )


def _blank(
    widths: Sequence[int],
    activation: Activation,
    format: Format,
    precision: Precision,
    copies: int,
    result: Output,
    codes: tuple[int, ...],
) -> Mlp:
    """A network of the right shape, to try on a board before any training."""
    if sum(n * m for n, m in pairwise(widths)) * copies > _MOST_WEIGHTS:
        raise InputError(f"a network may have {_MOST_WEIGHTS:,} weights; use fewer --hidden")
    kinds: list[Activation] = [*[activation] * (len(widths) - 2), "score"]
    layers = tuple(
        Layer.blank(m, n, kind) for (n, m), kind in zip(pairwise(widths), kinds, strict=True)
    )
    return Mlp(
        features=widths[0],
        format=format,
        precision=precision,
        networks=(layers,) * copies,
        output=result,
        codes=codes,
        # Room for skipping zeros, which the data may turn out to call for.
        nonzero_counts=(widths[0] // 4,) * (widths[0] > 32),
    )


def _hidden_sizes(
    task: Task,
    hidden: int | Sequence[int] | None,
    shaped: Callable[[Sequence[int]], Mlp],
    trainer: Trainer,
) -> list[int]:
    if hidden is None:
        roomy = task.board is not None and task.board.chip.family == "ecp5"
        sizes = [128 if roomy and len(task.data) >= _LARGE_SET else 64]
    else:
        sizes = [hidden] if isinstance(hidden, int) else list(hidden)
    at_least(1, hidden=min(sizes, default=1))
    at_most(_MOST_NEURONS, "no supported chip holds such a layer", hidden=max(sizes, default=1))
    widest = max(shaped(sizes).features, *sizes, 1)
    if trainer.startswith("kalman") and widest > _MOST_FILTERED_INPUTS:
        raise InputError(f"a Kalman filter over {widest:,} inputs is too slow; use --trainer adam")
    if not sizes:
        task.check_fit(shaped(sizes))
        return sizes

    def scaled(first: int) -> list[int]:
        return [max(1, size * first // sizes[0]) for size in sizes]

    first = task.fitting(sizes[0], lambda n: shaped(scaled(n)))
    if hidden is not None and first < sizes[0] and task.board:
        raise CheckError(
            f"that network does not fit {task.board.name}; --hidden "
            f"{','.join(map(str, scaled(first)))} would, or use fewer --weight-bits"
        )
    return scaled(first)


@dataclass(frozen=True)
class _Fit:
    hidden: Sequence[int]
    trainer: Trainer
    activation: Activation
    epochs: int | None
    exclusive: bool
    task: Task

    @property
    def rng(self) -> np.random.Generator:
        return self.task.rng

    def run(self, rows: NDArray[Any], wanted: Floats, own: Flags) -> tuple[list[FloatLayer], int]:
        """Layers that read the rows, and the epochs that they took. The task's ``own`` rows."""
        offsets, gains = standardising(rows, pictures=self.task.of_pictures)
        if self.trainer == "adam":
            layers, epochs = self._adam(rows, wanted, own, (offsets, gains))
        else:
            layers, epochs = self._by_sample((rows - offsets) * gains, wanted, self.trainer)
        return [layers[0].reading(offsets, gains), *layers[1:]], epochs

    def _adam(
        self, rows: NDArray[Any], wanted: Floats, own: Flags, standard: tuple[Floats, Floats]
    ) -> tuple[list[FloatLayer], int]:
        per_epoch = ceil(len(rows) / BATCH)
        epochs = self.epochs or ceil(
            np.clip(60 * per_epoch, 1500 if self.exclusive else 6000, 14_000) / per_epoch
        )
        steps, task = epochs * per_epoch, self.task

        def inputs(chosen: Ints) -> Floats:
            return np.asarray((rows[chosen].astype(np.float32) - standard[0]) * standard[1])

        def trial(penalty: float, learned: Ints, scored: Ints) -> Floats:
            short = max(steps // 4, min(steps, _FEWEST_TRIAL_STEPS))
            rng = np.random.default_rng(task.seed)
            layers = self._descended(inputs, wanted, learned, short, penalty, rng)
            scored = scored[:: len(scored) // _MOST_SCORED_ROWS + 1]
            scores = forward(layers, inputs(scored))[-1]
            believed = softmax(scores) if self.exclusive else activated("sigmoid", scores)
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
        layers = random_layers([features, *self.hidden, wanted.shape[1]], self.activation, rng)
        # Many features hold the same evidence twice, and hiding some makes the network use both.
        # A category says its piece only once.
        wide = features >= 48 and not any(c.categories for c in self.task.data.schema.columns)
        dropped = 0.15 if wide and min(self.hidden, default=0) >= 32 else 0

        def batch(chosen: Ints) -> tuple[Floats, Floats]:
            x = inputs(learned[chosen])
            if dropped:
                x *= (rng.random(x.shape, np.float32) >= dropped) / np.float32(1 - dropped)
            return x, wanted[learned[chosen]]

        descend(
            layers,
            batch,
            samples=len(learned),
            steps=steps,
            rate=float(np.clip(0.06 / np.sqrt(features), 0.001, 0.02)),
            decay=0.1 if dropped else 0.01,
            penalty=penalty / len(learned),
            exclusive=self.exclusive,
            rng=rng,
        )
        return layers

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


def leads(scores: Floats, wanted: Floats, *, exclusive: bool) -> Floats:
    """By how much each sample is right. It is negative for one that is wrong."""
    if not exclusive:
        return np.asarray((scores * (2 * wanted - 1)).min(axis=1))
    return np.asarray((scores * wanted).sum(axis=1) - np.where(wanted, -np.inf, scores).max(axis=1))
