"""Trains a Hopfield memory."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import Format, Hopfield, InputError, Scaling
from ...reference.fixed import Ints
from ...training.augmentation.framing import PIXELS, frame_side, framed
from ...training.inputs.encoding import filling
from ...training.limits import at_most
from ...training.rejects import trained_for, with_validation
from ...training.task import Task, Trained
from ...training.templates.budget import check_total
from ...training.templates.learning import cluster, share_out
from .memories import hebbian_weights, projection_layer
from .options import HopfieldOptions, Rule

_MOST_PATTERNS = 256


def fit(task: Task, options: HopfieldOptions) -> Trained:
    task = with_validation(framed(task, options.frame), options.error_rate)
    scaling = PIXELS if frame_side(task, options.frame) else _halving(task)
    pixels = scaling.apply(task.values)[0]
    memory = replace(
        store_patterns(task, pixels, options.patterns, options.rule, options.weights),
        iterations=options.iterations,
        until_stable=options.until_stable,
        reject_blank=task.of_pictures and task.data.schema.channels == 1,
        emit_pattern=options.emit_pattern,
    )
    return trained_for(options.error_rate, task, memory, scaling)


def _halving(task: Task) -> Scaling:
    """Binarises pixels and flags at the middle of their range, and measurements at their means."""
    values = task.values
    scaling = filling(values, 1, pictures=task.of_pictures)
    if len(scaling.offsets) == 1 and (task.of_pictures or len(np.unique(values)) <= 2):
        return scaling
    means = values.mean(axis=0)
    reach = np.abs(values - means).max(axis=0)
    gains = 0.5 / np.where(reach > 0, reach, np.inf)
    return replace(scaling, offsets=tuple((means - reach).tolist()), gains=tuple(gains.tolist()))


def store_patterns(
    task: Task, pixels: Ints, count: int | str | None, rule: Rule, weights: NDArray[Any] | None
) -> Hopfield:
    if count == "all":
        if task.weights is not None:
            raise InputError("with --patterns all, each row is stored, and --class-weight is idle")
        patterns, classes = pixels, task.labels
    else:
        if isinstance(count, int) and len(pixels) > _MOST_PATTERNS:
            at_most(_MOST_PATTERNS, "a memory holds no more", patterns=count)
        check_total("patterns", count, task, pixels)
        classes = share_out(task.labels, int(count or 1))
        centres = cluster(pixels.astype(np.float32), task.labels, classes, task.rng)
        patterns = (centres > 0.5).astype(np.int64)
    if len(patterns) > _MOST_PATTERNS:
        raise InputError(
            f"a memory holds {_MOST_PATTERNS} patterns, not {len(patterns):,}; lower --patterns"
        )
    if rule not in ("projection", "hebbian"):
        raise InputError(f"--rule is projection or hebbian, not {rule!r}")
    if weights is None and rule == "projection":
        projection = projection_layer(patterns)
        return Hopfield(patterns=patterns, pattern_classes=classes, projection=projection)
    if weights is not None and np.shape(weights) != (pixels.shape[1],) * 2:
        raise InputError(
            f"--weights must be {pixels.shape[1]} by {pixels.shape[1]}, one for each pair of "
            f"features, not {' by '.join(map(str, np.shape(weights)))}"
        )
    dense = hebbian_weights(patterns) if weights is None else _whole(np.asarray(weights))
    bits = max(2, Format.holding(min(-1, int(dense.min())), int(dense.max())).bits)
    return Hopfield(patterns=patterns, pattern_classes=classes, weights=dense, weight_bits=bits)


def _whole(weights: NDArray[Any]) -> Ints:
    """Only a field's sign counts, so weights that are not small integers may be scaled."""
    if weights.dtype.kind not in "iuf" or not weights.size or not np.isfinite(weights).all():
        raise InputError("the weights must be a square table of finite numbers")
    largest = np.abs(weights.astype(float)).max()
    if largest < 2**15 and not (weights % 1).any():
        return weights.astype(np.int64)
    return np.asarray(np.rint(weights * (2047 / largest)), np.int64)
