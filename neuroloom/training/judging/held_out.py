"""An honest accuracy: the same training, scored on rows that it did not see."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...data import Dataset
from ...messages import quietly
from ...reference import CheckError, InputError
from ..task import Task, Trained
from .scoring import Answers, class_indices
from .splits import NEVER, PARTS

log = logging.getLogger(__name__)

_ENOUGH_SAMPLES = 150
"""Further parts are held out in turn until that many samples have been scored."""
_FEWEST_SAMPLES = 10


@dataclass(frozen=True)
class HeldOut:
    answers: Answers
    splits: list[tuple[Dataset, Dataset]]
    """What each trial learned from, and was scored on."""


def hold_out(task: Task, fit: Callable[[Task], Trained]) -> HeldOut | str:
    """The outcome, or why there is none."""
    parts = task.parts
    if (parts != NEVER).sum() < max(_FEWEST_SAMPLES, len(parts) / 2):
        return "there are too few samples of each class"
    splits, answers = [], list[Answers]()
    for part in range(PARTS):
        if sum(len(own.truth) for own in answers) >= _ENOUGH_SAMPLES or not (parts == part).any():
            break
        rest, back = (
            task.data.take(np.flatnonzero((parts == part) == own)) for own in (False, True)
        )
        in_turn = " at a time" if len(back) < _ENOUGH_SAMPLES else ""
        log.info(
            f"Training again without {len(back):,} samples{in_turn}, to score on them",
            extra={"transient": bool(part)},
        )
        try:
            with quietly():
                trial = fit(replace(task, data=rest))
        except (InputError, CheckError) as error:
            return f"training on a part of the data failed: {error}"
        model = trial.model
        values = (
            model.preprocess.apply(back.samples, model.schema) if model.preprocess else back.samples
        )
        answers.append(
            Answers.of(model, values, class_indices(back, model.classes), trial.in_float)
        )
        splits.append((rest, back))
    return HeldOut(Answers.joined(answers), splits)
