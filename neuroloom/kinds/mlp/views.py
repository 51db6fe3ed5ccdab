"""An MLP's diagram and weights."""

from ...hdl import Plan
from ...model import Model
from ...reference import Learner, Mlp
from ...registry import DiagramBox, Pictures
from ...report.diagram import array_stages, on_lanes
from ...report.parameters import draw_rows, feature_shape


def input_stages(plan: Plan) -> list[DiagramBox]:
    return [("Input buffer", "skips zeros")] if plan.skips_zeros else []


def stages(network: Mlp, plan: Plan) -> list[DiagramBox]:
    sizes = ", ".join(str(len(layer)) for layer in network.layers)
    activations = ", ".join(dict.fromkeys(layer.activation for layer in network.layers))
    one_array = [*input_stages(plan), ("Systolic array", f"layers of {sizes} {on_lanes(plan)}")]
    return [
        *(array_stages([f"{len(layer)} neurons" for layer in network.layers], plan) or one_array),
        ("Activation", activations),
        ("Output stage", "the code's class" if network.output == "code" else "arg-max"),
    ]


def draw_parameters(into: Pictures, network: Mlp | Learner, model: Model) -> None:
    weights, title = network.layers[0].weights, "Weights of the first layer"
    draw_rows(into, "weights", title, weights, [""] * len(weights), feature_shape(model))
