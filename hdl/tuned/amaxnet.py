"""The tuned AMAXNET."""

from collections.abc import Sequence
from itertools import combinations

from ...reference import Amaxnet
from . import headings
from .graph import Bit, GateGraph, Word, check_size, constant, elements, ordered
from .logic import at_least, equal, one_hot_mux
from .radix import is_smaller_by_bits, select_by_bits
from .selection import Candidate, smallest
from .sums import Sum, total
from .tradeoffs import Tradeoff


def amaxnet_logic(graph: GateGraph, network: Amaxnet, tradeoff: Tradeoff) -> list[Bit]:
    """The result bits, from the graph's inputs."""
    count, format = network.inputs, network.format
    keys = elements(graph.inputs, count, format)
    indices = [constant(i, network.result_layout.fields[1].bits) for i in range(count)]
    if network.rank in (1, count):
        return _extreme(graph, network, keys, indices, tradeoff)

    if tradeoff.radix_select and is_smaller_by_bits(count, format.bits):
        return select_by_bits(graph, network, keys, indices)

    if network.rank is None:
        selected = _select(graph, keys, graph.inputs[count * format.bits :], first=1)
    else:
        # Counting from 0 saves adding the 1 of equation 7.
        selected = _select(graph, keys, indices[network.rank - 1], first=0)
    values = [ordered(key, format) for key in keys]
    value = one_hot_mux(graph, "value", selected, values)
    return value + one_hot_mux(graph, "index", selected, indices)


def _extreme(
    graph: GateGraph,
    network: Amaxnet,
    keys: Sequence[Word],
    indices: Sequence[Word],
    tradeoff: Tradeoff,
) -> list[Bit]:
    """The least and the greatest need no counting, and no comparison of every pair."""
    greatest = network.rank != 1

    def oriented(key: Word) -> list[Bit]:
        return [~bit if greatest else bit for bit in key]

    candidates = [Candidate(oriented(key), index) for key, index in zip(keys, indices, strict=True)]
    # A stable sort ends with the last of equals.
    best = smallest(graph, candidates[::-1] if greatest else candidates, group=tradeoff.group)
    return [*ordered(oriented(best.key), network.format), *best.label]


def _select(graph: GateGraph, keys: Sequence[Word], rank: Word, *, first: int) -> list[Bit]:
    """One flag for each element, high for the one whose order, from ``first``, is the rank."""
    check_size(2 * len(keys) ** 2)
    orders = [Sum(offset=first) for _ in keys]
    graph.heading = headings.ORDER
    for i, j in combinations(range(len(keys)), 2):
        precedes = at_least(graph, f"x{i}_precedes_x{j}", keys[j], keys[i])
        orders[j].add(precedes)
        orders[i].add(~precedes)
    selected = []
    for i, terms in enumerate(orders):
        graph.heading = headings.ORDER
        order = total(graph, f"order{i}", terms, len(rank))
        graph.heading = headings.SELECTION
        selected.append(equal(graph, f"x{i}_selected", order, rank))
    return selected
