"""The tuned loss function evaluation networks: each predicate once, then the NNC's selection."""

from collections.abc import Sequence

from ...reference import Format, Predicate, Rules
from . import headings
from .graph import ONE, ZERO, Bit, GateGraph, Word, constant, elements, number_name
from .logic import any_of, at_least, equal
from .nnc import nearest_template
from .tradeoffs import Tradeoff


def rules_logic(graph: GateGraph, network: Rules, tradeoff: Tradeoff) -> list[Bit]:
    """The result bits, from the graph's inputs."""
    features = elements(graph.inputs, network.features, network.format)
    graph.heading = headings.PREDICATES
    truths = [
        [_truth(graph, f"predicate{number}", predicate, features, network.format)]
        for number, predicate in enumerate(network.predicates)
    ]
    return nearest_template(graph, network.selection, truths, tradeoff, headings.LOSS)


def _truth(
    graph: GateGraph, name: str, p: Predicate, features: Sequence[Word], format: Format
) -> Bit:
    """Gates are named for what they compare, because predicates share them and invert them."""
    x, x_name = features[p.feature], f"x{p.feature}"
    if p.other is not None:
        y = features[p.other]
        if p.relation == "=":
            return equal(graph, f"{x_name}_is_x{p.other}", x, y)
        i, j = (p.feature, p.other) if p.relation in (">=", "<") else (p.other, p.feature)
        reached = at_least(graph, f"x{i}_reaches_x{j}", features[i], features[j])
        return ~reached if p.relation in ("<", ">") else reached

    def reaches(value: int) -> Bit:
        if not format.low < value <= format.high:
            return ONE if value <= format.low else ZERO
        level = constant(value - format.low, format.bits)
        return at_least(graph, f"{x_name}_reaches_{number_name(value)}", x, level)

    def against(value: int) -> Bit:
        if p.relation != "=":
            reached = reaches(value + 1 if p.relation in (">", "<=") else value)
            return ~reached if p.relation in ("<", "<=") else reached
        if not format.low <= value <= format.high:
            return ZERO
        level = constant(value - format.low, format.bits)
        return equal(graph, f"{x_name}_is_{number_name(value)}", x, level)

    return any_of(graph, name, map(against, p.values))
