"""An MRL network's diagram and filters."""

from ...hdl import Plan
from ...model import Model
from ...reference import Mrl
from ...report.diagram import on_lanes
from ...report.drawing import feature_shape
from ...report.parameters import draw_rows
from ..kind import Pictures, Stage


def stages(network: Mrl, plan: Plan) -> list[Stage]:
    nodes = [("Rank and mix", f"{len(own.mix)} nodes {on_lanes(plan)}") for own in network.layers]
    return [*nodes, ("Output stage", "the greatest score")]


def draw_parameters(into: Pictures, model: Model) -> None:
    network = model.network
    assert isinstance(network, Mrl)
    first, shape = network.layers[0], feature_shape(model)
    captions, linear = (
        [f"rank {rank}" for rank in first.ranks],
        first.mix.weights[:, : network.features],
    )
    draw_rows(into, "weights", "Linear filters of the first layer", linear, captions, shape)
    draw_rows(into, "offsets", "Offsets of its rank filters", first.offsets, captions, shape)
