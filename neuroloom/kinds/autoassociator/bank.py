"""Trains one autoassociator for each class, each against the others."""

from collections.abc import Callable

import numpy as np

from ...reference import Autoassociator, Layer, Precision
from ...reference.autoassociator import FEATURE
from ...reference.fixed import Ints
from ...training.layers.adam import Adam, Floats, batches, softmax
from ...training.layers.floats import FloatLayer, outputs
from ...training.layers.quantise import quantise

_BATCH = 96
_SHARPNESS = 12.0
"""The loss sees the logarithms of the errors, as the relative distance does, times this."""
_OWN_ERROR_WEIGHT = 0.05


def blank_bank(classes: int, features: int, hidden: int, precision: Precision) -> Autoassociator:
    member = Layer.blank(hidden, features, "relu"), Layer.blank(features, hidden, "relu")
    return Autoassociator(precision=precision, members=(member,) * classes)


def train_bank(
    rows: Ints, labels: Ints, *, hidden: int, precision: Precision, rng: np.random.Generator
) -> tuple[Autoassociator, Callable[[Ints], Ints]]:
    """The bank, and the classes that it gives in floating point.

    Each member starts as its class's principal components. Training then lowers its error on its
    own class and raises it on near misses, which is what makes a reject threshold bite.
    """
    classes, scale = labels.max() + 1, np.float32(max(1, rows.max()))
    mean = (rows.mean(axis=0) / scale).astype(np.float32)
    starts = [
        _principal(rows[labels == c][:4000] / scale - mean, hidden, rng) for c in range(classes)
    ]
    into, offsets, out, centres = parameters = [
        np.array(own, np.float32) for own in zip(*starts, strict=True)
    ]
    centres += mean
    steps = int(np.clip(len(rows) // 12, 300, 12_000))
    adam = Adam(parameters, rate=0.004, steps=steps)
    for batch in batches(len(rows), size=_BATCH, steps=steps, rng=rng):
        x, own = rows[batch].astype(np.float32) / scale, labels[batch, None] == np.arange(classes)
        inner = np.maximum((x - mean) @ into + offsets, 0)
        rebuilt = inner @ out + centres
        miss = np.maximum(rebuilt, 0) - x
        errors = np.abs(miss).sum(axis=2).T + np.float32(0.002 * x.shape[1])
        pull = _SHARPNESS * (own - softmax(-_SHARPNESS * np.log(errors))) + _OWN_ERROR_WEIGHT * own
        pull = (pull / errors / len(x)).astype(np.float32)
        at_output = np.sign(miss) * (rebuilt > 0) * pull.T[:, :, None]
        at_inner = at_output @ out.transpose(0, 2, 1) * (inner > 0)
        adam.step(
            [
                (x - mean).T @ at_inner,
                at_inner.sum(axis=1, keepdims=True),
                inner.transpose(0, 2, 1) @ at_output,
                at_output.sum(axis=1, keepdims=True),
            ]
        )

    members = [
        [
            FloatLayer(into[c].T, offsets[c, 0], "relu").reading(mean * scale, 1 / float(scale)),
            FloatLayer(out[c].T * scale, centres[c, 0] * scale, "relu"),
        ]
        for c in range(classes)
    ]

    def in_float(x: Ints) -> Ints:
        return np.asarray(
            np.argmin([np.abs(outputs(own, x) - x).sum(axis=1) for own in members], axis=0)
        )

    fixed = [
        quantise(own, rows, inputs=FEATURE, precision=precision, output_unit=1)[0]
        for own in members
    ]
    return Autoassociator(precision=precision, members=tuple((a, b) for a, b in fixed)), in_float


def _principal(x: Floats, hidden: int, rng: np.random.Generator) -> tuple[Floats, ...]:
    """Weights and biases of both layers. The offsets keep the class in ReLU's linear part."""
    centre = x.mean(axis=0)
    _, spreads, directions = np.linalg.svd(x - centre, full_matrices=False)
    # With as many components as features, every member would rebuild everything.
    count = min(hidden, len(directions), x.shape[1] // 2)
    basis = rng.normal(0, 0.02, (hidden, x.shape[1]))
    basis[:count] = directions[:count]
    lift = np.full(hidden, 0.1)
    lift[:count] += 1.5 * spreads[:count] / np.sqrt(len(x))
    return basis.T, (lift - basis @ centre)[None], basis, (centre - lift @ basis)[None]
