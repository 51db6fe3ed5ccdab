"""A learner's diagram. Its weights are drawn as an MLP's are."""

from ...hdl import Plan
from ...reference import Learner
from ...registry import DiagramBox
from ...report.diagram import on_lanes
from ..mlp.views import draw_parameters as draw_parameters
from ..mlp.views import input_stages


def stages(network: Learner, plan: Plan) -> list[DiagramBox]:
    sizes = ", ".join(str(len(layer)) for layer in network.layers)
    outputs = network.filter.outputs
    return [
        *input_stages(plan),
        ("Systolic array", f"hidden layers of {sizes} {on_lanes(plan)}"),
        ("Kalman filter", f"scores {outputs} outputs on one of those lanes, and learns"),
        ("Output stage", "arg-max"),
    ]
