"""Gives a network the reject threshold for an error rate."""

import logging
from dataclasses import replace
from typing import TypeVar

from ..reference import Autoassociator, Hopfield, InputError, Scaling
from .task import Task, Trained
from .validation.reject_thresholds import Outcomes
from .validation.scoring import InFloat, class_indices
from .validation.splits import split

log = logging.getLogger(__name__)

N = TypeVar("N", Hopfield, Autoassociator)


def with_validation(task: Task, error_rate: float | None) -> Task:
    """An error rate needs validation data. A task without any keeps one fold back for it."""
    if error_rate is not None and not 0 <= error_rate <= 1:
        raise InputError(f"--error-rate is a share from 0 to 1, such as 0.001, not {error_rate}")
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
    """The network with the reject threshold for ``error_rate``, or as it is without one."""
    if error_rate is None:
        return task.trained(network, scaling, in_float)
    assert task.valid is not None
    result = network.predict(scaling.apply(task.valid_values)[0])
    ratio = Outcomes.of(result, class_indices(task.valid, task.classes)).ratio_for(error_rate)
    network = replace(network, reject_ratio=ratio)
    return task.trained(network, scaling, thresholds_chosen_on_valid=True)
