"""Untrained networks with seeded parameters, which are the same on every machine.

They use NumPy's legacy generator, whose stream is frozen.
"""

from itertools import pairwise

import numpy as np
from numpy.random import RandomState

import neuroloom as nl
from neuroloom.reference import Cnn, Format, Layer, Mlp, Network, Nnc, Precision
from neuroloom.reference.models.cnn import Convolution, LayerGeometry
from neuroloom.reference.models.windows import Pooling, Window

_BYTE, _SHIFT = Format(8), 9


def median(inputs: int) -> Network:
    return nl.amaxnet(inputs, 8, rank=inputs // 2 + 1).network


def nnc(templates: int, features: int, *, bits: int = 1, metric: str = "mismatch") -> Network:
    return Nnc(
        features=features,
        format=Format(bits),
        templates=_integers(0, 2**bits, templates, features),
        template_classes=np.arange(templates),
        metric=metric,
    )


def mlp(*sizes: int) -> Network:
    """``sizes`` are those of the input and of each layer."""
    *hidden, last = pairwise(sizes)
    layers = *(_layer(*shape, "relu") for shape in hidden), _layer(*last, "score")
    return Mlp(
        features=sizes[0],
        format=_BYTE,
        precision=Precision(),
        networks=(layers,),
        typical=_sparse_samples(sizes[0]),
    )


def cnn(*, side: int, channels: tuple[int, int], hidden: int) -> Network:
    """A pooled convolution, a strided one, and two dense layers."""
    first, second = channels
    last_side = ((side - 4) // 2 - 3) // 2 + 1
    max_pool = Pooling(kind="max", window=Window(size=(2, 2), stride=(2, 2)))
    specifications = (
        (_layer(25, first, "relu"), Window(size=(5, 5)), max_pool),
        (_layer(9 * first, second, "relu"), Window(size=(3, 3), stride=(2, 2)), None),
        (_layer(last_side**2 * second, hidden, "relu"), Window(size=(last_side, last_side)), None),
        (_layer(hidden, 10, "score"), Window(), None),
    )
    layers = tuple(
        Convolution(**vars(layer), reach=LayerGeometry(maps=(number,), window=window, pooling=pool))
        for number, (layer, window, pool) in enumerate(specifications)
    )
    return Cnn(
        shape=(side, side, 1),
        format=_BYTE,
        precision=Precision(),
        layers=layers,
        typical=_sparse_samples(side * side),
    )


def _integers(low: int, high: int, *shape: int) -> np.ndarray:
    return RandomState(shape).randint(low, high, shape, dtype=np.int64)


def _layer(fan_in: int, neurons: int, activation: str) -> Layer:
    return Layer(
        weights=_integers(-127, 128, neurons, fan_in),
        biases=_integers(-1000, 1000, neurons),
        shifts=np.full(neurons, _SHIFT),
        activation=activation,
    )


def _sparse_samples(features: int) -> np.ndarray:
    """Three quarters are 0, as in a picture of a digit."""
    return _integers(-768, 256, 4, features).clip(0)
