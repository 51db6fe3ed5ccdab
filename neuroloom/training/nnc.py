"""Trains an NNC that fits a board: unrolled where it can be, and otherwise folded."""

import logging
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..data.encoding import flag_places
from ..hdl import NncCore
from ..reference import Format, InputError, Nnc, Scaling, Thermometer
from ..reference.fixed import Ints
from ..reference.nnc import MAX_FEATURE_BITS, Metric
from .curves import crushed_features
from .encoding import choose_scaling, choose_thermometer, is_whole
from .limits import at_least, capped
from .task import Features, Task, Trained
from .templates import share_out, train_graded, train_ternary
from .trainer import trainer
from .unrolled import Budget, check_total, room_on, within_board

log = logging.getLogger(__name__)

_POSITIONS_PER_TEMPLATE = 40
_SAMPLES_PER_FOLDED_TEMPLATE = 10
_MOST_FOLDED_VALUES = 100_000


@trainer("try `train mlp`, or more --templates, or --metric squared")
def train_nnc(
    task: Task,
    *,
    templates: int | Literal["all"] | None = None,
    metric: Metric | None = None,
    levels: int | None = None,
    bits: int | None = None,
    reject_distance: int | None = None,
    emit_template: bool = False,
    features: Features | None = None,
) -> Trained:
    """Learn ``templates`` templates in all, or as many as suit the data and the board.

    For the mismatch distance they are over a thermometer code of up to ``levels`` thresholds a
    feature, with don't-care positions. With ``templates="all"`` every row is a template as it is.
    Features that are not integers of up to ``bits`` bits are scaled to that width.

    Where the samples or the templates are too large to unroll on the board, the NNC is folded,
    and its distance is squared unless ``metric`` says otherwise.
    """
    task = task.with_features(features)
    at_least(1, levels=levels, bits=bits)
    at_least(0, reject_distance=reject_distance)
    if bits is not None:
        bits = capped(MAX_FEATURE_BITS, "a feature has no more", bits=bits)
    if templates != "all":
        task = task.with_curves(bits=bits or 8)
    elif task.weights is not None:
        raise InputError("with --templates all, each row is a template, and --class-weight is idle")
    scaling, format = _encoding(task, bits, as_they_are=templates == "all")
    rows = scaling.apply(task.values)[0]
    every_row = Nnc(
        features=rows.shape[1],
        format=format,
        templates=rows,
        template_classes=task.labels,
        metric=metric or "mismatch",
        reject_distance=reject_distance,
        emit_template=emit_template,
    )
    if templates == "all":
        return task.trained(every_row, scaling)

    check_total("templates", templates, task, rows)
    trainer = _Trainer(task, every_row, templates, levels)
    if _must_fold(task, every_row, templates):
        return task.trained(trainer.folded(metric or "squared"), scaling)
    return task.trained(
        within_board(task, every_row, trainer.unrolled, NncCore, counted=bool(templates)), scaling
    )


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
    positions = (
        _positions(rows) if rows.graded else min(_POSITIONS_PER_TEMPLATE // 3, rows.features)
    )
    return Budget(room_on(task.board, rows)).templates(positions) < count


def _positions(rows: Nnc) -> int:
    """An L1 term is a subtraction, and a feature's bits to add. A square has far more."""
    bits = rows.format.bits
    return rows.features * (bits * bits // 2 if rows.metric == "squared" else bits + 2)


@dataclass(frozen=True)
class _Trainer:
    task: Task
    every_row: Nnc
    templates: int | None
    levels: int | None

    def unrolled(self, budget: Budget) -> Nnc:
        if self.every_row.metric != "mismatch":
            return self._graded(
                budget.classes(self.task, self.templates, _positions(self.every_row)),
                self.every_row.metric,
            )
        code = self._code()
        budget = budget.less(len(code))
        classes = budget.classes(
            self.task, self.templates, min(_POSITIONS_PER_TEMPLATE, len(code) // 2 + 1)
        )
        return self._ternary(code, classes, budget.cared(len(classes)))

    def folded(self, metric: Metric) -> Nnc:
        rows, labels = self.every_row, self.task.labels
        usual = min(
            len(labels) // _SAMPLES_PER_FOLDED_TEMPLATE, _MOST_FOLDED_VALUES // rows.features
        )
        count = self.templates or self.task.fitting(
            max(1, usual),
            lambda n: replace(
                rows, metric=metric, templates=rows.templates[:n], template_classes=labels[:n]
            ),
        )
        classes = share_out(labels, count)
        if metric != "mismatch":
            return self._graded(classes, metric)
        return self._ternary(self._code(), classes, 80 * len(classes))

    def _code(self) -> Thermometer:
        rows = self.every_row
        return choose_thermometer(
            rows.templates, levels=self.levels or min(32, 256 // rows.features + 1)
        )

    def _graded(self, classes: Ints, metric: Metric) -> Nnc:
        log.info(f"Training {len(classes)} templates for the {metric} distance")
        rows, rng = self.every_row, np.random.default_rng(self.task.seed)
        templates = train_graded(
            rows.templates, self.task.labels, classes, squared=metric == "squared", rng=rng
        )
        return replace(rows, metric=metric, templates=templates, template_classes=classes)

    def _ternary(self, code: Thermometer, classes: Ints, cared: int) -> Nnc:
        log.info(f"Training {len(classes)} templates over {len(code)} code bits")
        rows, rng = self.every_row.templates, np.random.default_rng(self.task.seed)
        bits = np.concatenate(
            [code.encode(part).astype(np.float32) for part in np.array_split(rows, 16)]
        )
        wanted = train_ternary(bits, self.task.labels, classes, cared=cared, rng=rng)
        used = np.flatnonzero(wanted.any(axis=0)) if wanted.any() else np.arange(1)
        return replace(
            self.every_row,
            code=Thermometer(sources=code.sources[used], thresholds=code.thresholds[used]),
            templates=(wanted[:, used] > 0).astype(np.int64),
            care=np.abs(wanted[:, used]),
            template_classes=classes,
        )
