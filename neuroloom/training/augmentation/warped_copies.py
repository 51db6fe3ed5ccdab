"""Adds warped copies to the data, for the trainers that cannot warp each batch afresh."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data import Dataset
from ...messages import quietly
from ...reference import InputError
from ...reference.fixed import Flags
from ..inputs.encoding import is_whole
from ..task import Task, Trained
from ..validation.scoring import class_indices
from ..validation.splits import split
from .probe import PROBE_NEURONS, Probe
from .warps import Warps

log = logging.getLogger(__name__)

Fit = Callable[[Task, int], Trained]
"""Its second argument is the row count that sets the training's length, with copies left out."""

_MOST_COPIES, _MOST_VALUES = 3, 50_000_000


def with_warped_copies(
    task: Task,
    fit: Fit,
    *,
    asked: bool | None,
    hidden: int = PROBE_NEURONS,
    unless: str | None = None,
) -> Trained:
    """Trains on warped copies too, where that does better on held-out rows.

    It is tried only if warps help a perceptron of as many ``hidden`` neurons, which is quick to
    see. ``unless`` names an option in force, with which there are no warps.
    """
    if unless and asked:
        raise InputError(f"--warp does not go with {unless}")
    with quietly():
        warps = not unless and Probe(task, hidden=hidden).wants_warps(asked)
    if warps and asked is None:
        warps = _helps(task, fit)
    if not warps:
        return fit(task, len(task.rows))
    trained = fit(_with_copies(task), len(task.rows))
    facts = trained.facts | {"warps": True}
    return replace(trained, task=replace(trained.task, data=task.data), facts=facts)


def _helps(task: Task, fit: Fit) -> bool:
    rest, back = split(task.data, task.parts == 1)
    part = replace(task, data=rest, board=None)

    def wrong(candidate: Task) -> Flags:
        with quietly():
            trial = fit(candidate, len(part.rows) // 2)
        rows = trial.model.scaling.apply(trial.task.prepared(back))[0]
        answers = trial.model.network.predict(rows)["class_index"]
        return np.asarray(answers != class_indices(back, task.classes))

    plain, warped = wrong(part), wrong(_with_copies(part))
    helps = bool(plain.sum() - warped.sum() > np.sqrt((plain != warped).sum()))
    log.info(
        f"Mild warps {'help' if helps else 'do not clearly help'}: a trial has "
        f"{warped.mean():.1%} held-out errors with them, and {plain.mean():.1%} without"
    )
    return helps


def _with_copies(task: Task) -> Task:
    data = task.data
    assert data.schema.image_shape is not None
    assert data.labels is not None
    count = min(_MOST_COPIES * len(data), _MOST_VALUES // data.schema.features)
    rows = task.rng.permutation(_MOST_COPIES * len(data))[:count] % len(data)
    copies = Warps(data.schema.image_shape, task.rng).apply(data.samples[rows])
    # Whole numbers reach a core as they are, and must stay so.
    copies = np.rint(copies, out=copies) if is_whole(data.samples) else copies
    samples = np.concatenate([data.samples, copies.astype(data.samples.dtype)])
    labels = np.concatenate([data.labels, data.labels[rows]])
    return replace(task, data=Dataset(samples, labels, data.schema))
