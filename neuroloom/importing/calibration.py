"""An imported network as a fixed-point model."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..boards import Board, find_board
from ..cores import core_for
from ..data import Dataset, as_labels, sorted_classes
from ..data.labels import respelled
from ..model import Model
from ..reference import InputError, NeuroloomWarning
from ..reference.fixed import Ints
from ..training.judging.scoring import Answers, class_indices, examples_of
from ..training.layers.quantise import warn_of_loss
from .fixing import ENOUGH_AGREEMENT, Fixing
from .imported import Imported
from .purpose import find_purpose
from .ranges import warn_of_outliers

log = logging.getLogger(__name__)

Review = Callable[[Dataset, Ints, float], bool]
"""Given labelled data, its classes and the accuracy in float: whether it has named a cause."""

_MOST_PRODUCTS = 2 * 10**9
"""Of all the samples that are used, which keeps an import within a minute."""
_FEWEST_ROWS = 1000


def calibrated(
    imported: Imported,
    data: Dataset,
    fixing: Fixing,
    *,
    names: ArrayLike | None,
    board: str | Board | None,
    threshold: float | None = None,
    review: Review | None = None,
) -> Model:
    if fixing.output not in ("class", "scores"):
        raise InputError("an imported network gives a class or scores, not a code")
    target = None if board is None else find_board(board)
    most = max(_FEWEST_ROWS, _MOST_PRODUCTS // imported.network.products)
    if len(data) > most and imported.network.shape[:2] != (1, 1):
        data = data.take(np.sort(np.random.default_rng(0).permutation(len(data))[:most]))
    log.info(f"Calibrating on {len(data):,} samples", extra={"transient": True})
    with threadpool_limits(1):
        scores = imported.scores(data.samples)
        if not np.isfinite(scores).all():
            raise InputError(
                "the network gives NaN or infinity for these samples; check their scale"
            )
        purpose = find_purpose(
            imported, data, threshold=threshold, with_scores=fixing.output == "scores"
        )
        if purpose.imported is not imported:
            imported, scores = purpose.imported, purpose.imported.scores(data.samples)
        classes, original = class_names(names, data, imported.outputs), scores.argmax(axis=1)
        network, scaling, facts = replace(fixing, by_values=purpose.gives_values).fix(
            imported, data, scores
        )
    if facts["float_agreement"] < ENOUGH_AGREEMENT:
        warn_of_outliers(data)
    if target:
        core_for(network, board=target)
    facts |= {"score_function": imported.function} if imported.function else {}
    facts |= purpose.facts
    if purpose.gives_values:
        fixed = network.predict(scaling.apply(data.samples)[0])["scores"] * facts["score_unit"]
        spans = np.ptp(scores, axis=0)
        errors = np.abs(fixed - scores).max(axis=0)[spans > 0] / spans[spans > 0]
        facts["value_error"] = float(errors.max(initial=0))
    examples, labels = examples_of(data, original)
    model = Model(
        network=network,
        scaling=scaling,
        schema=data.schema,
        classes=classes,
        examples=examples,
        example_labels=labels,
        board=target.name if target else None,
    )
    if data.labels is None or purpose.gives_values:
        warn_of_loss(1, facts["float_agreement"], what="agreement with the float network")
        if not purpose.gives_values:
            _review_answers(original, classes)
        return replace(model, training=facts)
    truth = true_classes(data, classes)
    scored = Answers.of(model, data.samples, truth, lambda _: original)
    facts |= scored.facts("calibration", len(classes))
    scored.warn_of_loss("calibration")
    accuracy = facts["calibration_float_accuracy"]
    if not (review and review(data, truth, accuracy)) and accuracy < 0.5:
        _warn(
            f"even in float, the network gets only {accuracy:.0%} of the calibration data right; "
            "check --input-scale, --input-mean, --input-std and --classes"
        )
    return replace(model, training=facts)


def true_classes(data: Dataset, classes: tuple[str, ...]) -> Ints:
    assert data.labels is not None
    return class_indices(replace(data, labels=respelled(data.labels, classes)), classes)


def class_names(names: ArrayLike | None, data: Dataset, count: int) -> tuple[str, ...]:
    if names is not None:
        classes = tuple(as_labels(names).tolist())
        if len(classes) != count or len(set(classes)) < count:
            raise InputError(
                f"the network has {count} outputs, which need as many different class names"
            )
        return classes
    numbered = tuple(map(str, range(count)))
    seen = () if data.labels is None else sorted_classes(data.labels)
    return seen if len(seen) == count else numbered


def _review_answers(answers: Ints, classes: tuple[str, ...]) -> None:
    """Without labels, this is the one sign that the network is given the wrong numbers."""
    counts = np.bincount(answers)
    if len(classes) > 2 and len(answers) >= 20 and counts.max() > 0.9 * len(answers):
        _warn(
            f"{counts.max() / len(answers):.0%} of the calibration samples get the answer "
            f"{classes[counts.argmax()]!r}; if that is wrong, calibrate with labels, and the usual "
            "--input-scale, --input-mean and --input-std are tried"
        )


def _warn(message: str) -> None:
    warnings.warn(message, NeuroloomWarning, stacklevel=4)
