"""How many templates or rules a board has room for, at one sample a clock."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...boards import Board
from ...hdl import Core
from ...reference import InputError, Network
from ...reference.fixed import Ints
from ..limits import at_most, capped
from ..task import Task
from .learning import share_out

log = logging.getLogger(__name__)

N = TypeVar("N", bound=Network)

_SHELL_CELLS = 650
_USABLE_SHARE = 0.8
_DEFAULT_CELLS = 3200
"""Without a board, aim at what an iCEBreaker has room for."""
_MOST_CELLS = 8000
"""Beyond this, builds get slow and accuracy hardly moves."""
_CELLS_PER_POSITION = 1.9
_CELLS_PER_TEMPLATE = 25
_SAMPLES_PER_TEMPLATE = 50
_FITTING_ROUNDS = 6
_MOST_TEMPLATES = 8192
_MOST_TEMPLATE_VALUES = 4 << 20


@dataclass(frozen=True)
class Budget:
    """Logic cells for the templates."""

    cells: int

    def less(self, code_bits: int) -> "Budget":
        return Budget(self.cells - min(code_bits, self.cells // 8))

    def templates(self, positions: int) -> int:
        return int(self.cells / (_CELLS_PER_POSITION * positions + _CELLS_PER_TEMPLATE))

    def classes(self, task: Task, asked: int | None, positions: int) -> Ints:
        """The class of each template."""
        supported = len(task.labels) // _SAMPLES_PER_TEMPLATE
        return share_out(task.labels, asked or min(self.templates(positions), supported))

    def cared(self, templates: int) -> int:
        """How many positions that many templates may compare in all."""
        affordable = int((self.cells - _CELLS_PER_TEMPLATE * templates) / _CELLS_PER_POSITION)
        return max(min(affordable, 80 * templates), 4 * templates)


def room_on(board: Board, like: Network) -> int:
    """The shell gathers a whole sample in a register."""
    return int(_USABLE_SHARE * board.chip.cells) - _SHELL_CELLS - like.sample_layout.used_bits


def check_total(name: str, count: object, task: Task, rows: Ints) -> None:
    """Of the option ``name``, which counts templates, rules or patterns."""
    classes = len(task.classes)
    if count is not None:
        if not isinstance(count, int | np.integer) or count < classes:
            raise InputError(
                f"--{name} is the total for all {classes} classes, so it must be at least "
                f"{classes}, not {count!r}"
            )
        most = max(classes, min(_MOST_TEMPLATES, _MOST_TEMPLATE_VALUES // rows.shape[1]))
        if min(int(count), len(rows)) > most:
            at_most(most, "no supported chip holds so many", **{name: int(count)})
        capped(len(rows), "there are no more samples", **{name: int(count)})
    if not np.ptp(rows, axis=0).any():
        raise InputError("every sample has the same features, so there is nothing to learn")


def within_board(
    task: Task,
    like: Network,
    train: Callable[[Budget], N],
    core: Callable[[N], Core],
    *,
    counted: bool,
) -> N:
    """Train for a budget of cells, and again for a smaller one until the circuit fits.

    ``counted`` says that the user chose the number of templates.
    """
    if task.board is None:
        return train(Budget(10 * _MOST_CELLS if counted else _DEFAULT_CELLS))
    room = max(1, room_on(task.board, like))
    cells, before = min(room, _MOST_CELLS), None
    for _ in range(_FITTING_ROUNDS):
        network = train(Budget(cells))
        size = core(network).size()
        if size is None or size.cells <= room or size == before:
            break
        log.info(f"About {size.cells:,} cells is too many for {task.board.name}; trying fewer")
        cells, before = int(cells * 0.95 * room / size.cells), size
    return network
