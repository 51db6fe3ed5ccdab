"""The tuned NNC. Every distance is a linear form over bits that the templates share."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from operator import xor

import numpy as np

from ...reference import Nnc
from ..component import Heading
from . import headings
from .graph import ONE, Bit, GateGraph, Word, constant, elements, number_name
from .logic import all_of, at_least, equal, one_hot_mux
from .selection import Candidate, smallest
from .sharing import Weights, balanced, common_part, share_adders
from .sums import Sum, total
from .tradeoffs import Tradeoff
from .unary import smallest_by_thermometers, suits_thermometers

Terms = list[tuple[Bit, int]]

_WORTHWHILE_SAVING = 0.15
"""A common part has to wait for the selection and be added back, which this must pay for."""


def nnc_logic(graph: GateGraph, network: Nnc, tradeoff: Tradeoff) -> list[Bit]:
    """The result bits, from the graph's inputs."""
    return nearest_template(graph, network, _positions(graph, network), tradeoff, headings.DISTANCE)


def nearest_template(
    graph: GateGraph, network: Nnc, positions: Sequence[Word], tradeoff: Tradeoff, adders: Heading
) -> list[Bit]:
    """The result bits, from what the templates are compared with."""
    widths = {field.name: field.format.bits for field in network.result_layout.fields}
    graph.heading = headings.DIFFERENCE
    distances = _distances(graph, network, positions)
    low_latency = tradeoff.unary and len(distances) > tradeoff.group
    common, scores = _split(distances, balance=low_latency)
    graph.heading = adders
    share_adders(graph, scores)
    labels = [constant(c, widths["class_index"]) for c in network.template_classes.tolist()]
    extras = [constant(j, widths.get("winner", 0)) for j in range(len(scores))]
    if low_latency and suits_thermometers(scores):
        best = smallest_by_thermometers(graph, scores, labels, extras)
    else:
        # No score exceeds its distance, unless a part that can be negative was taken out.
        limit = 64 if common.columns else widths["distance"]
        keys = [
            total(graph, f"score{j}", score, min(limit, score.highest.bit_length()))
            for j, score in enumerate(scores)
        ]
        best = smallest(graph, list(map(Candidate, keys, labels, extras)), group=tradeoff.group)

    graph.heading = adders
    restored = Sum()
    restored.add_word(total(graph, "common", common, widths["distance"]))
    restored.add_word(best.key)
    graph.heading = headings.TRANSFERENCE
    distance = total(graph, "distance", restored, widths["distance"])
    result = [*best.label, *distance, best.tie]
    if network.reject_distance is not None:
        too_far = network.reject_distance + 1
        result.append(at_least(graph, "reject", distance, constant(too_far, too_far.bit_length())))
    if network.emit_template:
        result += [*best.extra, *_template(graph, network, best.extra)]
    return result


def _distances(
    graph: GateGraph, network: Nnc, positions: Sequence[Word]
) -> list[tuple[Weights, int]]:
    """Each template's distance, as weights and an offset."""
    graded = _squared if network.metric == "squared" else _absolute_difference
    compare = graded if network.graded else _mismatch
    known: dict[tuple[int, int], Terms] = {}
    distances = []
    for template, cared in zip(network.templates, network.cared, strict=True):
        weights: Counter[Bit] = Counter()
        offset = 0
        for i in np.flatnonzero(cared).tolist():
            value = int(template[i]) - network.position_format.low
            if (i, value) not in known:
                other = number_name(int(template[i]))
                known[i, value] = compare(graph, f"x{i}", other, positions[i], value)
            for bit, weight in known[i, value]:
                offset += weight if bit.inverted else 0
                if not bit.constant:
                    weights[bit.plain] += -weight if bit.inverted else weight
        distances.append((dict(weights), offset))
    return distances


def _positions(graph: GateGraph, network: Nnc) -> Sequence[Word]:
    features = elements(graph.inputs, network.features, network.format)
    if network.code is None:
        return features
    graph.heading = headings.THERMOMETER
    levels = (network.code.thresholds - network.format.low).tolist()
    return [
        [at_least(graph, f"code{b}", features[i], constant(level, network.format.bits))]
        for b, (i, level) in enumerate(zip(network.code.sources.tolist(), levels, strict=True))
    ]


def _mismatch(graph: GateGraph, name: str, other: str, x: Word, value: int) -> Terms:
    return [(~equal(graph, f"{name}_is_{other}", x, constant(value, len(x))), 1)]


def _absolute_difference(graph: GateGraph, name: str, other: str, x: Word, value: int) -> Terms:
    """|x - value|. Where the difference is negative, that is its inverse plus one."""
    difference = Sum(offset=(1 << len(x)) - value)
    difference.add_word(x)
    *digits, not_below = total(graph, f"{name}_less_{other}", difference, len(x) + 1)
    magnitude = [
        graph.gate(f"{name}_from_{other}_bit{i}", xor, digit, ~not_below)
        for i, digit in enumerate(digits)
    ]
    return [(~not_below, 1), *((bit, 1 << column) for column, bit in enumerate(magnitude))]


def _squared(graph: GateGraph, name: str, other: str, x: Word, value: int) -> Terms:
    """(x − value)², multiplied out. The products of x's bits serve every template."""
    pairs = [
        (all_of(graph, f"{name}_bit{i}_and_bit{j}", [x[i], x[j]]), 2 << i + j)
        for i, j in combinations(range(len(x)), 2)
    ]
    return [(ONE, value**2), *pairs, *((bit, 4**i - (value << i + 1)) for i, bit in enumerate(x))]


def _split(distances: Sequence[tuple[Weights, int]], *, balance: bool) -> tuple[Sum, list[Sum]]:
    """A common part, and for each template the score that it leaves, which is never negative."""
    forms = [weights for weights, _ in distances]
    common = balanced(common_part(forms), forms) if balance else common_part(forms)
    rest = [{b: form.get(b, 0) - common.get(b, 0) for b in form | common} for form in forms]
    if _cost([common, *rest]) > (1 - _WORTHWHILE_SAVING) * _cost(forms):
        return Sum(), [_as_sum(weights, offset) for weights, offset in distances]
    scores = [_as_sum(form, offset) for form, (_, offset) in zip(rest, distances, strict=True)]
    floor = min(score.offset for score in scores)
    for score in scores:
        score.offset -= floor
    return _as_sum(common, floor), scores


def _cost(forms: Sequence[Weights]) -> int:
    return sum(weight.bit_count() for form in forms for weight in form.values())


def _as_sum(weights: Weights, offset: int) -> Sum:
    terms = Sum(offset)
    for bit, weight in weights.items():
        terms.add(bit, weight)
    return terms


def _template(graph: GateGraph, network: Nnc, winner: Word) -> list[Bit]:
    bits = network.position_format.bits
    rows = [
        [bit for value in template for bit in constant(value, bits)]
        for template in network.templates.tolist()
    ]
    selects = [
        equal(graph, f"template{j}_won", winner, constant(j, len(winner))) for j in range(len(rows))
    ]
    return one_hot_mux(graph, "template", selects, rows)
