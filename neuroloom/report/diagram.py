"""A core's pipeline as a row of named boxes."""

from ..hdl import Core, Plan
from ..kinds import KINDS
from ..kinds.kind import Stage


def stages(core: Core) -> list[Stage]:
    """Each part in the order in which a sample meets it, with a line about it."""
    network = core.network
    beats = f"{core.beats:,} beat{'s' * (core.beats > 1)} of {8 * core.beat_size} bits"
    parts = KINDS[network.kind].stages(network, core.plan)
    result = ", ".join(field.name.replace("_", " ") for field in network.result_layout.fields)
    return [("Serial link", "frames with a CRC"), ("Sample", beats), *parts, ("Result", result)]


def on_lanes(plan: Plan) -> str:
    return f"on {plan.lanes} lane{'s' * (plan.lanes > 1)}"
