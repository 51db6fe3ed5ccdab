from itertools import product

import numpy as np
import pytest

from neuroloom.hdl.systolic.decisions import ArgMin
from neuroloom.reference.contract.parameters import constant
from neuroloom.reference.timing.schedule import NEAREST_CLOCKS
from support.circuits import run_bench

WIDTH = 2
FARTHEST = 2**WIDTH - 1


def two_nearest(distances, classes):
    chosen = classes[int(np.argmin(distances))]
    others = [d for d, label in zip(distances, classes, strict=True) if label != chosen]
    return chosen, min(distances), min(others, default=FARTHEST)


@pytest.mark.parametrize("gap", [0, 1])
@pytest.mark.parametrize("classes", [None, [0], [1, 1, 1], [0, 1, 0, 1], [2, 2, 0, 1]], ids=str)
def test_nearest_is_exact_and_on_time_for_every_run_of_distances(classes, gap):
    labels = classes or [0, 1, 2]
    nearest = ArgMin(len(labels), WIDTH, classes and constant(classes))
    offers, expected = [], {}
    for distances in product(range(FARTHEST + 1), repeat=len(labels)):
        for distance in distances:
            offers += [(0, 0)] * gap + [(1, distance)]
        expected[len(offers) - 1 + NEAREST_CLOCKS] = two_nearest(distances, labels)

    async def bench(ctx):
        found, outputs = {}, (nearest.class_index, nearest.nearest, nearest.second)
        for clock, (valid, distance) in enumerate(offers + [(0, 0)] * NEAREST_CLOCKS):
            ctx.set(nearest.valid, valid)
            ctx.set(nearest.distance, distance)
            if ctx.get(nearest.done):
                found[clock] = tuple(map(ctx.get, outputs))
            await ctx.tick()
        assert found == expected

    run_bench(nearest, bench)
