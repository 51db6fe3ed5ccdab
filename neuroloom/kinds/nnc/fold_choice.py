"""When an NNC is folded onto the array."""

from ...boards import Board
from ...hdl import FoldedNncCore, Goal
from ...hdl.pipelines import MAX_COMPARED_POSITIONS
from ...reference import Nnc
from ...registry import Folding


def folding(network: Nnc, goal: Goal, board: Board | None) -> Folding:
    if goal == "paper" or FoldedNncCore.cannot_fold(network):
        return "never"
    return "always" if _clearly_too_large(network, board) else "if too large"


def _clearly_too_large(network: Nnc, board: Board | None) -> bool:
    """By a count that saves making the unrolled circuit only to measure it."""
    compared = int(network.cared.sum())
    if board is None:
        return compared > MAX_COMPARED_POSITIONS
    least_cells = 2 * network.position_format.bits if network.graded else 0.5
    return max(compared * least_cells, network.sample_layout.used_bits) > board.chip.cells
