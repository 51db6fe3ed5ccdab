"""Trains the cascade of Namane and Meyrueis: a memory, with a bank behind it."""

from dataclasses import replace

import numpy as np

from ...ocr import Binarise
from ...reference import Autoassociator, Cascade, Precision
from ...reference.models.autoassociator import ZONE_SIDE, zones
from ...training.augmentation.framing import PIXELS, worn_zones
from ...training.rejects import with_validation
from ...training.task import Task, Trained
from ...training.validation.reject_thresholds import Outcomes
from ...training.validation.scoring import class_indices
from ..autoassociator.bank import FOR_HEAVY_WEAR, train_bank
from ..autoassociator.training import hidden_size
from ..hopfield.training import store_patterns
from .options import CascadeOptions


def fit(task: Task, options: CascadeOptions) -> Trained:
    task = replace(task, preprocess=Binarise(frame=options.frame))
    task = with_validation(task, options.error_rate)
    memory = store_patterns(task, task.values, None, "projection", None)
    memory = replace(memory, iterations=options.iterations, emit_pattern=options.emit_pattern)
    precision, count = Precision(options.weight_bits), (options.frame // ZONE_SIDE) ** 2

    def cascade_of(bank: Autoassociator) -> Cascade:
        bank = replace(bank, reject_blank=True)
        return Cascade(memory=memory, bank=bank, columns=options.frame, passed_on_percent=30)

    size = hidden_size(task, options.hidden, count, precision, cascade_of)
    rows, labels = worn_zones(task, options.frame, heavily=True)
    bank, _ = train_bank(
        rows, labels, hidden=size, precision=precision, settings=FOR_HEAVY_WEAR, rng=task.rng
    )
    cascade = cascade_of(bank)

    assert task.valid is not None
    pixels = task.valid_values.astype(np.int64)
    truth = class_indices(task.valid, task.classes)
    first = Outcomes.of(memory.predict(pixels), truth)
    second = Outcomes.of(cascade.bank.predict(zones(pixels, options.frame)), truth)
    # The memory only saves time, so it must pass on each sample that it gets wrong and the bank
    # gets right. `worst` is the lowest threshold that does so, and `sure` keeps well above it.
    worst = int((~(first.answered & first.wrong & ~second.wrong).any(axis=1)).argmax())
    # That rests on one sample, so all its errors are also bounded by half of those allowed.
    sure = max((worst + 2 * 256) // 3, first.lowest_ratio(options.error_rate / 2))
    bank_ratio = second.behind(first, sure).ratio_for(options.error_rate)
    cascade = replace(
        cascade,
        memory=replace(memory, reject_ratio=sure),
        bank=replace(cascade.bank, reject_ratio=bank_ratio),
        passed_on_percent=round(100 * first.rejects[sure] / len(truth)),
    )
    return task.trained(
        cascade,
        PIXELS,
        memory_ratio=sure / 256,
        bank_ratio=bank_ratio / 256,
        thresholds_chosen_on_valid=True,
    )
