"""A model's circuit in figures, without synthesis."""

from typing import Any

from ..boards import Board, find_board
from ..boards.budget import estimate_cells
from ..hdl import Goal
from ..hdl.export import describe_core
from ..kinds import core_for
from ..model import Model
from ..reference import InputError

_SHOWN = ("goal", "_bits", "_beats", "_cycles")


def overview(model: Model, *, goal: Goal, board: str | Board | None) -> dict[str, Any]:
    """Widths and timing, and with a board an estimate of how much of it the design takes."""
    target = None if board is None else find_board(board)
    try:
        core = core_for(model.network, goal)
    except InputError as error:
        return {"hardware": str(error)}
    facts = {key: value for key, value in describe_core(core).items() if key.endswith(_SHOWN)}
    if target is not None and core.size() is not None:
        cells = estimate_cells(core)
        facts |= {
            "board": target.name,
            "estimated_cells": cells,
            "fits": cells <= target.chip.cells,
        }
    return facts
