"""A learner's diagram."""

from ...hdl import Plan
from ...reference import Learner
from ...report.diagram import on_lanes
from ..kind import Stage


def stages(network: Learner, plan: Plan) -> list[Stage]:
    sizes, own = ", ".join(str(len(layer)) for layer in network.layers), network.filter
    return [
        *[("Intake", "drops the zeros")] * plan.skips_zeros,
        ("Systolic array", f"hidden layers of {sizes} {on_lanes(plan)}"),
        ("Kalman filter", f"scores {own.outputs} outputs on one of those lanes, and learns"),
        ("Output stage", "the greatest score"),
    ]
