"""Gives a network the reject threshold for an error rate."""

import logging
from dataclasses import replace
from typing import TypeVar

from ..reference import Autoassociator, Hopfield, InputError, Scaling
from .task import Task, Trained
from .validation.reject_thresholds import Outcomes, check_error_rate
from .validation.scoring import InFloat, class_indices
from .validation.splits import split

log = logging.getLogger(__name__)

N = TypeVar("N", Hopfield, Autoassociator)


def with_validation(task: Task, error_rate: float | None) -> Task:
    """For an error rate, with validation data: its own, or one part of its rows."""
    check_error_rate(error_rate)
    if error_rate is None or task.valid is not None:
        return task
    kept_back = task.parts == 0
    if not kept_back.any():
        raise InputError("there are too few samples to choose a threshold on; give --valid")
    log.info(f"Keeping {kept_back.sum():,} samples back to choose the thresholds on")
    rest, back = split(task.data, kept_back)
    return replace(task, data=rest, valid=back)


def trained_for(
    error_rate: float | None,
    task: Task,
    network: N,
    scaling: Scaling,
    in_float: InFloat | None = None,
) -> Trained:
    """Without an error rate, the network rejects nothing for doubt."""
    if error_rate is None:
        return task.trained(network, scaling, in_float)
    assert task.valid is not None
    result = network.predict(scaling.apply(task.valid_values)[0])
    ratio = Outcomes.of(result, class_indices(task.valid, task.classes)).ratio_for(error_rate)
    return task.trained(
        replace(network, reject_ratio=ratio), scaling, thresholds_chosen_on_valid=True
    )
