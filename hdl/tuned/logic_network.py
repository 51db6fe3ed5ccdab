"""The tuned logic network: its tables, a count for each class, and the two greatest counts."""

from ...reference import Logic
from . import headings
from .graph import Bit, GateGraph, constant
from .logic import at_least
from .lookup import table
from .selection import Leader, leading
from .sums import Sum, total
from .tradeoffs import Tradeoff


def tables_logic(graph: GateGraph, network: Logic, tradeoff: Tradeoff) -> list[Bit]:
    """The result bits, from the graph's inputs."""
    bits = graph.inputs
    for number, layer in enumerate(network.layers, 1):
        graph.heading = headings.tables(number)
        tables = zip(layer.contents.tolist(), layer.sources.tolist(), strict=True)
        bits = [
            table(graph, f"layer{number}_table{t}", contents, [bits[i] for i in sources])
            for t, (contents, sources) in enumerate(tables)
        ]

    graph.heading = headings.COUNTS
    width = network.count_format.bits
    counts = [Sum(bias) for bias in network.biases.tolist()]
    for bit, voted in zip(bits, network.votes.tolist(), strict=True):
        counts[voted].add(bit)
    label_bits = network.result_layout.fields[0].bits
    leaders = [
        Leader(total(graph, f"count{c}", count, width), constant(c, label_bits))
        for c, count in enumerate(counts)
    ]
    best = leading(graph, leaders, group=tradeoff.leaders)

    graph.heading = headings.LEAD
    lead = Sum()
    lead.add_word(best.key)
    for column, bit in enumerate(best.runner_up):
        lead.add(bit, -1 << column)
    margin = total(graph, "margin", lead, width)
    if (least := network.reject_margin) is None:
        return [*best.label, *margin]
    sure = at_least(graph, "sure", margin, constant(least, least.bit_length()))
    return [*best.label, *margin, ~sure]
