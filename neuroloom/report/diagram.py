"""A core's pipeline as a row of named boxes."""

from ..hdl import Core, Plan
from ..reference import Amaxnet, Autoassociator, Cascade, Hopfield, Mlp, Mrl, Network, Nnc, Rules

Stage = tuple[str, str]


def stages(core: Core) -> list[Stage]:
    """Each part in the order in which a sample meets it, with a line about it."""
    network = core.network
    beats = f"{core.beats:,} beat{'s' * (core.beats > 1)} of {8 * core.beat_size} bits"
    parts = _unrolled(network) if core.plan is None else _folded(network, core.plan)
    result = ", ".join(field.name.replace("_", " ") for field in network.result_layout.fields)
    return [("Serial link", "frames with a CRC"), ("Sample", beats), *parts, ("Result", result)]


def _unrolled(network: Network) -> list[Stage]:
    if isinstance(network, Amaxnet):
        return [("Order networks", f"{network.inputs} elements"), ("Selection", "by rank")]
    if isinstance(network, Rules):
        truths = ("Predicates", f"{len(network.predicates)} different ones")
        return [truths, ("Losses", f"{len(network.rules)} rules"), ("Selection", "the least")]
    assert isinstance(network, Nnc)
    code = [] if network.code is None else [("Thermometer code", f"{len(network.code)} bits")]
    distances = ("Distances", f"{network.metric}, to {len(network.templates)} templates")
    return [*code, distances, ("Selection", "the least")]


def _folded(network: Network, plan: Plan) -> list[Stage]:
    lanes = f"on {plan.lanes} lane{'s' * (plan.lanes > 1)}"
    ratio = ("Relative distance", "of the two nearest")
    match network:
        case Cascade():
            pooling = ("Pooling", f"if unsure: {network.bank.features} zones")
            return [*_folded(network.memory, plan), pooling, *_folded(network.bank, plan)]
        case Hopfield():
            dense = f"dense weights {lanes}"
            factored = f"projection, then {plan.field_lanes} fields a clock"
            update = ("Update", dense if network.projection is None else factored)
            return [
                ("Distances", f"a lane for each of {len(network.patterns)} patterns"),
                update,
                ratio,
            ]
        case Autoassociator():
            return [("Autoassociators", f"{network.class_count} {lanes}"), ("Errors", "L1"), ratio]
        case Mrl():
            nodes = [
                ("Rank and mix", f"{len(layer.mix)} nodes {lanes}") for layer in network.layers
            ]
            return [*nodes, ("Verdict", "the greatest score")]
        case Mlp():
            skipping = [("Intake", "drops the zeros")] * plan.skips_zeros
            sizes = ", ".join(str(len(layer)) for layer in network.layers)
            kinds = ", ".join(dict.fromkeys(layer.activation for layer in network.layers))
            verdict = "the code's class" if network.output == "code" else "the greatest score"
            return [
                *skipping,
                ("Systolic array", f"layers of {sizes} {lanes}"),
                ("Activation", kinds),
                ("Verdict", verdict),
            ]
    return [("Systolic array", f"distances {lanes}"), ("Selection", "the least")]
