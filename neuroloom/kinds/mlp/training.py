"""Trains a multilayer perceptron that fits a board."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, get_args

import numpy as np

from ...preprocess import Pool
from ...reference import CheckError, InputError, Layer, Learner, Mlp, Precision, Scaling
from ...reference.fixed import Ints
from ...reference.models.kalman import ONE
from ...reference.models.layers import Activation
from ...reference.models.mlp import parity_codes
from ...training.arrays import Floats
from ...training.augmentation.probe import Probe
from ...training.augmentation.warps import Warps
from ...training.inputs.encoding import engine_features, is_whole
from ...training.layers.outputs import code_bits, one_hot
from ...training.limits import at_least, at_most, check_epochs
from ...training.quantisation.margins import quantise_margin
from ...training.quantisation.mlp import FloatMlp
from ...training.task import Task, Trained
from .fitting import MlpTrainer
from .learning import Learning
from .options import MlpOptions, Trainer

log = logging.getLogger(__name__)

_LARGE_SET = 20_000
_FEW_MULTIPLIERS = 8
_POOLED_SIDE = 20
_MOST_WEIGHTS = 8_000_000
_MOST_NEURONS = 8192
_MOST_FILTERED_INPUTS = 2048


def fit(task: Task, options: MlpOptions) -> Trained:
    check_epochs(options.epochs)
    at_least(2, weight_bits=options.weight_bits, bits=options.bits)
    precision = Precision(options.weight_bits or 8, options.bits or 8)
    activation = _activation(options.trainer, options.activation)
    learning = Learning.asked_for(options, len(task.classes))
    feature_bits = 8 if precision.bits <= 8 else 16
    task, warps, pool = _for_pictures(task.with_features(options.features), options)
    task = task.with_curves(bits=feature_bits)
    scaling, format, rows = engine_features(task.values, bits=feature_bits, schema=task.data.schema)
    choices = np.zeros(len(rows), np.int64)
    if options.select:
        scaling = _with_choice(scaling, task.values)
        rows = scaling.apply(task.values)[0]
        choices = rows[:, -1]
    copies = choices.max() + 1
    codes = parity_codes(len(task.classes)) if options.result == "code" else ()
    wanted = code_bits(codes) if codes else one_hot(task)
    features = rows.shape[1] - 1 if options.select else rows.shape[1]

    def shaped(sizes: Sequence[int]) -> Mlp | Learner:
        """A network of the right shape, to try on a board before any training."""
        layers = _blank_layers([features, *sizes, wanted.shape[1]], activation, copies)
        blank = Mlp(
            features=features,
            format=format,
            precision=precision,
            networks=(layers,) * copies,
            output=options.result,
            codes=codes,
            # Room for skipping zeros, which the data may turn out to call for.
            nonzero_counts=(features // 4,) if features > 32 else (),
        )
        return learning.blank(blank) if learning else blank

    sizes = _hidden_sizes(task, options, shaped)
    warped = _warped_rows(task, scaling, pool) if warps else None
    trainer = MlpTrainer(task, options, sizes, activation, warped)
    # Training sees the values unrounded, so that a loss in the scaling shows as one.
    exact = scaling.unrounded(task.values)
    networks, most_epochs = [], 0
    for number in range(copies):
        selected = choices == number
        x = exact[selected, :-1] if options.select else exact
        layers, epochs = trainer.run(x, wanted[task.labels[selected]], selected)
        networks.append(layers)
        most_epochs = max(most_epochs, epochs)
    in_float = FloatMlp(
        networks=networks,
        format=format,
        output=options.result,
        codes=codes,
        reject_margin=options.reject_margin,
    )

    def quantised(
        weight_bits: int | None, bits: int | None
    ) -> tuple[Mlp | Learner, dict[str, Any]]:
        network, facts = in_float.quantise(rows, weight_bits=weight_bits, bits=bits, seed=task.seed)
        if learning is None:
            return network, facts
        learner = learning.fitted(network, facts["score_unit"], rows, task.labels)
        margin = quantise_margin(options.reject_margin, 1 / ONE)
        return replace(learner, reject_margin=margin), facts | {"score_unit": 1 / ONE}

    network, facts = quantised(options.weight_bits, options.bits)
    if network.precision != precision and not task.fits(network):
        log.info("Wider numbers would not fit the board")
        network, facts = quantised(precision.weight_bits, precision.bits)
    if task.of_pictures:
        facts = {"warps": warps} | facts
    return task.trained(
        network, scaling, in_float.answers, trainer=options.trainer, epochs=most_epochs, **facts
    )


def _for_pictures(task: Task, options: MlpOptions) -> tuple[Task, bool, int]:
    """The task with any pooling, whether to warp, and the side of the pooled squares."""
    at_least(1, pool=options.pool)
    shape, pool = task.data.schema.image_shape, options.pool
    if shape is None or options.features or options.select:
        if options.warp or (pool or 1) > 1:
            raise InputError(
                "--warp and --pool need pictures (--image-shape), and no --features or --select"
            )
        return task, False, 1
    step = Pool(side=pool or 2, shape=shape) if pool or min(shape) >= _POOLED_SIDE else None
    # The thesis's trainers stop once each sample is right, which warps would only put off.
    probe, by_default = Probe(task), options.trainer == "adam"
    warps = probe.wants_warps(options.warp if by_default else bool(options.warp))
    if pool is None and by_default and options.hidden is None and step:
        pool = 2 if probe.bears_pooling(warps=warps) else 1
    if step is None or pool in (None, 1):
        return task, warps, 1
    log.info(
        f"The host averages {pool}x{pool} pixels, so the core takes "
        f"{step.outputs(task.data.schema):,} features; --pool 1 keeps every pixel"
    )
    return replace(task, preprocess=step), warps, step.side


def _warped_rows(task: Task, scaling: Scaling, pool: int) -> Callable[[Ints], Floats]:
    """A function that warps the chosen rows of the task afresh, and gives unrounded features."""
    bank = Warps(task.data.schema.image_shape or (1, 1), task.rng, pool=pool)
    return lambda rows: scaling.unrounded(bank.apply(task.data.samples[task.rows[rows]]))


def _activation(trainer: Trainer, activation: Activation | None) -> Activation:
    if trainer not in get_args(Trainer):
        raise InputError(f"--trainer is one of {', '.join(get_args(Trainer))}, not {trainer!r}")
    if activation not in (None, *get_args(Activation)[:-1]):
        raise InputError(f"--activation is one of {', '.join(get_args(Activation)[:-1])}")
    if trainer != "adam" and activation not in (None, "bipolar"):
        raise InputError(f"{trainer} trains bipolar sigmoids; for {activation}, use --trainer adam")
    return activation or ("relu" if trainer == "adam" else "bipolar")


def _with_choice(scaling: Scaling, values: Floats) -> Scaling:
    """The last feature picks the network, so it is only shifted to start at 0."""
    seen = np.unique(values[:, -1])
    is_numbering = is_whole(seen) and 1 < len(seen) == seen[-1] - seen[0] + 1 <= 128
    if not is_numbering or values.shape[1] < 2:
        raise InputError(
            "with --select, the last feature must number 2 to 128 networks, such as 0, 1, 2, 3"
        )
    offsets = np.broadcast_to(scaling.offsets, values.shape[1])[:-1].tolist()
    gains = np.broadcast_to(scaling.gains, values.shape[1])[:-1].tolist()
    return Scaling(
        low=min(0, scaling.low),
        high=max(len(seen) - 1, scaling.high),
        offsets=(*offsets, float(seen[0])),
        gains=(*gains, 1.0),
    )


def _blank_layers(widths: Sequence[int], activation: Activation, copies: int) -> tuple[Layer, ...]:
    if sum(n * m for n, m in pairwise(widths)) * copies > _MOST_WEIGHTS:
        raise InputError(f"a network may have {_MOST_WEIGHTS:,} weights; use fewer --hidden")
    hidden = (Layer.blank(neurons, inputs, activation) for inputs, neurons in pairwise(widths[:-1]))
    return *hidden, Layer.blank(widths[-1], widths[-2], "score")


def _hidden_sizes(
    task: Task, options: MlpOptions, shaped: Callable[[Sequence[int]], Mlp | Learner]
) -> list[int]:
    hidden, trainer = options.hidden, options.trainer
    if hidden is None:
        roomy = task.board is not None and task.board.chip.dsps > _FEW_MULTIPLIERS
        large = len(task.data) >= _LARGE_SET
        sizes = [128 if roomy and large else 64]
        if large and task.of_pictures and trainer == "adam":
            sizes = [128, 96] if roomy else [96, 64]
        if options.learns and large:
            # A lesson's time goes with the square of this.
            sizes[-1] = 64 if roomy else 56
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
