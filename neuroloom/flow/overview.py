"""A model's circuit in figures, without synthesis."""

from typing import Any

from ..boards import Board, find_board
from ..boards.planning.congestion import congestion
from ..boards.planning.estimate import estimate
from ..cores import core_for
from ..hdl import Goal
from ..hdl.export import describe_core
from ..model import Model
from ..reference import NeuroloomError

_SHOWN = ("goal", "_bits", "_beats", "_cycles", "plan")
_ESTIMATED = ("cells", "brams", "dsps", "sprams", "link_buffer")


def overview(
    model: Model, *, goal: Goal, board: str | Board | None, lanes: int | None = None
) -> dict[str, Any]:
    """Widths and timing, and with a board an estimate of how much of it the design takes."""
    target = None if board is None else find_board(board)
    try:
        core = core_for(model, goal, board=target, lanes=lanes)
        needs = estimate(core, target.chip) if target else None
    except NeuroloomError as error:
        return {"hardware": str(error)} | ({"board": target.name, "fits": False} if target else {})
    facts = {k: v for k, v in describe_core(core).items() if k.endswith(_SHOWN) and v is not None}
    if target and needs:
        facts |= {"board": target.name, "fits": not needs.excess(target.chip)}
        facts |= {f"estimated_{name}": getattr(needs, name) for name in _ESTIMATED}
        if facts["fits"] and (crowding := congestion(core, target.chip)) is not None:
            facts["estimated_congestion"] = crowding
    return facts
