"""The golden model of layers over maps, against loops and fractions in plain Python."""

from dataclasses import replace
from fractions import Fraction
from itertools import product
from math import floor, prod

import numpy as np
import pytest

from neuroloom.hdl import CnnCore
from neuroloom.reference import Cnn, InputError, Pooling, Window
from support.cases import seeds
from support.engines import random_mlp
from support.maps import random_cnn, random_plan


def nearest(value):
    return floor(value + Fraction(1, 2))


def under(window, sides):
    """For each place of the window, the pixels beneath it; None for padding."""
    tops, lefts = (
        range(-window.before[i], sides[i] + window.after[i] - window.size[i] + 1, window.stride[i])
        for i in range(2)
    )
    offsets = list(product(*map(range, window.size)))
    return [
        [
            [
                (y + dy, x + dx) if 0 <= y + dy < sides[0] and 0 <= x + dx < sides[1] else None
                for dy, dx in offsets
            ]
            for x in lefts
        ]
        for y in tops
    ]


def to_odd(exact):
    return int(exact) if exact.denominator == 1 else floor(exact) | 1


ROUNDINGS = {None: nearest, "half_even": round, "odd": to_odd}


def neuron_by_hand(layer, neuron, maps, pixels, precision):
    reach = layer.reach
    share = maps[reach.maps[0]].shape[2] // reach.groups
    first = neuron // (len(layer) // reach.groups) * share
    values = [
        int(maps[number][pixel][first + channel]) if pixel else 0
        for pixel in pixels
        for number in reach.maps
        for channel in range(share)
    ]
    total = sum(int(w) * x for w, x in zip(layer.weights[neuron], values, strict=True))
    total *= 1 if layer.gains is None else int(layer.gains[neuron])
    exact = Fraction(total + int(layer.biases[neuron]), 2 ** int(layer.shifts[neuron]))
    z = ROUNDINGS[layer.rounding](exact)
    if layer.table is not None:
        return int(layer.table[min(max(z, -512), 511) + 512])
    return int(layer.activated(np.array(z), precision))  # test_layers.py checks these


def layer_by_hand(layer, maps, precision):
    reach = layer.reach
    made = np.array(
        [
            [
                [neuron_by_hand(layer, n, maps, position, precision) for n in range(len(layer))]
                for position in row
            ]
            for row in under(reach.window, maps[reach.maps[0]].shape)
        ]
    )
    if reach.pooling:
        divisor = next(2**k for k in range(20) if 2**k >= prod(reach.pooling.window.size))

        def pooled(pixels, channel):
            values = [int(made[pixel][channel]) for pixel in pixels if pixel]
            return (
                max(values)
                if reach.pooling.kind == "max"
                else nearest(Fraction(sum(values), divisor))
            )

        rows = under(reach.pooling.window, made.shape)
        made = np.array(
            [[[pooled(pool, c) for c in range(len(layer))] for pool in row] for row in rows]
        )
    return made.reshape(reach.reshaped or made.shape)


@seeds(40)
@pytest.mark.parametrize("roundings", [False, True])
def test_every_map_is_what_loops_give(rng, roundings):
    network, rows = random_cnn(rng, roundings=roundings)
    height, width, channels = network.shape
    for row, *golden in zip(rows[-2:], *network.maps(rows[-2:]), strict=True):
        maps = [np.zeros(network.shape, int)]
        for y, x, c in np.ndindex(network.shape):
            pixel = y * width + x
            maps[0][y, x, c] = row[
                c * height * width + pixel if network.channels_first else pixel * channels + c
            ]
        for layer in network.layers:
            maps.append(layer_by_hand(layer, maps, network.precision))
        assert [array.tolist() for array in golden] == [array.tolist() for array in maps]


@seeds(5)
def test_a_perceptron_is_the_same_as_convolutions_of_one_pixel(rng):
    network, rows = random_mlp(rng, output="scores")
    assert (Cnn.of(network).scores({"features": rows}) == network.predict(rows)["scores"]).all()


@seeds(10)
def test_the_mean_interval_is_that_of_the_tracked_stream(rng):
    network, rows = random_cnn(rng)
    core = CnnCore(network, plan=random_plan(rng, network))
    tracker, beats, answers, clock = core.timing.track(rows), 0, [], 0
    while len(answers) <= 8 * len(rows):
        answers += [clock] * (tracker.offered is not None)
        taken = tracker.accepts(True)
        tracker.clock(beats // core.beats % len(rows), True)
        beats, clock = beats + taken, clock + 1
    settled = (answers[-1] - answers[-1 - 4 * len(rows)]) / (4 * len(rows))
    assert core.timing.mean(rows)[1] == pytest.approx(settled, abs=1.5)
    assert answers[0] == core.timing.mean(rows[:1])[0] <= core.timing.worst[0]


def test_what_is_no_network_is_refused():
    network = next(
        n for seed in range(50) if len((n := random_cnn(np.random.default_rng(seed))[0]).layers) > 1
    )
    first, *rest = network.layers
    for change, cause in (
        ({"maps": (1,)}, "come before"),
        ({"window": Window((40, 40))}, "weights do not fit"),
        ({"groups": 97}, "groups"),
        ({"reshaped": (1, 1, 10_007)}, "do not fill"),
    ):
        with pytest.raises(InputError, match=cause):
            replace(network, layers=(replace(first, reach=replace(first.reach, **change)), *rest))
    with pytest.raises(InputError, match="narrower"):
        Pooling("max", Window((2, 2), before=(2, 0)))
