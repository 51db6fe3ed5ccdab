"""A bank's diagram, its weights and its rejects."""

import numpy as np

from ...hdl import Plan
from ...model import Model
from ...reference import Autoassociator
from ...reference.fixed import Ints
from ...registry import DiagramBox, Pictures
from ...report.diagram import on_lanes
from ...report.parameters import class_captions, draw_rows, feature_shape
from ...report.trade_offs import draw_trade_offs
from ...training.validation.reject_thresholds import Outcomes


def stages(network: Autoassociator, plan: Plan) -> list[DiagramBox]:
    return [
        ("Autoassociators", f"{network.class_count} {on_lanes(plan)}"),
        ("Errors", "L1"),
        ("Relative distance", "of the two nearest"),
    ]


def draw_parameters(
    into: Pictures, bank: Autoassociator, model: Model, shape: tuple[int, int] | None = None
) -> None:
    """``shape`` is that of the bank's features, where they are not the model's."""
    firsts = np.array([hidden.weights[0] for hidden, _ in bank.members])
    title = "The first hidden neuron of each autoassociator"
    captions = class_captions(model, range(len(firsts)))
    draw_rows(into, "bank", title, firsts, captions, shape or feature_shape(model))


def draw_results(
    into: Pictures, bank: Autoassociator, model: Model, rows: Ints, truth: Ints
) -> None:
    draw_trade_offs(into, {"autoassociators": Outcomes.at_every_ratio(bank, rows, truth)})
