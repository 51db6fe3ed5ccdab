"""Gives every bit and table a place on a plane, so that a table reads only near ones.

A placer finds that plane again on the chip, which keeps the wires short enough to route.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ...reference.fixed import Ints
from ...training.arrays import Floats
from ...training.task import Task

_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 24, 2000


def lay_out(
    task: Task, sources: Ints, activity: Floats, *, tables: Sequence[int], shares: Sequence[float]
) -> tuple[list[Ints], Ints]:
    """For each layer, the outputs before it that each table may read; and each last table's class.

    A table reaches its layer's share of those outputs. Tables gather at bits of high ``activity``.
    A pixel's bits lie where it does, and those of tabular data anywhere.
    """
    schema, classes, rng = task.data.schema, len(task.classes), task.rng
    if schema.image_shape is None:
        places = [rng.random((count, 2)) for count in (len(sources), *tables)]
    else:
        pixels = np.stack(np.divmod(sources // schema.channels, schema.image_shape[1]), axis=1)
        chances = (activity + 1e-6) / (activity + 1e-6).sum()
        places = [pixels + rng.uniform(-0.01, 0.01, pixels.shape)] + [
            pixels[rng.choice(len(pixels), count, p=chances)] + rng.uniform(-0.5, 0.5, (count, 2))
            for count in tables
        ]
    places[1:] = [layer[_near_first(layer, np.arange(len(layer)))] for layer in places[1:]]
    neighbours = []
    for (before, layer), share in zip(pairwise(places), shares, strict=True):
        count = np.clip(round(share * len(before)), _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
        neighbours.append(KDTree(before).query(layer, range(1, min(count, len(before)) + 1))[1])
    order = np.arange(tables[-1])
    # Every class must see all of a picture. For tabular data, a class keeps to one region.
    votes = order % classes if schema.image_shape else order * classes // len(order)
    return neighbours, votes


def _near_first(places: Floats, members: Ints) -> Ints:
    """In the order of repeated halving across the longer side."""
    if len(members) < 3:
        return members
    points = places[members]
    ordered = members[points[:, np.ptp(points, axis=0).argmax()].argsort(kind="stable")]
    return np.concatenate([_near_first(places, half) for half in np.array_split(ordered, 2)])
