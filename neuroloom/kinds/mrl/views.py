"""An MRL network's diagram and filters."""

from ...hdl import Plan
from ...model import Model
from ...reference import Mrl
from ...registry import DiagramBox, Pictures
from ...report.diagram import on_lanes
from ...report.parameters import draw_rows, feature_shape


def stages(network: Mrl, plan: Plan) -> list[DiagramBox]:
    layers = [f"{len(layer.mix)} nodes {on_lanes(plan)}" for layer in network.layers]
    return [*(("Rank and mix", layer) for layer in layers), ("Output stage", "arg-max")]


def draw_parameters(into: Pictures, network: Mrl, model: Model) -> None:
    first, shape = network.layers[0], feature_shape(model)
    captions = [f"rank {rank}" for rank in first.ranks]
    linear = first.mix.weights[:, : network.features]
    draw_rows(into, "weights", "Linear filters of the first layer", linear, captions, shape)
    draw_rows(into, "offsets", "Offsets of its rank filters", first.offsets, captions, shape)
