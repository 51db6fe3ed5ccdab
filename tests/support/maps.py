"""Random networks over maps, and random plans for them."""

from dataclasses import replace
from itertools import pairwise
from math import prod

import numpy as np

from neuroloom.hdl import Plan, StagePlan
from neuroloom.reference import Cnn, Convolution, Format, LayerGeometry, Pooling, Precision, Window
from neuroloom.reference.timing.tiling import cut_points
from support.circuits import awkward_values
from support.engines import random_layer


def random_window(rng, sides, *, pooling=False):
    size = tuple(int(rng.integers(1, min(side, 3) + 1)) for side in sides)
    stride = tuple(int(rng.integers(1, 4)) for _ in sides)
    if rng.integers(2):
        return Window(size, stride)
    before, after = (
        tuple(
            int(rng.integers(length if pooling else 3)) * (side > 1)
            for length, side in zip(size, sides, strict=True)
        )
        for _ in range(2)
    )
    return Window(size, stride, before, after)


def random_reach(rng, shapes, *, planar):
    """And its number of neurons."""
    latest, (*sides, channels) = len(shapes) - 1, shapes[-1]
    twins = [n for n in range(planar, latest) if shapes[n] == shapes[-1]]
    maps = tuple(rng.permutation([latest, rng.choice(twins)]).tolist()) if twins else (latest,)
    form = rng.choice(["plain", "plain", "same", "depthwise", "grouped", "dense"])
    if form == "same":  # which lets the next layer add two maps
        return LayerGeometry(maps=maps, window=Window((1, 3), (1, 1), (0, 1), (0, 1))), channels
    groups = {"depthwise": channels, "grouped": 2 - channels % 2}.get(form, 1)
    neurons = groups * int(rng.integers(1, 3) if groups > 2 else rng.choice([1, 2, 3, 4, 7, 8]))
    window = Window(tuple(sides)) if form == "dense" else random_window(rng, sides)
    places, pooling = window.places(sides), None
    if rng.integers(2):
        pool = Window(places) if rng.integers(4) == 0 else random_window(rng, places, pooling=True)
        pooling = Pooling(str(rng.choice(["max", "mean"])), pool)
    reach = LayerGeometry(maps=maps, window=window, groups=groups, pooling=pooling)
    if form == "dense" and neurons % 2 == 0:
        reach = replace(reach, reshaped=(1, 2, neurons // 2))
    return reach, neurons


def random_cnn(rng, *, narrow=False, roundings=False):
    """And rows to try it on. ``narrow`` keeps every value and weight within a byte.

    With ``roundings``, layers have any mode, and shifts so short that ties are common.
    """
    format = Format(8 if narrow else int(rng.choice([8, 8, 16])), bool(rng.integers(2)))
    precision = Precision(*((8, 8) if narrow else rng.integers(3, 13, 2).tolist()))
    shapes = [(int(rng.choice([1, 3, 5])), int(rng.integers(2, 7)), int(rng.choice([1, 2, 3, 8])))]
    planar, count, layers = bool(rng.integers(4) == 0), int(rng.integers(1, 5)), []
    kinds = ["relu", "relu", "relu", "linear", "threshold", "sigmoid", "table"]
    kinds = ["linear" if format.signed else "relu"] if narrow else kinds
    for number in range(count):
        reach, neurons = random_reach(rng, shapes, planar=planar)
        fan_in = reach.window.area * len(reach.maps) * shapes[-1][2] // reach.groups
        kind = str(rng.choice(kinds)) if number < count - 1 or rng.integers(4) == 0 else "score"
        dense = random_layer(
            rng, neurons, fan_in, kind.replace("table", "linear"), precision, format
        )
        layer = Convolution(**vars(dense), reach=reach)
        # Mostly small biases, so that later maps are neither all 0 nor all saturated.
        layer = replace(layer, biases=layer.biases >> 4 * (rng.random(neurons) < 0.8))
        if kind == "table":
            layer = replace(layer, table=rng.integers(-7, 8, 1024) * rng.integers(2, size=1024))
        if not narrow and rng.integers(5) == 0:
            gains = awkward_values(rng, Format(12), neurons)
            layer = replace(layer, gains=gains, shifts=np.minimum(layer.shifts + 11, 17))
        if roundings:
            layer = replace(
                layer,
                rounding=[None, "half_even", "odd"][rng.integers(3)],
                weights=np.clip(layer.weights, -1, 1) * (rng.random(layer.weights.shape) < 0.4),
                biases=rng.integers(-4, 5, neurons),
                shifts=rng.integers(6, size=neurons),
                gains=None if layer.gains is None else rng.integers(1, 4, neurons),
            )
        layers.append(layer)
        shapes.append(reach.output_shape(shapes, neurons, fan_in))
    network = Cnn(
        shape=shapes[0],
        channels_first=planar,
        format=format,
        precision=precision,
        layers=tuple(layers),
        output="scores",
    )
    size = (6, prod(shapes[0]))
    return network, awkward_values(rng, format, size) * (
        rng.random(size) < np.linspace(0, 1, 6)[:, None]
    )


def random_plan(rng, network, **options):
    ends = [
        end
        for end in cut_points(network)
        if end in (0, len(network.layers)) or rng.integers(3) == 0
    ]
    stages = tuple(StagePlan(b - a, int(rng.choice([1, 2, 3, 5, 8, 9]))) for a, b in pairwise(ends))
    chosen = {"skips_zeros": bool(rng.integers(4))}
    if rng.integers(3) == 0:
        wide = np.flatnonzero(rng.integers(2, size=len(network.layers)))
        chosen |= {"deep_lanes": 4, "wide": tuple(wide.tolist())}
    return Plan(lanes=sum(stage.lanes for stage in stages), stages=stages, **chosen | options)
