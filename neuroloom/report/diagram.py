"""A core's pipeline as a row of named boxes."""

from collections.abc import Sequence
from itertools import islice

from ..hdl import Core, Plan, StagePlan
from ..reference.plural import plural
from ..registry import KINDS, DiagramBox


def stages(core: Core) -> list[DiagramBox]:
    """Each part in the order in which a sample meets it, with a line about it."""
    network = core.network
    beats = f"{plural(core.beats, 'beat')} of {8 * core.beat_size} bits"
    parts = KINDS[network.kind].stages(network, core.plan)
    result = ", ".join(field.name.replace("_", " ") for field in network.result_layout.fields)
    return [("Serial link", "frames with a CRC"), ("Sample", beats), *parts, ("Result", result)]


def on_lanes(plan: Plan | StagePlan) -> str:
    return f"on {plural(plan.lanes, 'lane')}"


def array_stages(layers: Sequence[str], plan: Plan) -> list[DiagramBox]:
    """A box for each array of a plan with stages, given a description of each layer."""
    waiting, skips = iter(layers), ", skipping zeros" if plan.skips_zeros else ""
    return [
        ("Systolic array", f"{'; '.join(islice(waiting, stage.layers))}; {on_lanes(stage)}{skips}")
        for stage in plan.stages
    ]
