"""Trains an NNC that fits a board."""

import logging
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..boards import Board, find_board
from ..boards.budget import cells_for_core, estimate_cells
from ..data import Dataset
from ..hdl import NncCore
from ..model import Model
from ..reference import CheckError, Format, InputError, Nnc, Scaling, Thermometer
from ..reference.fixed import Ints
from ..reference.nnc import MAX_FEATURE_BITS, Metric
from .common import Task, at_least, trainer
from .encoding import choose_scaling, choose_thermometer, is_whole
from .templates import share_out, train_l1, train_ternary

log = logging.getLogger(__name__)

_DEFAULT_CELLS = 3200
"""Without a board, aim at what an iCEBreaker has room for."""
_MOST_CELLS = 8000
"""Beyond this, builds get slow and accuracy hardly moves."""
_CELLS_PER_POSITION = 1.9
_CELLS_PER_TEMPLATE = 25
_SAMPLES_PER_TEMPLATE = 50
_FITTING_ROUNDS = 6


@trainer
def train_nnc(
    data: Dataset,
    *,
    valid: Dataset | None = None,
    board: str | Board | None = None,
    seed: int = 0,
    templates: int | Literal["all"] | None = None,
    metric: Metric = "mismatch",
    levels: int | None = None,
    bits: int | None = None,
    reject_distance: int | None = None,
    emit_template: bool = False,
) -> Model:
    """Learn ``templates`` templates in all, or as many as suit the data and the board.

    For the mismatch distance they are over a thermometer code of up to ``levels`` thresholds a
    feature, with don't-care positions. With ``templates="all"`` every row is a template as it is.
    Features that are not integers of up to ``bits`` bits are scaled to that width.
    """
    task = Task.of(data, valid)
    at_least(1, levels=levels, bits=bits)
    at_least(0, seed=seed, reject_distance=reject_distance)
    target = None if board is None else find_board(board)
    scaling, format = _encoding(data, bits, as_they_are=templates == "all")
    features = scaling.apply(data.samples)[0]
    every_row = Nnc(
        features=features.shape[1],
        format=format,
        templates=features,
        template_classes=task.labels,
        metric=metric,
        reject_distance=reject_distance,
        emit_template=emit_template,
    )
    if templates == "all":
        return task.model(_checked(every_row, target), scaling)

    if templates is not None and (not isinstance(templates, int) or templates < len(task.classes)):
        raise InputError(
            f"--templates is the total for all {len(task.classes)} classes, so it must be 'all' or "
            f"at least {len(task.classes)}, not {templates!r}"
        )
    if not np.ptp(features, axis=0).any():
        raise InputError("every sample has the same features, so there is nothing to learn")
    return task.model(_Trainer(every_row, templates, levels, seed).fitted(target), scaling)


def _encoding(data: Dataset, bits: int | None, *, as_they_are: bool) -> tuple[Scaling, Format]:
    if as_they_are and is_whole(data.samples):
        scaling, format = choose_scaling(data.samples, bits=bits or MAX_FEATURE_BITS)
        return replace(scaling, low=format.low, high=format.high), format
    return choose_scaling(data.samples, bits=min(bits or 8, MAX_FEATURE_BITS))


def _checked(network: Nnc, board: Board | None) -> Nnc:
    if board is not None and (cells := estimate_cells(NncCore(network))) > board.chip.cells:
        raise CheckError(
            f"{len(network.templates)} templates need about {cells:,} logic cells, and "
            f"{board.name} has {board.chip.cells:,}; use fewer --templates, or a larger board"
        )
    return network


@dataclass(frozen=True)
class _Trainer:
    every_row: Nnc
    templates: int | None
    levels: int | None
    seed: int

    def fitted(self, board: Board | None) -> Nnc:
        """Train for a budget of cells, and again for a smaller one until the estimate fits."""
        if board is None:
            return self._train(_DEFAULT_CELLS if self.templates is None else _MOST_CELLS * 10)
        room = cells_for_core(board, self.every_row.sample_layout.used_bits)
        budget = min(room, _MOST_CELLS)
        for _ in range(_FITTING_ROUNDS):
            network = self._train(budget)
            size = NncCore(network).size()
            if size is None or size.cells <= room or self._is_smallest(network):
                break
            log.info(f"About {size.cells:,} cells is too many for {board.name}; trying fewer")
            budget = int(budget * 0.95 * room / size.cells)
        return _checked(network, board)

    def _is_smallest(self, network: Nnc) -> bool:
        least = self.templates or network.class_count
        return network.metric == "l1" and len(network.templates) <= least

    def _train(self, cells: int) -> Nnc:
        rows, rng = self.every_row, np.random.default_rng(self.seed)
        features, labels = rows.templates, rows.template_classes
        if rows.metric == "l1":
            classes = self._classes(cells, positions=rows.features * (rows.format.bits + 2))
            templates = train_l1(features, labels, classes, rng=rng)
            return replace(rows, templates=templates, template_classes=classes)

        code = choose_thermometer(features, levels=self.levels or min(8, 256 // rows.features + 1))
        cells -= min(len(code), cells // 8)
        classes = self._classes(cells, positions=min(40, len(code) // 2 + 1))
        cared = int((cells - _CELLS_PER_TEMPLATE * len(classes)) / _CELLS_PER_POSITION)
        cared = max(min(cared, 80 * len(classes)), 4 * len(classes))
        log.info(f"Training {len(classes)} templates over {len(code)} code bits")
        bits = code.encode(features).astype(np.float32)
        wanted = train_ternary(bits, labels, classes, cared=cared, rng=rng)
        return _ternary_network(rows, code, wanted, classes)

    def _classes(self, cells: int, *, positions: int) -> Ints:
        labels = self.every_row.template_classes
        affordable = int(cells / (_CELLS_PER_POSITION * positions + _CELLS_PER_TEMPLATE))
        count = self.templates or min(affordable, len(labels) // _SAMPLES_PER_TEMPLATE)
        return share_out(labels, count)


def _ternary_network(rows: Nnc, code: Thermometer, wanted: Ints, classes: Ints) -> Nnc:
    used = np.flatnonzero(wanted.any(axis=0)) if wanted.any() else np.arange(1)
    return replace(
        rows,
        code=Thermometer(sources=code.sources[used], thresholds=code.thresholds[used]),
        templates=(wanted[:, used] > 0).astype(np.int64),
        care=np.abs(wanted[:, used]),
        template_classes=classes,
    )
