"""A memory's diagram, its patterns and its recalls."""

import numpy as np

from ...hdl import Plan
from ...model import Model
from ...reference import Hopfield
from ...reference.fixed import Ints
from ...reference.layout import Fields
from ...registry import DiagramBox, Pictures
from ...report.diagram import on_lanes
from ...report.drawing import short, tiles
from ...report.parameters import class_captions, draw_rows, feature_shape
from ...report.trade_offs import draw_trade_offs
from ...training.validation.reject_thresholds import Outcomes

_MOST_SHOWN_ITERATIONS = 6


def stages(network: Hopfield, plan: Plan) -> list[DiagramBox]:
    factored = f"projection, then {plan.field_lanes} fields a clock"
    return [
        ("Distances", f"a lane for each of {len(network.patterns)} patterns"),
        ("Update", f"dense weights {on_lanes(plan)}" if network.projection is None else factored),
        ("Relative distance", "of the two nearest"),
    ]


def draw_parameters(into: Pictures, memory: Hopfield, model: Model) -> None:
    captions, shape = class_captions(model, memory.pattern_classes), feature_shape(model)
    draw_rows(into, "patterns", "Stored patterns", memory.patterns, captions, shape, signed=False)


def draw_results(into: Pictures, memory: Hopfield, model: Model, rows: Ints, truth: Ints) -> None:
    draw_trade_offs(into, {"Hopfield": Outcomes.at_every_ratio(memory, rows, truth)})
    draw_recalls(into, memory, model, rows)


def shown_beside(network: Hopfield, rows: Ints, result: Fields) -> dict[str, Ints]:
    if "pattern" in result:
        return {"Restored by the hardware": result["pattern"][0]}
    return {"Restored by the golden model": network.compute({"features": rows})["pattern"][0]}


def draw_recalls(into: Pictures, memory: Hopfield, model: Model, rows: Ints) -> None:
    """Samples from the cleanest to the most worn, each with its updates."""
    if (shape := feature_shape(model)) is None:
        return
    order = np.argsort(memory.distances(rows[:2000]).min(axis=1))
    states = [rows[order[(np.array([0.1, 0.5, 0.8, 0.95, 0.99]) * len(order)).astype(int)]]]
    for _ in range(min(memory.iterations, _MOST_SHOWN_ITERATIONS)):
        states.append(memory.update(states[-1]))
    nearest = memory.distances(memory.compute({"features": states[0]})["pattern"]).argmin(axis=1)
    steps = ["input", *(f"update {t}" for t in range(1, len(states)))]
    captions = [step for step in steps for _ in nearest]
    captions += [f"stored {short(model.classes[memory.pattern_classes[i]], 7)}" for i in nearest]
    sheet = np.concatenate([*states, memory.patterns[nearest]]).reshape(-1, *shape)
    tiles(into, "recall", "Recall", sheet, captions, columns=len(nearest))
