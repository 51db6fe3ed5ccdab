"""An MRL network's diagram and filters."""

from ...hdl import Plan
from ...model import Model
from ...reference import Mrl
from ...registry import Pictures, Stage
from ...report.diagram import on_lanes
from ...report.drawing import feature_shape
from ...report.parameters import draw_rows


def stages(network: Mrl, plan: Plan) -> list[Stage]:
    nodes = [
        ("Rank and mix", f"{len(layer.mix)} nodes {on_lanes(plan)}") for layer in network.layers
    ]
    return [*nodes, ("Output stage", "arg-max")]


def draw_parameters(into: Pictures, model: Model) -> None:
    network = model.network
    assert isinstance(network, Mrl)
    first, shape = network.layers[0], feature_shape(model)
    captions = [f"rank {rank}" for rank in first.ranks]
    linear = first.mix.weights[:, : network.features]
    draw_rows(into, "weights", "Linear filters of the first layer", linear, captions, shape)
    draw_rows(into, "offsets", "Offsets of its rank filters", first.offsets, captions, shape)
