"""One classifier, built for every listed board."""

from neuroloom import build, train_nnc
from neuroloom.boards import BOARDS
from neuroloom.data import bundled_digits

from .common import OUTPUT, Table


def every_board() -> Table:
    """A build that misses timing raises, so each row has met it."""
    model = train_nnc(bundled_digits(), board="icebreaker", templates=10, hold_out=False)
    rows: Table = [("Board", "Chip", "LUTs", "Flip-flops", "Clock, MHz", "nextpnr allows", "Baud")]
    for board in BOARDS:
        r = build(model, OUTPUT / "boards" / board, board=board).record
        rows.append(
            (
                board,
                r.chip,
                f"{r.luts:,}",
                f"{r.ffs:,}",
                f"{r.clock_mhz:.1f}",
                r.fmax_mhz,
                f"{r.baud:,}",
            )
        )
    return rows
