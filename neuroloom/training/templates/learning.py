"""Discriminative training of templates.

A soft minimum over the templates stands in for the nearest one, and the loss is the cross-entropy
of the true class. Rounding uses the straight-through estimator.
"""

import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from ...reference.fixed import Flags, Ints
from ..arrays import Floats, softmax
from ..layers.adam import Adam, batches

_STEPS = 2500
_BATCH = 128
_REDRAWN_SHARE = 0.1
_CLUSTERED_ROWS = 3000


def share_out(labels: Ints, count: int) -> Ints:
    """The class of each of ``count`` templates: one each, the rest by the root of class size."""
    sizes = np.bincount(labels)
    shares = np.ones(len(sizes), np.int64)
    for _ in range(min(count, len(labels)) - len(sizes)):
        shares[np.where(shares < sizes, np.sqrt(sizes) / (shares + 0.5), 0).argmax()] += 1
    return np.repeat(np.arange(len(sizes)), shares)


def cluster(rows: Floats, labels: Ints, classes: Ints, rng: np.random.Generator) -> Floats:
    """k-means within each class: a centre for each entry of ``classes``."""
    from sklearn.cluster import KMeans

    centres = []
    for label, count in enumerate(np.bincount(classes)):
        shuffled = rng.permutation(np.flatnonzero(labels == label))
        members = rows[shuffled[: max(count, _CLUSTERED_ROWS)]]
        # Repeated rows give repeated centres, with a warning. OpenMP loads with KMeans, so
        # the trainer's earlier limit on threads does not cover it.
        with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
            kmeans = KMeans(count, n_init=1, random_state=rng.integers(2**31)).fit(members)
        centres.append(kmeans.cluster_centers_)
    return np.concatenate(centres).astype(np.float32)


def _loss_gradient(distances: Floats, targets: Flags, softness: float) -> Floats:
    """The loss's gradient for each distance. ``targets`` marks the true class's templates."""
    scores = distances / np.float32(-softness)
    return (softmax(np.where(targets, scores, -np.inf)) - softmax(scores)) / len(distances)


def train_ternary(bits: Floats, labels: Ints, classes: Ints, *, cared: int, seed: int) -> Ints:
    """Templates over code bits: 1 wants a one, -1 a zero, and 0 does not care.

    No more than ``cared`` positions are kept in all, because each costs a full adder.
    """
    mean, rng = bits.mean(axis=0), np.random.default_rng(seed)
    centres = cluster(bits, labels, classes, rng)
    # Start with the positions that are both steady within the cluster and unusual outside it.
    latent = (2 * centres - 1) * (0.3 + np.abs(centres - mean))
    adam = Adam([latent], rate=0.03, steps=_STEPS)
    softness = max(1.0, 0.2 * np.sqrt(min(cared, latent.size) / len(classes)))
    wanted = np.zeros_like(latent)
    for batch in batches(len(bits), size=_BATCH, steps=_STEPS, rng=rng):
        x = bits[batch]
        # Some bits are redrawn at random, so that no template leans on a few of them.
        redrawn = rng.random(x.shape, np.float32) < _REDRAWN_SHARE
        x = np.where(redrawn, bits[rng.integers(len(bits), size=len(x))], x)
        wanted = _ternary(latent, wanted, cared)
        distances = np.maximum(wanted, 0).sum(axis=1) - x @ wanted.T
        gradient = _loss_gradient(distances, labels[batch, None] == classes, softness)
        adam.step([(latent > 0) * gradient.sum(axis=0)[:, None] - gradient.T @ x])
        latent *= 1 - 0.05 * adam.rate
    return np.asarray(wanted, np.int64)


def _ternary(latent: Floats, before: Floats, cared: int) -> Floats:
    # Hysteresis: without it, half of the positions in use would flicker at the threshold.
    strength = np.abs(latent) + np.where(before != 0, 0.1, 0)
    kept = strength > 0.5
    if kept.sum() > cared:
        kept.flat[np.argpartition(strength, -cared, axis=None)[:-cared]] = False
    return np.where(kept, np.sign(latent), 0)


def train_graded(features: Ints, labels: Ints, classes: Ints, *, squared: bool, seed: int) -> Ints:
    """Templates for the L1 or the squared distance, with values in the range of the features."""
    rows, rng = features.astype(np.float32), np.random.default_rng(seed)
    low, high = rows.min(axis=0), rows.max(axis=0)
    templates = cluster(rows, labels, classes, rng)
    adam = Adam([templates], rate=0.02 * float(rows.std(axis=0).mean()), steps=_STEPS)
    for batch in batches(len(rows), size=_BATCH // (1 if squared else 4), steps=_STEPS, rng=rng):
        x, whole = rows[batch], np.rint(templates)
        if squared:
            distances = (x * x).sum(axis=1)[:, None] - 2 * x @ whole.T + (whole * whole).sum(axis=1)
        else:
            distances = np.abs(offsets := whole - x[:, None, :]).sum(axis=2)
        # Logarithms make the loss blind to the features' scale.
        distances = np.maximum(distances, 0) + 1
        targets = labels[batch, None] == classes
        gradient = _loss_gradient(np.log(distances), targets, 0.2 if squared else 0.1) / distances
        if squared:
            adam.step([gradient.sum(axis=0)[:, None] * whole - gradient.T @ x])
        else:
            adam.step([np.einsum("st,stp->tp", gradient, np.sign(offsets))])
        np.clip(templates, low, high, out=templates)
    return np.rint(templates).astype(np.int64)
