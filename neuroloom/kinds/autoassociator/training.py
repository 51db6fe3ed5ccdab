"""Trains a bank of autoassociators."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...ocr import Binarise
from ...reference import Autoassociator, CheckError, Layer, Network, Precision, Scaling
from ...reference.models.autoassociator import FEATURE, zones
from ...training.augmentation.framing import frame_side, framed, worn_zones
from ...training.augmentation.warped_copies import with_warped_copies
from ...training.inputs.encoding import filling
from ...training.limits import at_least, at_most
from ...training.rejects import trained_for, with_validation
from ...training.task import Task, Trained
from .bank import train_bank
from .options import AutoassociatorOptions

_MOST_BANK_WEIGHTS = 8_000_000


def fit(task: Task, options: AutoassociatorOptions) -> Trained:
    frame = frame_side(task, options.frame)
    task = with_validation(framed(task, frame), options.error_rate)
    # Framed pictures get worn and shifted copies in any case.
    unless = "a frame; add --frame 0" if frame else None
    train = partial(_fitted, options, frame)
    return with_warped_copies(task, train, asked=options.warp, unless=unless)


def _fitted(options: AutoassociatorOptions, frame: int, task: Task, _samples: int) -> Trained:
    precision = Precision(options.weight_bits)
    if frame:
        rows, labels = worn_zones(task, frame)
        pooled = Binarise(frame=frame, pooled=True)
        task = task.continued(pooled, lambda pixels: zones(pixels.astype(np.int64), frame))
        scaling = Scaling(low=0, high=FEATURE.high)
    else:
        scaling = filling(task.values, FEATURE.high, pictures=task.of_pictures)
        rows, labels = scaling.apply(task.values)[0], task.labels
    size = hidden_size(task, options.hidden, rows.shape[1], precision)
    bank, in_float = train_bank(rows, labels, hidden=size, precision=precision, rng=task.rng)
    bank = replace(bank, reject_blank=bool(frame))
    return trained_for(options.error_rate, task, bank, scaling, in_float)


def hidden_size(
    task: Task,
    asked: int | None,
    features: int,
    precision: Precision,
    network_of: Callable[[Autoassociator], Network] = lambda bank: bank,
) -> int:
    """The size at which the bank, or the larger network that is made of it, fits the board."""

    def blank(hidden: int) -> Network:
        member = Layer.blank(hidden, features, "relu"), Layer.blank(features, hidden, "relu")
        members = (member,) * len(task.classes)
        return network_of(Autoassociator(precision=precision, members=members))

    at_least(1, hidden=asked)
    at_most(4 * features, f"there are only {features} features to rebuild", hidden=asked)
    most = max(1, _MOST_BANK_WEIGHTS // (2 * features * len(task.classes)))
    at_most(most, "no supported chip holds so many weights", hidden=asked)
    size = task.fitting(asked or max(1, min(24, features // 4)), blank)
    if asked and size < asked and task.board:
        raise CheckError(f"--hidden {asked} does not fit {task.board.name}; --hidden {size} would")
    return size
