"""How much of a board is left for a core, before synthesis."""

from ..hdl import Core
from ..reference import CheckError
from .catalogue import Board

SHELL_CELLS = 650
"""The link, the clock and the reset, without the register that gathers a beat."""
_ROUTABLE_SHARE = 0.8
"""nextpnr gets slow on a fuller chip, and an estimate has its error."""


def cells_for_core(board: Board, beat_bits: int) -> int:
    """The logic cells that a core with input beats of this width can count on."""
    room = int(_ROUTABLE_SHARE * board.chip.cells) - SHELL_CELLS - beat_bits
    if room <= 0:
        raise CheckError(
            f"one sample has {beat_bits:,} bits, which leaves no room on {board.name} "
            f"({board.chip.cells:,} logic cells); use fewer --bits or features, or a larger board"
        )
    return room


def estimate_cells(core: Core) -> int:
    """Logic cells for the core with its shell; for the shell alone if the core cannot tell."""
    size = core.size()
    return SHELL_CELLS + 8 * core.beat_size + (size.cells if size else 0)
