"""How large a logic network a chip has room for, how far its wires go, and how long it trains."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from ...boards.catalogue.chips import Chip
from ...boards.families import family_of

BATCH = 256

_SHELL_CELLS = 720
_MOST_CELLS = 16_000
"""Beyond this, builds get slow and accuracy hardly moves."""
_MOST_USUAL_BITS = 400
_TABLE_SHARE = 0.9
"""The code bits of tabular data are read all over the chip, which leaves wires for fewer cells."""
_CELLS_PER_VOTE = 2.65
"""A table of the last layer, and its share of a popcount."""
_CELLS_PER_CLASS_BIT = 6
_FIRST_PER_LAST = {"small": 1.1, "large": 1.28}
_FIRST_USED = 0.9
LARGE = 6000
"""In cells. A larger network has more first tables, and needs stronger warps."""
_ROWS_PER_VOTE, _FEWEST_VOTES = 3, 12
_MOST_VOTES = 250
"""The last two are for each class."""

_EPOCHS, _FEWEST_STEPS, _MOST_STEPS = 400, 600, 32_000
_MOST_TABLE_STEPS = 340_000_000
"""Tables times steps, which bounds the time."""


@dataclass(frozen=True)
class ChipBudget:
    chip: Chip

    @property
    def cells(self) -> int:
        """For the core and the register that holds its sample."""
        routable = int(family_of(self.chip).logic_share * self.chip.cells)
        return max(1, min(routable - _SHELL_CELLS, _MOST_CELLS))

    @property
    def usual_bits(self) -> int:
        return int(np.clip(self.cells // 12, 16, _MOST_USUAL_BITS))

    @property
    def most_bits(self) -> int:
        return max(16, self.cells // (7 if self._bits_take_cells else 5))

    @property
    def _bits_take_cells(self) -> bool:
        """An ECP5's flip-flops are placed apart from its LUTs, and are plenty."""
        return self.chip.family == "ice40"

    def tables(self, *, bits: int, classes: int, rows: int, pictures: bool) -> tuple[int, int]:
        """The sizes of two layers, with the same number of last tables for each class."""
        cells = self.cells * (1 if pictures else _TABLE_SHARE)
        cells -= bits if self._bits_take_cells else 0
        ratio = _FIRST_PER_LAST["large" if cells > LARGE else "small"]
        per_vote = _CELLS_PER_VOTE + ratio * _FIRST_USED
        count_bits = max(1, int(cells / per_vote / classes)).bit_length()
        affordable = int((cells / classes - _CELLS_PER_CLASS_BIT * count_bits) / per_vote)
        supported = max(_FEWEST_VOTES, rows // _ROWS_PER_VOTE // classes)
        last = classes * max(1, min(affordable, supported, _MOST_VOTES))
        return ceil(ratio * last), last

    def shares(self, tables: Sequence[int], *, reach: float, pictures: bool) -> list[float]:
        """For each layer, the share of the one before that a table may read."""
        first, later = family_of(self.chip).logic_reach
        spans = [first, *[later] * len(tables[1:])]
        shares = [span * reach**2 / cells_of(tables) for span in spans]
        # Pixels that matter together are near, and tabular features are not.
        return shares if pictures else [1, *shares[1:]]


def cells_of(tables: Sequence[int]) -> float:
    return sum(tables) + (_CELLS_PER_VOTE - 1) * tables[-1]


def step_count(epochs: int | None, *, rows: int, tables: int, strong_warps: bool) -> int:
    """Strongly warped pictures repay twice as many steps."""
    if epochs:
        return ceil(epochs * rows / BATCH)
    most = 2 * _MOST_STEPS if strong_warps else _MOST_STEPS
    longest = max(_FEWEST_STEPS, min(most, _MOST_TABLE_STEPS // tables))
    return int(np.clip(_EPOCHS * rows // BATCH, _FEWEST_STEPS, longest))
