"""Trains an NNC that fits a board: unrolled where it can be, and otherwise folded."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ...data.encoding import flag_places
from ...hdl import NncCore
from ...reference import Format, InputError, Nnc, Scaling, Thermometer
from ...reference.fixed import Ints
from ...reference.models.nnc import MAX_FEATURE_BITS, Metric
from ...training.inputs.curves import crushed_features
from ...training.inputs.encoding import choose_scaling, choose_thermometer, code_subset, is_whole
from ...training.limits import at_least, capped
from ...training.task import Task, Trained
from ...training.templates.budget import Budget, check_total, room_on, within_board
from ...training.templates.learning import share_out, train_graded, train_ternary
from .options import NncOptions

log = logging.getLogger(__name__)

_POSITIONS_PER_TEMPLATE = 40
_SAMPLES_PER_FOLDED_TEMPLATE = 10
_MOST_FOLDED_VALUES = 100_000


def fit(task: Task, options: NncOptions) -> Trained:
    task = task.with_features(options.features)
    at_least(1, levels=options.levels, bits=options.bits)
    at_least(0, reject_distance=options.reject_distance)
    bits = options.bits and capped(MAX_FEATURE_BITS, "a feature has no more", bits=options.bits)
    if options.templates != "all":
        task = task.with_curves(bits=bits or 8)
    elif task.weights is not None:
        raise InputError("with --templates all, each row is a template, and --class-weight is idle")
    scaling, format = _encoding(task, bits, as_they_are=options.templates == "all")
    rows = scaling.apply(task.values)[0]
    every_row = Nnc(
        features=rows.shape[1],
        format=format,
        templates=rows,
        template_classes=task.labels,
        metric=options.metric or "mismatch",
        reject_distance=options.reject_distance,
        emit_template=options.emit_template,
    )
    if options.templates == "all":
        return task.trained(every_row, scaling)

    check_total("templates", options.templates, task, rows)
    trainer = _Trainer(task, every_row, options.templates, options.levels)
    if _must_fold(task, every_row, options.templates):
        return task.trained(trainer.folded(options.metric or "squared"), scaling)
    nnc = within_board(task, every_row, trainer.unrolled, NncCore, counted=bool(options.templates))
    return task.trained(nnc, scaling)


def _encoding(task: Task, bits: int | None, *, as_they_are: bool) -> tuple[Scaling, Format]:
    if as_they_are and is_whole(task.values) and not flag_places(task.data.schema.columns):
        scaling, format = choose_scaling(task.values, bits=bits or MAX_FEATURE_BITS)
        return replace(scaling, low=format.low, high=format.high), format
    if as_they_are and bits is None and not task.of_pictures and crushed_features(task.values):
        bits = 16  # a curve would not leave them as they are
    return choose_scaling(task.values, bits=bits or 8, schema=task.data.schema)


def _must_fold(task: Task, rows: Nnc, templates: int | None) -> bool:
    if task.board is None:
        return False
    count = templates or len(task.classes)
    fewest_cared = min(_POSITIONS_PER_TEMPLATE // 3, rows.features)
    positions = _positions(rows) if rows.graded else fewest_cared
    return Budget(room_on(task.board, rows)).templates(positions) < count


def _positions(rows: Nnc) -> int:
    """The cost of an L1 or a squared template, counted in a mismatch template's positions."""
    bits = rows.format.bits
    return rows.features * (bits * bits // 2 if rows.metric == "squared" else bits + 2)


@dataclass(frozen=True)
class _Trainer:
    task: Task
    every_row: Nnc
    """The NNC that has each training row as a template. The trained ones are variants of it."""
    templates: int | None
    levels: int | None

    def unrolled(self, budget: Budget) -> Nnc:
        task, rows = self.task, self.every_row
        if rows.metric != "mismatch":
            return self._graded(budget.classes(task, self.templates, _positions(rows)), rows.metric)
        code = self._code()
        budget, positions = budget.less(len(code)), min(_POSITIONS_PER_TEMPLATE, len(code) // 2 + 1)
        classes = budget.classes(task, self.templates, positions)
        return self._ternary(code, classes, budget.cared(len(classes)))

    def folded(self, metric: Metric) -> Nnc:
        rows, labels = self.every_row, self.task.labels

        def of_size(count: int) -> Nnc:
            templates, classes = rows.templates[:count], labels[:count]
            return replace(rows, metric=metric, templates=templates, template_classes=classes)

        supported = len(labels) // _SAMPLES_PER_FOLDED_TEMPLATE
        usual = max(1, min(supported, _MOST_FOLDED_VALUES // rows.features))
        classes = share_out(labels, self.templates or self.task.fitting(usual, of_size))
        if metric != "mismatch":
            return self._graded(classes, metric)
        return self._ternary(self._code(), classes, 80 * len(classes))

    def _code(self) -> Thermometer:
        levels = self.levels or min(32, 256 // self.every_row.features + 1)
        return choose_thermometer(self.every_row.templates, levels=levels)

    def _graded(self, classes: Ints, metric: Metric) -> Nnc:
        log.info(f"Training {len(classes)} templates for the {metric} distance")
        task, rows, squared = self.task, self.every_row.templates, metric == "squared"
        templates = train_graded(rows, task.labels, classes, squared=squared, seed=task.seed)
        return replace(self.every_row, metric=metric, templates=templates, template_classes=classes)

    def _ternary(self, code: Thermometer, classes: Ints, cared: int) -> Nnc:
        log.info(f"Training {len(classes)} templates over {len(code)} code bits")
        parts = np.array_split(self.every_row.templates, 16)
        bits = np.concatenate([code.encode(part).astype(np.float32) for part in parts])
        wanted = train_ternary(bits, self.task.labels, classes, cared=cared, seed=self.task.seed)
        used = np.flatnonzero(wanted.any(axis=0)) if wanted.any() else np.arange(1)
        return replace(
            self.every_row,
            code=code_subset(code, used),
            templates=(wanted[:, used] > 0).astype(np.int64),
            care=np.abs(wanted[:, used]),
            template_classes=classes,
        )
