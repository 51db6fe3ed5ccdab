"""Trains the three classifiers of Namane and Meyrueis: memory, bank, and their cascade."""

import logging
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..ocr import Binarise
from ..reference import (
    Autoassociator,
    Cascade,
    CheckError,
    Format,
    Hopfield,
    InputError,
    Network,
    Precision,
    Scaling,
)
from ..reference.autoassociator import FEATURE, ZONE_SIDE, zones
from ..reference.fixed import Ints
from .bank import blank_bank, train_bank
from .encoding import filling
from .limits import at_least, at_most
from .memories import hebbian_weights, projection_layer
from .scoring import class_indices
from .task import Task, Trained
from .templates import cluster, share_out
from .thresholds import DEFAULT_ERROR_RATE, Outcomes, check_error_rate
from .trainer import trainer
from .unrolled import check_total

log = logging.getLogger(__name__)

Rule = Literal["projection", "hebbian"]

_SMALLEST_FRAMED_SIDE = 16
_MOST_PATTERNS = 256
_MOST_BANK_WEIGHTS = 8_000_000
_WORN_ROWS = 160_000
_CHOSEN: dict[str, Any] = {"thresholds_chosen_on_valid": True}
_PIXELS = Scaling(low=0, high=1)


@trainer("try `train mlp`, or more --patterns")
def train_hopfield(
    task: Task,
    *,
    patterns: int | Literal["all"] | None = None,
    rule: Rule = "projection",
    weights: NDArray[Any] | None = None,
    iterations: int = 1,
    until_stable: bool = False,
    error_rate: float | None = None,
    emit_pattern: bool = False,
    frame: int | None = None,
) -> Trained:
    """Store ``patterns`` patterns in all: by default each class's usual one, or "all" the rows.

    Pictures are binarised and centred in a ``frame`` (by default 40; 0 for none). Other features
    are 1 where they are high. Your own integer ``weights`` replace the ``rule``.
    With an ``error_rate``, the reject threshold is chosen for it.
    """
    check_error_rate(error_rate)
    task = _framed(task, frame)
    task = _with_validation(task) if error_rate is not None else task
    scaling = _PIXELS if isinstance(task.preprocess, Binarise) else _halving(task)
    memory = _memory(task, scaling.apply(task.values)[0], patterns, rule, weights)
    memory = replace(
        memory,
        iterations=iterations,
        until_stable=until_stable,
        reject_blank=task.of_pictures and task.data.schema.channels == 1,
        emit_pattern=emit_pattern,
    )
    if error_rate is not None:
        memory = replace(
            memory, reject_ratio=_outcomes(task, scaling, memory).ratio_for(error_rate)
        )
    return task.trained(memory, scaling, **({} if error_rate is None else _CHOSEN))


@trainer("try `train mlp`, or more --hidden neurons")
def train_autoassociator(
    task: Task,
    *,
    hidden: int | None = None,
    weight_bits: int = 8,
    error_rate: float | None = None,
    frame: int | None = None,
) -> Trained:
    """One network for each class, with ``hidden`` neurons between its inputs and their copies.

    Pictures are binarised, centred in a ``frame`` (by default 40; 0 for none) and pooled in zones.
    """
    check_error_rate(error_rate)
    task = _framed(task, frame)
    task = _with_validation(task) if error_rate is not None else task
    precision, count = Precision(weight_bits), len(task.classes)
    if isinstance(framing := task.preprocess, Binarise):
        rows, labels = _worn_zones(task, framing.frame)
        task, scaling = (
            replace(task, preprocess=Binarise(frame=framing.frame, pooled=True)),
            Scaling(low=0, high=FEATURE.high),
        )
    else:
        scaling = filling(task.values, FEATURE.high, pictures=task.of_pictures)
        rows, labels = scaling.apply(task.values)[0], task.labels
    size = _hidden(
        task, hidden, rows.shape[1], lambda n: blank_bank(count, rows.shape[1], n, precision)
    )
    bank, in_float = train_bank(rows, labels, hidden=size, precision=precision, rng=task.rng)
    bank = replace(bank, reject_blank=isinstance(task.preprocess, Binarise))
    if error_rate is None:
        return task.trained(bank, scaling, in_float)
    return task.trained(
        replace(bank, reject_ratio=_outcomes(task, scaling, bank).ratio_for(error_rate)),
        scaling,
        **_CHOSEN,
    )


@trainer("try `train mlp`")
def train_cascade(
    task: Task,
    *,
    hidden: int | None = None,
    weight_bits: int = 8,
    iterations: int = 1,
    error_rate: float = DEFAULT_ERROR_RATE,
    emit_pattern: bool = False,
    frame: int = 40,
) -> Trained:
    """A Hopfield memory with a bank behind it. Both thresholds are chosen for ``error_rate``.

    They are chosen on ``valid`` or, without it, on a fifth of ``data`` that is kept back.
    """
    check_error_rate(error_rate)
    task = _with_validation(replace(task, preprocess=Binarise(frame=frame)))
    memory = _memory(task, task.values, None, "projection", None)
    memory = replace(memory, iterations=iterations, emit_pattern=emit_pattern)
    precision, count = Precision(weight_bits), (frame // ZONE_SIDE) ** 2

    def cascade_of(bank: Autoassociator) -> Cascade:
        return Cascade(
            memory=memory,
            bank=replace(bank, reject_blank=True),
            columns=frame,
            passed_on_percent=30,
        )

    size = _hidden(
        task,
        hidden,
        count,
        lambda n: cascade_of(blank_bank(len(task.classes), count, n, precision)),
    )
    rows, labels = _worn_zones(task, frame)
    cascade = cascade_of(
        train_bank(rows, labels, hidden=size, precision=precision, rng=task.rng)[0]
    )

    assert task.valid is not None
    pixels = task.valid_values.astype(np.int64)
    truth = class_indices(task.valid, task.classes)
    first = Outcomes.of(memory.predict(pixels), truth)
    second = Outcomes.of(cascade.bank.predict(zones(pixels, frame)), truth)
    # The memory only saves time. So it answers no sample that the bank would have got right, and
    # it would get wrong; and its threshold keeps well clear of the worst of those.
    worst = int((~(first.answered & first.wrong & ~second.wrong).any(axis=1)).argmax())
    sure = max(worst, (worst + 2 * 256) // 3)
    cascade = replace(
        cascade,
        memory=replace(memory, reject_ratio=sure),
        bank=replace(cascade.bank, reject_ratio=second.behind(first, sure).ratio_for(error_rate)),
        passed_on_percent=round(100 * first.rejects[sure] / len(truth)),
    )
    return task.trained(
        cascade,
        _PIXELS,
        memory_ratio=sure / 256,
        bank_ratio=cascade.bank.reject_ratio / 256,
        **_CHOSEN,
    )


def _framed(task: Task, frame: int | None) -> Task:
    large = min(task.data.schema.image_shape or (0,)) >= _SMALLEST_FRAMED_SIDE
    if frame == 0 or (frame is None and (not large or task.data.schema.channels > 1)):
        return task.with_curves()
    return replace(task, preprocess=Binarise(frame=frame or 40))


def _with_validation(task: Task) -> Task:
    if task.valid is not None:
        return task
    labels = class_indices(task.data, task.classes)
    kept_back = np.zeros(len(labels), np.bool_)
    for label in range(len(task.classes)):
        own = task.rng.permutation(np.flatnonzero(labels == label))
        kept_back[own[: len(own) // 5]] = True
    if not kept_back.any():
        raise InputError("there are too few samples to choose a threshold on; give --valid")
    log.info(f"Keeping {kept_back.sum():,} samples back to choose the thresholds on")
    rest, back = np.flatnonzero(~kept_back), np.flatnonzero(kept_back)
    return replace(task, data=task.data.take(rest), valid=task.data.take(back))


def _outcomes(task: Task, scaling: Scaling, network: Network) -> Outcomes:
    assert task.valid is not None
    result = network.predict(scaling.apply(task.valid_values)[0])
    return Outcomes.of(result, class_indices(task.valid, task.classes))


def _halving(task: Task) -> Scaling:
    """Pixels and flags are parted halfway, and measurements at their means."""
    values = task.values
    scaling = filling(values, 1, pictures=task.of_pictures)
    if len(scaling.offsets) == 1 and (task.of_pictures or len(np.unique(values)) <= 2):
        return scaling
    means = values.mean(axis=0)
    reach = np.abs(values - means).max(axis=0)
    gains = 0.5 / np.where(reach > 0, reach, np.inf)
    return replace(scaling, offsets=tuple((means - reach).tolist()), gains=tuple(gains.tolist()))


def _memory(
    task: Task, pixels: Ints, count: int | str | None, rule: Rule, weights: NDArray[Any] | None
) -> Hopfield:
    if count == "all":
        if task.weights is not None:
            raise InputError("with --patterns all, each row is stored, and --class-weight is idle")
        patterns, classes = pixels, task.labels
    else:
        if isinstance(count, int) and len(pixels) > _MOST_PATTERNS:
            at_most(_MOST_PATTERNS, "a memory holds no more", patterns=count)
        check_total("patterns", count, task, pixels)
        classes = share_out(task.labels, int(count or 1))
        patterns = (
            cluster(pixels.astype(np.float32), task.labels, classes, task.rng) > 0.5
        ).astype(np.int64)
    if len(patterns) > _MOST_PATTERNS:
        raise InputError(
            f"a memory holds {_MOST_PATTERNS} patterns, not {len(patterns):,}; lower --patterns"
        )
    if rule not in ("projection", "hebbian"):
        raise InputError(f"--rule is projection or hebbian, not {rule!r}")
    if weights is None and rule == "projection":
        return Hopfield(
            patterns=patterns, pattern_classes=classes, projection=projection_layer(patterns)
        )
    dense = hebbian_weights(patterns) if weights is None else _whole(np.asarray(weights))
    bits = max(2, Format.holding(min(-1, int(dense.min())), int(dense.max())).bits)
    return Hopfield(patterns=patterns, pattern_classes=classes, weights=dense, weight_bits=bits)


def _whole(weights: NDArray[Any]) -> Ints:
    """Only a field's sign counts, so weights that are not small integers may be scaled."""
    if weights.dtype.kind not in "iuf" or not weights.size or not np.isfinite(weights).all():
        raise InputError("the weights must be a square table of finite numbers")
    largest = np.abs(weights.astype(float)).max()
    if largest < 2**15 and not (weights % 1).any():
        return weights.astype(np.int64)
    return np.asarray(np.rint(weights * (2047 / largest)), np.int64)


def _hidden(task: Task, asked: int | None, features: int, network_of: Any) -> int:
    at_least(1, hidden=asked)
    at_most(4 * features, f"there are only {features} features to rebuild", hidden=asked)
    most = max(1, _MOST_BANK_WEIGHTS // (2 * features * len(task.classes)))
    at_most(most, "no supported chip holds so many weights", hidden=asked)
    size = task.fitting(asked or max(1, min(24, features // 4)), network_of)
    if asked and size < asked and task.board:
        raise CheckError(f"--hidden {asked} does not fit {task.board.name}; --hidden {size} would")
    return size


def _worn_zones(task: Task, frame: int) -> tuple[Ints, Ints]:
    """The zones of the training pictures, and of copies that are shifted and worn."""
    from scipy import ndimage

    from ..ocr.binarise import centred
    from ..ocr.fonts import smooth_noise

    rng, pixels = task.rng, task.values.reshape(-1, frame, frame)
    # Rare classes get more than their share.
    odds = 1 / np.sqrt(np.bincount(task.labels))[task.labels]
    chosen = rng.choice(len(pixels), min(_WORN_ROWS, 24 * len(pixels)), p=odds / odds.sum())
    noise = np.concatenate(
        [smooth_noise(rng, (1000, frame, frame), grain) for grain in (1, 1.5, 2.5)]
    )
    blurred = ndimage.gaussian_filter(pixels.astype(np.float32), 1, axes=(1, 2))
    copies = [zones(task.values, frame).astype(np.int64)]
    for number, part in enumerate(parts := np.array_split(chosen, len(chosen) // 500 + 1)):
        log.info(f"Wearing copies: {number / len(parts):.0%}", extra={"transient": True})
        wear = (
            rng.uniform(0, 0.22, (len(part), 1, 1))
            * noise[rng.integers(len(noise), size=len(part))]
        )
        worn = centred(blurred[part] + wear > rng.uniform(0.35, 0.65, (len(part), 1, 1)), frame)
        worn = np.roll(worn, rng.integers(-1, 2, 2), axis=(1, 2))
        copies.append(zones(worn.reshape(len(part), -1).astype(np.int64), frame))
    return np.concatenate(copies), np.concatenate([task.labels, task.labels[chosen]])
