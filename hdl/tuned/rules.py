"""The tuned loss function evaluation networks: each predicate once, then the NNC's selection."""

from collections.abc import Sequence

from ...reference import Format, Predicate, Rules
from .elements import elements
from .graph import ONE, ZERO, Bit, Graph, Word, constant
from .logic import all_of, any_of, at_least, equal
from .nnc import nearest_template
from .tradeoffs import Tradeoff


def rules_logic(graph: Graph, network: Rules, tradeoff: Tradeoff) -> list[Bit]:
    """The result bits, from the graph's inputs."""
    features = elements(graph.inputs, network.features, network.format)
    truths = [
        [_truth(graph, f"predicate{number}", predicate, features, network.format)]
        for number, predicate in enumerate(network.predicates)
    ]
    return nearest_template(graph, network.selection, truths, tradeoff)


def _truth(graph: Graph, name: str, p: Predicate, features: Sequence[Word], format: Format) -> Bit:
    x = features[p.feature]
    if p.other is not None:
        y = features[p.other]
        if p.relation == "=":
            return equal(graph, name, x, y)
        reached = at_least(graph, name, *((x, y) if p.relation in (">=", "<") else (y, x)))
        return ~reached if p.relation in ("<", ">") else reached

    def reaches(value: int) -> Bit:
        if not format.low < value <= format.high:
            return ONE if value <= format.low else ZERO
        return at_least(graph, name, x, constant(value - format.low, format.bits))

    def against(value: int) -> Bit:
        if p.relation != "=":
            reached = reaches(value + (p.relation in (">", "<=")))
            return ~reached if p.relation in ("<", "<=") else reached
        possible = ONE if format.low <= value <= format.high else ZERO
        same = equal(graph, name, x, constant(value - format.low, format.bits))
        return all_of(graph, name, [possible, same])

    return any_of(graph, name, map(against, p.values))
