"""How crowded a pipeline's wires will be, from a rough placement of its gates before synthesis."""

from math import ceil, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...hdl import Core
from ...hdl.tuned.stages import StagedGraph
from ..catalogue.chips import Chip
from ..families import family_of

ROUTES = 1.0
"""Up to this congestion, nextpnr routes in minutes."""
ROOMY = 0.7
"""Over this, a design is spread out where the family allows, at some cost to its clock."""

_LUT_INPUTS, _MAX_FANOUT_PENALTY = 4, 6
_ROUNDS, _SMOOTHINGS = 60, 12


def congestion(core: Core, chip: Chip) -> float | None:
    """Wire length per cell, as a share of the most that routes. None unless the core is tuned."""
    if core.tuned is None:
        return None
    nets, cells, count = _pins(core.tuned.staged)
    if not len(nets):
        return 0.0
    places = _placed(nets, cells, count)
    return round(_wire_length(nets, places[cells]) / count / family_of(chip).wire_per_cell, 2)


def _pins(staged: StagedGraph) -> tuple[NDArray[Any], NDArray[Any], int]:
    """The net and the cell of each pin, by net, and the number of cells.

    Each output bit is a cell, and is the number of its net.
    """
    nodes = staged.graph.nodes
    ends = np.cumsum([nodes[index].width for index in staged.stages]).tolist()
    starts = dict(zip(staged.stages, [0, *ends], strict=False))
    pins = [
        (starts[bit.node] + bit.position, start + position)
        for index, start in starts.items()
        for bit in nodes[index].sources
        # A carry chain reads each bit in one place, and a gate's LUTs all read it.
        for position in range(nodes[index].width if len(nodes[index].sources) <= _LUT_INPUTS else 1)
    ]
    pins += [(net, net) for net, _ in pins]
    nets, cells = np.unique(np.array(pins, np.int64).reshape(-1, 2), axis=0).T
    return nets, cells, ends[-1]


def _placed(nets: NDArray[Any], cells: NDArray[Any], count: int) -> NDArray[Any]:
    """Force-directed placement: cells move towards their nets' centres, and are legalised again."""
    from scipy import sparse

    pins = sparse.csr_array((np.ones(len(nets)), (nets, cells)), (count, count))
    sizes = np.maximum(pins.sum(axis=1), 1)
    centres = sparse.diags_array(1 / sizes) @ pins
    # A net's length grows more slowly than its pins, so each pin of a large one pulls less.
    pulls = (sparse.diags_array(sizes**-0.5) @ pins).T.tocsr()
    weights = pulls.sum(axis=1)[:, None]
    anchors = places = _spread(np.random.default_rng(0).random((count, 2)))
    for anchor_weight in np.geomspace(0.001, 0.3, _ROUNDS):
        for _ in range(_SMOOTHINGS):
            pulled = pulls @ (centres @ places) + anchor_weight * anchors
            places = pulled / (weights + anchor_weight)
        # Left alone, the two coordinates would settle on the same slowest mode.
        x, y = (places - places.mean(axis=0)).T
        places = anchors = _spread(np.stack([x, y - x * (x @ y) / (x @ x or 1)], axis=1))
    return anchors


def _spread(places: NDArray[Any]) -> NDArray[Any]:
    """Onto a square grid, one cell to a site, in about the same order."""
    side = ceil(sqrt(len(places)))
    columns = places[:, 0].argsort(kind="stable").argsort() // side
    rows = np.lexsort((places[:, 1], columns)).argsort() % side
    return np.stack([columns, rows], axis=1).astype(float)


def _wire_length(nets: NDArray[Any], places: NDArray[Any]) -> float:
    """Half-perimeter wire length, and more where many pins fill a net's bounding box.

    A net of many pins counts for more still, as the router rips much of it up at each conflict.
    """
    starts = np.flatnonzero(np.diff(nets, prepend=-1))
    sides = np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts)
    pins = np.diff(starts, append=len(nets))
    lengths = np.maximum(sides.sum(axis=1), 0.7 * np.sqrt(pins * sides.prod(axis=1)))
    return float(lengths @ np.sqrt(np.clip(pins / _LUT_INPUTS, 1, _MAX_FANOUT_PENALTY)))
