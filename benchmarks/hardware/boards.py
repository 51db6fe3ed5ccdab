"""One classifier, built for one size of every listed board and run on its virtual twin."""

import neuroloom as nl
from neuroloom.data import bundled_digits

from ..results import Table
from ..workspace import WORK

_BOARDS = (
    "icebreaker",
    "icesugar",
    "upduino-v3",
    "icestick",
    "ice40-hx8k",
    "ulx3s-25f",
    "ecpix5-45f",
    "icesugar-pro",
    "icepi-zero",
    "orangecrab-25f",
)
_HEADER = ("Board", "Chip", "Cells", "Clock, MHz", "nextpnr allows", "Margin", "Baud", "Mismatches")


def every_board() -> Table:
    """A build that misses timing raises, so each row has met it."""
    digits = bundled_digits()
    model = nl.train_logic(digits, board="icestick", hold_out=False)
    rows: Table = [_HEADER]
    for board in _BOARDS:
        built = nl.build(model, WORK / "boards" / board, board=board)
        with nl.connect(built, virtual=True) as device:
            live, record = device.check(digits.samples[:200]), built.record
        margin = 1 - record.clock_mhz * (1 + record.clock_tolerance) / record.fmax_mhz
        bauds = " to ".join(f"{baud:,}" for baud in dict.fromkeys((record.baud, live.baud)))
        figures = f"{record.cells:,}", f"{record.clock_mhz:.1f}", record.fmax_mhz, f"{margin:.1%}"
        rows.append((board, record.chip, *figures, bauds, f"{live.mismatches} of {live.samples}"))
    return rows
