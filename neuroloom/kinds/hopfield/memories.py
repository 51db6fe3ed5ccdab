"""The two ways to store patterns in a Hopfield memory."""

import numpy as np

from ...reference import Format, Layer
from ...reference.fixed import Ints
from ...reference.models.hopfield import COEFFICIENT, PROJECTION
from ...reference.models.layers import MAX_SHIFT
from ...training.arrays import Floats

_DEPENDENT = 1e-6
"""A pattern whose part outside the earlier ones is shorter than this adds nothing."""


def hebbian_weights(patterns: Ints) -> Ints:
    """The sum of the outer products, with no neuron feeding itself."""
    states = 2.0 * patterns - 1
    weights: Ints = (states.T @ states).astype(np.int64)
    np.fill_diagonal(weights, 0)
    return weights


def inverse_gram(patterns: Ints) -> Floats:
    """G such that Sᵀ·G·S projects onto the patterns S, by Gram-Schmidt.

    A pattern that repeats or depends on earlier ones gets a row and a column of zeros.
    """
    states = 2.0 * patterns - 1
    # Row i of `mixes` says how the i-th orthonormal vector is made of the patterns.
    mixes = np.zeros((len(states),) * 2)
    for i, mix in enumerate(np.eye(len(states))):
        for _ in range(2):  # the second round removes what rounding left of the first
            mix = mix - mixes @ (states @ (mix @ states)) @ mixes
        if (length := np.linalg.norm(mix @ states)) > _DEPENDENT:
            mixes[i] = mix / length
    return mixes.T @ mixes


def projection_layer(patterns: Ints) -> Layer:
    """The coefficients G·S·x from the distances δ, since S·x = N − 2δ."""
    neurons = patterns.shape[1]
    gram = inverse_gram(patterns) * 2**COEFFICIENT.fraction
    bias = PROJECTION.bias(Format.holding(0, neurons), len(patterns))
    largest = np.maximum(2 * np.abs(gram).max(axis=1), 1e-9)
    shifts = np.floor(np.log2(PROJECTION.weight.high / largest)).astype(np.int64)
    shifts = np.clip(shifts, 0, min(MAX_SHIFT, bias.bits - 1))
    weights = np.rint(-2 * gram * 2.0 ** shifts[:, None])
    weights = np.clip(weights, -PROJECTION.weight.high, PROJECTION.weight.high).astype(np.int64)
    biases = -neurons * weights.sum(axis=1) // 2
    return Layer(weights=weights, biases=biases, shifts=shifts, activation="linear")
