"""An NNC's diagram and templates."""

from typing import Any

import numpy as np

from ...hdl import Plan
from ...model import Model
from ...reference import Nnc
from ...registry import Pictures, Stage
from ...report.diagram import on_lanes
from ...report.drawing import feature_shape
from ...report.parameters import class_captions, draw_rows


def stages(network: Nnc, plan: Plan | None) -> list[Stage]:
    if plan is not None:
        return [("Systolic array", f"distances {on_lanes(plan)}"), ("Arg-min", "the nearest")]
    code = [] if network.code is None else [("Thermometer code", f"{len(network.code)} bits")]
    distances = ("Distances", f"{network.metric}, to {len(network.templates)} templates")
    return [*code, distances, ("Arg-min", "the nearest")]


def draw_parameters(into: Pictures, model: Model) -> None:
    network = model.network
    assert isinstance(network, Nnc)
    coded = network.code is not None
    title = "Templates: red wants more, blue less" if coded else "Templates"
    captions = class_captions(model, network.template_classes)
    draw_rows(
        into, "templates", title, _wants(network), captions, feature_shape(model), signed=coded
    )


def _wants(network: Nnc) -> Any:
    if network.code is None:
        return network.templates
    wants = np.zeros((len(network.templates), network.features))
    np.add.at(wants.T, network.code.sources, ((2 * network.templates - 1) * network.cared).T)
    return wants
