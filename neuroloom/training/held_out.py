"""Cross-validation: the same training, scored on rows that it did not see."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Dataset
from ..messages import quietly
from ..model import Model
from ..preprocess.base import preprocessed
from ..reference import CheckError, InputError
from ..reference.fixed import Flags, Ints
from .task import Task, Trained
from .validation.drift import possible_drifts
from .validation.runs import Runs
from .validation.scoring import InFloat, Predictions, class_indices
from .validation.splits import NEVER, PARTS, parts_by_run, split

log = logging.getLogger(__name__)

Fit = Callable[[Task], Trained]

_ENOUGH_SAMPLES = 150
"""Further parts are held out in turn until that many samples have been scored."""
_FEWEST_SAMPLES = 10
_ENOUGH_RUNS = 40
_FEWEST_RUNS, _FEWEST_RUNS_OF_ONE_CLASS = 3, 8
"""A run of one class tends to be all right or all wrong, and so tells less than a mixed one."""
_LEAST_SCORED_SHARE = 0.9
_CONFIDENCE = 0.95
_MOST_DRIFTED_ROWS = 2000
_MORE_RUNS = "record more, or give other recordings as --valid"


@dataclass(frozen=True)
class HeldOut:
    predictions: Predictions
    splits: list[tuple[Dataset, Dataset]]
    """What each trial learned from, and was scored on."""
    models: list[Model] = field(default_factory=list)
    """What each trial made."""
    run_facts: dict[str, Any] = field(default_factory=dict)
    """Where whole runs were held out: how, and the figures that allow for it."""


def hold_out(task: Task, fit: Fit) -> HeldOut | str:
    """The outcome, or why there is none."""
    if task.runs is not None:
        return _by_runs(task, task.runs, fit)
    parts = task.parts
    if (parts != NEVER).sum() < max(_FEWEST_SAMPLES, len(parts) / 2):
        return "there are too few samples of each class"
    return _trials(task, fit, _folds(parts, np.arange(len(parts)), _ENOUGH_SAMPLES))


def _by_runs(task: Task, runs: Runs, fit: Fit) -> HeldOut | str:
    labels = task.data_labels
    # A log has only two parts: for a middle one, the model would merely have to interpolate.
    parts = parts_by_run(runs, labels, 2 if runs.in_time else PARTS)
    fewest = _FEWEST_RUNS if runs.classes(labels) is None else _FEWEST_RUNS_OF_ONE_CLASS
    found = f"{runs.count:,} {runs.description}"
    if runs.count < fewest:
        return (
            f"too few runs for an honest figure: {found}, where {fewest} are needed; {_MORE_RUNS}"
        )
    if (parts != NEVER).mean() < _LEAST_SCORED_SHARE:
        lone = task.classes[np.bincount(labels[parts == NEVER]).argmax()]
        return f"too few runs for an honest figure: of {found}, too few have {lone!r}; {_MORE_RUNS}"
    held = _folds(parts, runs.numbers, len(parts) if runs.in_time else _ENOUGH_RUNS)
    if isinstance(trials := _trials(task, fit, held), str):
        return trials
    right = trials.predictions.fixed == trials.predictions.truth
    scored_runs = np.concatenate([runs.numbers[rows] for rows in held])
    bound, how = lower_prediction_bound(right, scored_runs), "a few at a time"
    if runs.in_time:
        drifts = possible_drifts(task.data, labels, runs, np.random.default_rng([task.seed, 4]))
        bound = min(bound, *(_accuracy_after(drift, trials) for drift in drifts))
        how = "the earlier and the later half in turn"
    facts = {
        "held_out_accuracy": bound,
        "held_out_mean_accuracy": float(right.mean()),
        "held_out_split": f"{found}, each held out whole, {how}",
    }
    return replace(trials, run_facts=facts)


def _accuracy_after(drift: NDArray[np.float64], halves: HeldOut) -> float:
    """With the later half moved on by ``drift``, and the earlier half moved back by it."""
    right = []
    for model, (_, scored), sign in zip(halves.models, halves.splits, (-1, 1), strict=True):
        some = scored.take(slice(None, None, len(scored) // _MOST_DRIFTED_ROWS + 1))
        drifted = _predictions(model, replace(some, samples=some.samples + sign * drift))
        right.append(drifted.fixed == drifted.truth)
    return float(np.concatenate(right).mean())


def _predictions(model: Model, data: Dataset, in_float: InFloat | None = None) -> Predictions:
    values = preprocessed(model.preprocess, data.samples, model.schema)
    return Predictions.of(model, values, class_indices(data, model.classes), in_float)


def lower_prediction_bound(right: Flags, runs: Ints) -> float:
    """Of the share that is right in as many new runs: Wilson's bound, with Student's t.

    Its effective sample size comes from the cluster-robust variance. That is halved, as the new
    runs vary by chance as much as these do.
    """
    from scipy.stats import t

    clusters = np.unique(runs, return_inverse=True)[1]
    count, mean = clusters.max() + 1, right.mean()
    excess = np.bincount(clusters, right - mean)
    variance = (excess**2).sum() * count / (count - 1) / len(right) ** 2
    size = min(len(right), mean * (1 - mean) / variance if variance else np.inf) / 2
    weight = t.ppf(_CONFIDENCE, count - 1) ** 2 / size
    margin = np.sqrt(weight * mean * (1 - mean) + weight**2 / 4)
    return max(0.0, float((mean + weight / 2 - margin) / (1 + weight)))


def _folds(parts: Ints, groups: Ints, enough: int) -> list[Flags]:
    """The rows of one part after another, until they hold ``enough`` different ``groups``."""
    held: list[Flags] = []
    for part in range(parts.max() + 1):
        held.append(parts == part)
        if len(np.unique(groups[np.any(held, axis=0)])) >= enough:
            break
    return [rows for rows in held if rows.any()]


def _trials(task: Task, fit: Fit, held: list[Flags]) -> HeldOut | str:
    splits, models, answers = list[tuple[Dataset, Dataset]](), [], list[Predictions]()
    for rows in held:
        rest, back = split(task.data, rows)
        in_turn = " at a time" if len(held) > 1 else ""
        log.info(
            f"Training again without {len(back):,} samples{in_turn}, to score on them",
            extra={"transient": bool(splits)},
        )
        try:
            with quietly():
                trial = fit(replace(task, data=rest))
        except (InputError, CheckError) as error:
            return f"training on a part of the data failed: {error}"
        answers.append(_predictions(trial.model, back, trial.in_float))
        models.append(trial.model)
        splits.append((rest, back))
    return HeldOut(Predictions.joined(answers), splits, models)
