"""Trains a morphological/rank/linear network."""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from ...preprocess import KarhunenLoeve
from ...reference import InputError, Mrl, Precision, Scaling
from ...reference.fixed import Ints
from ...reference.models.mrl import FEATURE
from ...training.arrays import Floats, subsample
from ...training.augmentation.warped_copies import with_warped_copies
from ...training.inputs.encoding import filling
from ...training.layers.outputs import one_hot
from ...training.limits import at_least, at_most, capped, check_epochs
from ...training.task import Task, Trained
from .nodes import BATCH_SIZE, random_mrl
from .options import MrlOptions

_MOST_NODES = 256
_MOST_JUDGED_ROWS = 5000


def fit(task: Task, options: MrlOptions) -> Trained:
    sizes = [options.hidden] if isinstance(options.hidden, int) else list(options.hidden)
    at_least(1, hidden=min(sizes, default=1))
    at_most(_MOST_NODES, "each node has a rank filter", hidden=max(sizes, default=1))
    check_epochs(options.epochs)
    at_least(0, components=options.components)
    if options.type not in (1, 2):
        raise InputError(f"an MRL network is of --type 1 or 2, not {options.type!r}")
    train, narrowest = partial(_fitted, options, sizes), min(sizes, default=len(task.classes))
    return with_warped_copies(task, train, asked=options.warp, hidden=narrowest)


def _fitted(options: MrlOptions, sizes: list[int], task: Task, samples: int) -> Trained:
    wanted = one_hot(task)
    precision = Precision(options.weight_bits)
    task, scaling = mrl_features(task, options.components)
    rows = scaling.apply(task.values)[0]
    network = random_mrl([rows.shape[1], *sizes, len(task.classes)], options.type, task.rng)
    task.check_fit(network.quantised(rows[:100], precision))
    usual_steps = np.clip(100 * ceil(samples / BATCH_SIZE), 800, 18_000)
    epochs = options.epochs or ceil(usual_steps / ceil(len(rows) / BATCH_SIZE))
    y = rows.astype(np.float32) / FEATURE.high
    for _ in network.fit(y, wanted[task.labels], epochs=epochs, rng=task.rng):
        pass
    fixed = network.quantised(rows, precision)
    judged = subsample(np.arange(len(rows)), _MOST_JUDGED_ROWS)
    return task.trained(
        fixed,
        scaling,
        lambda x: network.outputs(x / FEATURE.high).argmax(axis=1),
        epochs=epochs,
        mean_mix=float(np.concatenate([nodes.mix for nodes in network.layers]).mean()),
        accuracy_without_ranks=accuracy_without_ranks(fixed, rows[judged], task.labels[judged]),
    )


def mrl_features(task: Task, components: int | None) -> tuple[Task, Scaling]:
    """Karhunen-Loève features share one scale, with 0 in the middle (equation 25)."""
    features = task.data.schema.features
    if components is None:
        components = 64 if features > 64 else 0
    if not components:
        task = task.with_curves()
        return task, filling(task.values, FEATURE.high, pictures=task.of_pictures)
    components = capped(features, "there are no more features", components=components)
    basis = KarhunenLoeve.of(task.data.samples, components, standardised=not task.of_pictures)
    task = replace(task, preprocess=basis)
    peak = float(np.abs(task.values).max()) or 1.0
    gain = FEATURE.high / 2 / peak
    return task, Scaling(low=0, high=FEATURE.high, offsets=(-peak,), gains=(gain,))


def accuracy_without_ranks(network: Mrl, y: Ints, labels: Ints) -> float:
    """With each ranked value held at its mean, which shows how much the rank branch does."""
    for layer in network.layers:
        means = np.rint(layer.ranked(y).mean(axis=0)).astype(np.int64)
        held = np.broadcast_to(means, (len(y), len(means)))
        y = layer.mix.apply(np.hstack([y, held]), network.precision)
    return float((y.argmax(axis=1) == labels).mean())


def figure_of_merit(confidences: Floats, labels: Ints) -> float:
    """Equation 27: the mean of the error and reject rates, in percent, over ten thresholds."""
    wrong, rates = confidences.argmax(axis=1) != labels, []
    for threshold in np.arange(10) / 10:
        kept = confidences.max(axis=1) >= threshold
        rates += [wrong[kept].mean() if kept.any() else 0, 1 - kept.mean()]
    return float(100 * np.mean(rates))
