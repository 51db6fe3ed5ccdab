"""An NNC's diagram and templates."""

import numpy as np

from ...hdl import Plan
from ...model import Model
from ...reference import Nnc
from ...registry import DiagramBox, Pictures
from ...report.diagram import on_lanes
from ...report.parameters import class_captions, draw_rows, feature_shape


def stages(network: Nnc, plan: Plan | None) -> list[DiagramBox]:
    if plan is not None:
        return [("Systolic array", f"distances {on_lanes(plan)}"), ("Arg-min", "the nearest")]
    code = [] if network.code is None else [("Thermometer code", f"{len(network.code)} bits")]
    distances = ("Distances", f"{network.metric}, to {len(network.templates)} templates")
    return [*code, distances, ("Arg-min", "the nearest")]


def draw_parameters(into: Pictures, network: Nnc, model: Model) -> None:
    captions, shape = class_captions(model, network.template_classes), feature_shape(model)
    if network.code is None:
        draw_rows(into, "templates", "Templates", network.templates, captions, shape, signed=False)
        return
    # For each feature, the code bits that a template wants set, less those that it wants clear.
    wants = np.zeros((len(network.templates), network.features))
    np.add.at(wants.T, network.code.sources, ((2 * network.templates - 1) * network.cared).T)
    draw_rows(into, "templates", "Templates: red wants more, blue less", wants, captions, shape)
