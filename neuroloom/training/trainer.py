"""What happens before and after every kind's own training."""

import inspect
import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..boards import Board, find_board
from ..data import Dataset, sorted_classes
from ..model import Model
from ..model.evaluation import warn_of_missed_classes
from ..reference import InputError
from ..registry import KINDS
from . import held_out
from .inputs.class_weights import ClassWeight, class_weights
from .limits import at_least
from .quantisation.precision import warn_of_loss
from .task import Task, Trained
from .validation.diagnostics import forest_accuracy, review_classes, review_colour, review_result
from .validation.scoring import Predictions, class_indices
from .validation.splits import split

log = logging.getLogger(__name__)

_MOST_FOREST_CLASSES = 256
_LARGE_SET, _KEPT_BACK = 20_000, 2000


def trainer_for(name: str) -> Callable[..., Model]:
    """The function ``train_NAME`` of a registered kind, with the kind's options as keywords."""
    kind = KINDS[name]
    if (declared := kind.options) is None:
        raise InputError(f"the kind {name} is not trained")

    def train(
        data: Dataset,
        *,
        valid: Dataset | None = None,
        board: str | Board | None = None,
        seed: int = 0,
        class_weight: ClassWeight = None,
        hold_out: bool = True,
        **options: Any,
    ) -> Model:
        given = declared(**options)
        task = _task(data, valid, board, seed, class_weight)
        # For matrices this small, threads on a busy machine cost tenfold.
        with threadpool_limits(1):
            large = kind.trains_slowly and len(data) >= _LARGE_SET
            once = large and hold_out and valid is None and task.runs is None
            scored = _scored_once if once else _scored
            return scored(task, lambda part: kind.fit(part, given), kind.remedy, hold_out)

    *shared, _ = inspect.signature(train).parameters.values()
    parameters = [*shared, *inspect.signature(declared).parameters.values()]
    train.__signature__ = inspect.Signature(parameters, return_annotation=Model)  # type: ignore[attr-defined]
    train.__name__ = train.__qualname__ = f"train_{name}"
    train.__module__, train.__doc__ = __package__, declared.__doc__
    return train


def _task(
    data: Dataset,
    valid: Dataset | None,
    board: str | Board | None,
    seed: int,
    class_weight: ClassWeight,
) -> Task:
    at_least(0, seed=seed)
    if not isinstance(data, Dataset) or not isinstance(valid, Dataset | None):
        raise InputError(
            "training takes a Dataset; make one of a file or a frame with read_dataset"
        )
    if data.labels is None or (valid is not None and valid.labels is None):
        raise InputError("training needs labels; name their column with --label")
    if data.samples.dtype.kind == "f" and not np.isfinite(data.samples).all():
        raise InputError("the samples hold NaN or infinity; read_dataset fills the gaps of a table")
    classes = sorted_classes(data.labels)
    if len(classes) < 2:
        raise InputError(
            f"the data has only one class ({', '.join(map(repr, classes))}), and training "
            "needs at least two; check --label"
        )
    if valid is not None and _encoding(valid) != _encoding(data):
        raise InputError(
            "the validation data has other columns or categories; read it with "
            "read_dataset(..., expect=data.schema)"
        )
    labels, target = class_indices(data, classes), None if board is None else find_board(board)
    review_classes(data, classes, labels)
    return Task(data, valid, classes, target, seed, class_weights(class_weight, labels, classes))


def _encoding(data: Dataset) -> tuple[object, ...]:
    categories = [column.categories for column in data.schema.columns]
    return data.samples.shape[1], list(filter(None, categories))


def _scored_on_its_data(trained: Trained) -> tuple[Model, Predictions | None]:
    """The model with its facts, and its answers to any validation data."""
    model, task, facts = trained.model, trained.task, dict(trained.facts)
    sets = {"train": (task.data, task.train_values)}
    if task.valid is not None:
        sets["valid"] = task.valid, task.valid_values
    scored = {}
    for name, (data, values) in sets.items():
        truth = class_indices(data, model.classes)
        scored[name] = Predictions.of(model, values, truth, trained.in_float)
        _warn_of_quantisation_loss(scored[name], name)
        facts |= scored[name].facts(name, len(model.classes))
    return replace(model, training=facts), scored.get("valid")


def _warn_of_quantisation_loss(scored: Predictions, name: str) -> None:
    if scored.in_float is not None:
        before, after = map(scored.share_right, (scored.in_float, scored.fixed))
        # Among few samples, one borderline sample is already a percentage point.
        if (before - after) * len(scored.truth) > 2.5:
            warn_of_loss(before, after, what=f"{name} accuracy")


def _scored(task: Task, fit: Callable[[Task], Trained], remedy: str, hold_out: bool) -> Model:
    # A copy, so that the values that it prepares are freed before the trials.
    model, validated = _scored_on_its_data(fit(replace(task)))
    review_colour(model)
    facts = model.training | ({} if task.weights is None else {"class_weights": True})
    unseen: held_out.HeldOut | str
    if validated is None and facts.get("written_rules"):
        unseen = "the rules were given, and may have been made from these very samples"
    elif task.valid is None or validated is None:
        unseen = held_out.hold_out(task, fit) if hold_out else "that was turned off"
    elif facts.get("thresholds_chosen_on_valid"):
        unseen = "the reject thresholds were chosen on the validation data"
    else:
        unseen = held_out.HeldOut(validated, [(task.data, task.valid)] if hold_out else [])
    if hold_out and validated is None and task.runs is not None:
        facts["held_out_by"] = task.runs.source
    return replace(model, training=_unseen_facts(unseen, task, model, remedy) | facts)


def _scored_once(task: Task, fit: Callable[[Task], Trained], remedy: str, hold_out: bool) -> Model:
    """Trains only once, and scores on a few rows that it keeps back."""
    part = task.rng.permutation(np.flatnonzero(task.parts == 0))
    back = np.isin(np.arange(len(task.data)), part[: max(_KEPT_BACK, len(task.data) // 30)])
    if not back.any():
        return _scored(task, fit, remedy, hold_out)
    log.info(f"Keeping {back.sum():,} samples back to score on; --no-hold-out trains on them too")
    # A copy of a row that is kept back must not be learned.
    kept = {row.tobytes() for row in task.data.samples[back]}
    back[part] = [row.tobytes() in kept for row in task.data.samples[part]]
    rest, valid = split(task.data, back)
    model = _scored(replace(task, data=rest, valid=valid), fit, remedy, hold_out)
    facts = {key: fact for key, fact in model.training.items() if not key.startswith("valid_")}
    return replace(model, training=facts)


def _unseen_facts(
    unseen: held_out.HeldOut | str, task: Task, model: Model, remedy: str
) -> dict[str, Any]:
    if isinstance(unseen, str):
        return {"held_out_accuracy": None, "nothing_held_out": unseen}
    facts = unseen.predictions.facts("held_out", len(model.classes))
    if (unseen.predictions.truth < 0).all():
        raise InputError("no label of the validation data is a class of the training data")
    score = unseen.predictions.evaluation(model.classes)
    few = len(model.classes) <= _MOST_FOREST_CLASSES
    forest = forest_accuracy(unseen.splits) if unseen.splits and few else None
    weighted, which = task.weights is not None, " among the held-out samples"
    warn_of_missed_classes(score, model.classes, data=which, weighted=weighted)
    if not weighted:  # class weights give up accuracy on purpose
        review_result(score, forest, remedy)
    facts |= unseen.run_facts
    return facts | {
        "held_out_balanced_accuracy": score.balanced_accuracy,
        "majority_baseline": score.majority_baseline,
        "forest_baseline": forest,
    }
