"""Trains one autoassociator for each class, each against the others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...reference import Autoassociator, Precision
from ...reference.fixed import Ints
from ...reference.models.autoassociator import FEATURE
from ...training.arrays import Floats, softmax
from ...training.layers.adam import Adam, batches
from ...training.layers.network import FloatLayer, FloatNetwork
from ...training.quantisation.quantiser import Quantiser

_BATCH = 96


@dataclass(frozen=True, kw_only=True)
class Hyperparameters:
    rate: float
    sharpness: float
    """The loss sees the logarithms of the errors, as the relative distance does, times this."""
    reconstruction_weight: float
    """Of the loss on a member's error for its own class."""
    weight_decay: float
    """Decoupled, as in AdamW."""
    most_steps: int


USUAL = Hyperparameters(
    rate=0.004, sharpness=12, reconstruction_weight=0.05, weight_decay=0, most_steps=12_000
)
FOR_HEAVY_WEAR = Hyperparameters(
    rate=0.012, sharpness=24, reconstruction_weight=0.3, weight_decay=0.15, most_steps=8000
)
"""Without the weight decay, the bank is sure of more of its wrong answers."""


def train_bank(
    rows: Ints,
    labels: Ints,
    *,
    hidden: int,
    precision: Precision,
    rng: np.random.Generator,
    settings: Hyperparameters = USUAL,
) -> tuple[Autoassociator, Callable[[Ints], Ints]]:
    """The bank, and the classes that it gives in floating point.

    Each member starts as its class's principal components. Training then lowers its error on its
    own class and raises it on near misses, which is what a reject threshold needs.
    """
    classes, scale = labels.max() + 1, np.float32(max(1, rows.max()))
    mean = (rows.mean(axis=0) / scale).astype(np.float32)
    by_class = (rows[labels == c][:4000] / scale - mean for c in range(classes))
    starts = [_principal(samples, hidden, rng) for samples in by_class]
    encoders, hidden_biases, decoders, output_biases = parameters = [
        np.array(start, np.float32) for start in zip(*starts, strict=True)
    ]
    output_biases += mean
    steps = int(np.clip(len(rows) // 12, 300, settings.most_steps))
    adam = Adam(parameters, rate=settings.rate, steps=steps)
    for batch in batches(len(rows), size=_BATCH, steps=steps, rng=rng):
        x = rows[batch].astype(np.float32) / scale
        wanted, centred = labels[batch, None] == np.arange(classes), x - mean
        inner = np.maximum(centred @ encoders + hidden_biases, 0)
        # In place, since passes over this array take most of the time.
        residuals = inner @ decoders
        residuals += output_biases
        active = residuals > 0
        residuals *= active
        residuals -= x
        errors = np.einsum("cbf->bc", np.abs(residuals)) + np.float32(0.002 * x.shape[1])
        probabilities = softmax(-settings.sharpness * np.log(errors))
        # Products of tiny probabilities would be denormal, which is very slow.
        probabilities[probabilities < 1e-6] = 0
        pull = settings.sharpness * (wanted - probabilities)
        pull = pull + settings.reconstruction_weight * wanted
        at_output = np.sign(residuals)
        at_output *= active
        at_output *= (pull / errors / len(x)).astype(np.float32).T[:, :, None]
        at_inner = at_output @ np.ascontiguousarray(decoders.transpose(0, 2, 1)) * (inner > 0)
        over_batch = np.ones((1, len(x)), np.float32)
        at_encoders, at_decoders = centred.T @ at_inner, inner.transpose(0, 2, 1) @ at_output
        adam.step([at_encoders, over_batch @ at_inner, at_decoders, over_batch @ at_output])
        for weights in (encoders, decoders):
            weights *= 1 - settings.weight_decay * adam.rate

    quantiser = Quantiser(inputs=FEATURE, precision=precision, for_mlp=True)
    float_members, members = [], []
    for c in range(classes):
        first = FloatLayer(encoders[c].T, hidden_biases[c, 0], "relu")
        second = FloatLayer(decoders[c].T * scale, output_biases[c, 0] * scale, "relu")
        layers = [first.fold_normalisation(mean * scale, 1 / float(scale)), second]
        float_members.append(FloatNetwork.dense(rows.shape[1], layers))
        # The reconstruction is compared with the features, so it has their scale.
        encoding, decoding = quantiser.layers(float_members[-1], rows, output_scale=1)
        members.append((encoding.dense, decoding.dense))

    def in_float(x: Ints) -> Ints:
        errors = [np.abs(member.outputs(x) - x).sum(axis=1) for member in float_members]
        return np.asarray(np.argmin(errors, axis=0))

    return Autoassociator(precision=precision, members=tuple(members)), in_float


def _principal(x: Floats, hidden: int, rng: np.random.Generator) -> tuple[Floats, ...]:
    """Weights and biases of both layers. The biases keep the class in ReLU's linear part."""
    centre = x.mean(axis=0)
    _, spreads, directions = np.linalg.svd(x - centre, full_matrices=False)
    # With as many components as features, every member would reconstruct everything.
    count = min(hidden, len(directions), x.shape[1] // 2)
    basis = rng.normal(0, 0.02, (hidden, x.shape[1]))
    basis[:count] = directions[:count]
    lift = np.full(hidden, 0.1)
    lift[:count] += 1.5 * spreads[:count] / np.sqrt(len(x))
    return basis.T, (lift - basis @ centre)[None], basis, (centre - lift @ basis)[None]
