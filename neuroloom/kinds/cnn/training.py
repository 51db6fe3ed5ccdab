"""Trains a convolutional network that fits a board."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from math import ceil, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import CheckError, InputError, Precision
from ...reference.fixed import Ints
from ...reference.models.cnn import sample_maps
from ...training.arrays import Floats
from ...training.augmentation.probe import Probe
from ...training.augmentation.warps import Warps
from ...training.inputs.encoding import channel_features
from ...training.layers.adam import batches
from ...training.limits import at_least, at_most, check_epochs
from ...training.quantisation.margins import float_answers, quantise_margin
from ...training.quantisation.quantiser import Quantiser, calibration_rows, saturations
from ...training.quantisation.sparsity import typical_rows
from ...training.task import Task, Trained
from .architecture import Size, parse_layers
from .options import CnnOptions
from .shapes import sample_shape, sides_for
from .sizing import BlankCnn, check_layers, check_sample, chosen_layers

log = logging.getLogger(__name__)

_BATCH, _SMALL_BATCH, _SMALL_SET = 128, 32, 4000
_PLAIN_EPOCHS, _WARPED_EPOCHS = 20, 50
_FEWEST_STEPS, _MOST_STEPS = 1500, 25_000
_MOST_TRAINED_PRODUCTS = 2 * 10**12
"""Multiplications over all the samples that are shown. This bounds the time."""
_TUNING_SHARE = 0.05
_MANY_MULTIPLIERS = 64


def fit(task: Task, options: CnnOptions) -> Trained:
    check_epochs(options.epochs)
    at_least(2, weight_bits=options.weight_bits, bits=options.bits)
    at_most(15, "a neuron's output needs room for a sign", bits=options.bits)
    precision = Precision(options.weight_bits, options.bits)
    quantise_margin(options.reject_margin, 1)
    shape, channels_first = sample_shape(task.data.schema, options.shape, options.channels_first)
    schema = replace(task.data.schema, sides=sides_for(shape, channels_first))
    task = replace(task, data=replace(task.data, schema=schema))
    is_picture = shape[:2] == schema.image_shape and not channels_first
    if options.warp and not is_picture:
        raise InputError(
            "--warp is for pictures that have their channels last; a signal is not warped"
        )
    scaling, format = channel_features(task.values, shape, channels_first, shared=is_picture)
    rows = scaling.apply(task.values)[0].astype(np.int16)
    rejects = options.reject_margin is not None
    blank = BlankCnn(
        shape, channels_first, format, precision, len(task.classes), options.result, rejects
    )
    check_sample(task, blank)
    if options.layers is not None:
        check_layers(task, blank, options.layers)
    probe = Probe(task)
    warps = is_picture and probe.wants_warps(options.warp)
    text = options.layers
    if text is None:
        text = chosen_layers(task, blank, _size(task, probe if is_picture else None, warps))
        log.info(f"Training with --layers {text}")

    from .gradients import CnnTrainer, fine_tune

    size = min(len(rows), _BATCH if len(rows) > _SMALL_SET else _SMALL_BATCH)
    steps = _steps(options.epochs, len(rows), size, sum(blank.of(text).products), warps=warps)
    bank = Warps(shape[:2], task.rng) if warps else None

    def as_maps(samples: NDArray[Any]) -> Floats:
        return sample_maps(samples, shape, channels_first=channels_first).astype(np.float32)

    def shown(steps: int, what: str) -> Iterator[tuple[Floats, Ints]]:
        for chosen in batches(len(rows), size=size, steps=steps, rng=task.rng, what=what):
            chosen = np.resize(chosen, size)  # JAX compiles anew for each size
            yield as_maps(bank.apply(rows[chosen]) if bank else rows[chosen]), task.labels[chosen]

    typical = as_maps(rows[:: len(rows) * prod(shape) // 2_000_000 + 1])
    trainer = CnnTrainer(
        parse_layers(text, shape, len(task.classes)),
        shape,
        means=typical.mean(axis=(0, 1, 2)),
        gains=1 / np.maximum(typical.std(axis=(0, 1, 2)), 1),
        dropout=0 if warps else 0.2,
        seed=task.seed,
    )
    in_float = trainer.train(shown(steps, "Training"), steps, typical)
    in_float = replace(in_float, channels_first=channels_first)
    if not all(np.isfinite(layer.weights).all() for layer in in_float.layers):
        raise CheckError("training diverged; try another --seed, or other --layers")
    calibration = calibration_rows(in_float, rows).astype(np.int64)
    network, layers = Quantiser(inputs=format, precision=precision).cnn(in_float, calibration)
    score_scale = float(layers[-1].output_scales[0])
    is_narrow = min(options.weight_bits, options.bits) <= 6
    tuning = ceil(steps * _TUNING_SHARE * (4 if is_narrow else 1))
    network = fine_tune(network, score_scale, shown(tuning, "Tuning in fixed point"), tuning)
    network = replace(
        network,
        output=options.result,
        reject_margin=quantise_margin(options.reject_margin, score_scale),
        typical=typical_rows(rows),
    )
    return task.trained(
        network,
        scaling,
        lambda x: float_answers(in_float.outputs(x), options.reject_margin),
        layers=text,
        epochs=ceil(steps / ceil(len(rows) / size)),
        warps=warps,
        score_unit=score_scale,
        saturations=saturations(network, calibration),
    )


def _size(task: Task, probe: Probe | None, warps: bool) -> Size:
    """A small chip gets a quick network for easy data, and a slower one for hard data."""
    if task.board and task.board.chip.dsps >= _MANY_MULTIPLIERS:
        return "large"
    return "thorough" if probe and probe.is_hard(warps=warps) else "quick"


def _steps(epochs: int | None, samples: int, size: int, products: int, *, warps: bool) -> int:
    per_epoch = ceil(samples / size)
    if epochs:
        return epochs * per_epoch
    epochs = _WARPED_EPOCHS if warps else _PLAIN_EPOCHS
    usual = int(np.clip(epochs * per_epoch, _FEWEST_STEPS, _MOST_STEPS))
    return max(per_epoch, min(usual, 200 * per_epoch, _MOST_TRAINED_PRODUCTS // (products * size)))
