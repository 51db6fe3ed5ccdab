"""Calibrates an imported network on samples, makes its model, and warns of what looks wrong."""

import logging
import shlex
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

from ..boards import Board, find_board
from ..cores import core_for
from ..data import Dataset, as_labels, sorted_classes
from ..data.labels import listed, respelled
from ..messages import warn
from ..model import Model
from ..reference import InputError
from ..reference.fixed import Ints
from ..training.arrays import Floats
from ..training.quantisation.precision import warn_of_loss
from ..training.validation.scoring import Predictions, class_indices, examples_of
from .diagnosis import LossDiagnosis
from .network import ImportedNetwork
from .output_kind import choose_output_kind
from .quantiser import ImportQuantiser

log = logging.getLogger(__name__)

Review = Callable[[Dataset, Ints, float], bool]
"""Given labelled data, its classes and the accuracy in float: whether it has named a cause."""

_MOST_PRODUCTS = 2 * 10**9
"""Of all the samples that are used, which keeps an import within a minute."""
_FEWEST_ROWS = 1000
_LEAST_AGREEMENT, _CLEAR_GAIN = 0.9, 0.25
_BORDERLINE_SAMPLES = 2.5
"""So many may change by lying on a border, which among few samples is already a point."""


def calibrated_model(
    imported: ImportedNetwork,
    data: Dataset,
    quantiser: ImportQuantiser,
    *,
    names: ArrayLike | None,
    board: str | Board | None,
    threshold: float | None = None,
    review: Review | None = None,
) -> Model:
    if quantiser.output not in ("class", "scores"):
        raise InputError("an imported network gives a class or scores, not a code")
    target = None if board is None else find_board(board)
    most = max(_FEWEST_ROWS, _MOST_PRODUCTS // imported.network.products)
    if len(data) > most and imported.network.shape[:2] != (1, 1):
        data = data.take(np.sort(np.random.default_rng(0).permutation(len(data))[:most]))
    log.info(f"Calibrating on {len(data):,} samples", extra={"transient": True})
    with threadpool_limits(1):
        scores, with_scores = _finite_scores(imported, data), quantiser.output == "scores"
        kind = choose_output_kind(imported, data, scores, threshold, with_scores=with_scores)
        imported, scores = kind.imported, kind.scores
        classes, float_answers = class_names(names, data, imported.outputs), scores.argmax(axis=1)
        quantiser = replace(quantiser, regression=kind.regression)
        network, scaling, facts = quantiser.quantise(imported, data, scores)
    diagnosis = LossDiagnosis(imported, data, quantiser, scores, facts["float_agreement"])
    if imported.left_out and with_scores:
        warn(
            f"the operator {imported.left_out!r} at the network's end is left out: the classes "
            "are the file's, but the values are those before it"
        )
    if target:
        core_for(network, board=target)
    facts |= {"score_function": imported.score_function} if imported.score_function else {}
    facts |= kind.facts
    if kind.regression:
        fixed = network.predict(scaling.apply(data.samples)[0])["scores"] * facts["score_unit"]
        spans = np.ptp(scores, axis=0)
        errors = np.abs(fixed - scores).max(axis=0)[spans > 0] / spans[spans > 0]
        facts["value_error"] = float(errors.max(initial=0))
    examples, labels = examples_of(data, float_answers)
    model = Model(
        network=network,
        scaling=scaling,
        schema=data.schema,
        classes=classes,
        examples=examples,
        example_labels=labels,
        board=target.name if target else None,
    )
    if data.labels is None or kind.regression:
        diagnosis.warn_of_disagreement()
        if not kind.regression:
            _review_answers(float_answers, classes)
        return replace(model, training=facts)
    truth = true_classes(data, classes)
    scored = Predictions.of(model, data.samples, truth, lambda _: float_answers)
    facts |= scored.facts("calibration", len(classes))
    accuracy, in_fixed = facts["calibration_float_accuracy"], facts["calibration_accuracy"]
    if (accuracy - in_fixed) * len(truth) > _BORDERLINE_SAMPLES:
        warn_of_loss(accuracy, in_fixed, what="calibration accuracy", cause=diagnosis.cause)
    elif diagnosis.agreed < _LEAST_AGREEMENT:
        diagnosis.warn_of_disagreement()
    if not (review and review(data, truth, accuracy)) and accuracy < 0.5:
        tried = "the usual --input-scale, --input-mean and --input-std, and " if review else ""
        advice = _better_order(float_answers, truth, classes) or (
            f"{tried}other orders of --classes were tried, and do little better"
        )
        warn(
            f"even in float, the network gets only {accuracy:.0%} of the calibration data right; "
            + advice
        )
    return replace(model, training=facts)


def _finite_scores(imported: ImportedNetwork, data: Dataset) -> Floats:
    with np.errstate(all="ignore"):
        scores = imported.scores(data.samples)
        if (finite := np.isfinite(scores).all(axis=1)).all():
            return scores
        row = int(finite.argmin())
        maps = imported.network.run(imported.input_transform.apply(data.samples[row : row + 1]))[0]
    made = zip(imported.network.layers, maps[1:], strict=True)
    function = next((layer.function for layer, y in made if not np.isfinite(y).all()), None)
    names = function.operators if function else ()
    source = f"the operator {listed(list(map(repr, names)))}" if names else "the network"
    raise InputError(f"{source} gives NaN or infinity for sample {row + 1}; check its scale")


def _better_order(answers: Ints, truth: Ints, classes: tuple[str, ...]) -> str | None:
    """The names that fit the outputs best, if they get far more samples right."""
    counts = np.zeros((len(classes), len(classes)))
    np.add.at(counts, (answers[truth >= 0], truth[truth >= 0]), 1)
    outputs, names = linear_sum_assignment(counts, maximize=True)
    share, before = counts[outputs, names].sum() / len(truth), np.trace(counts) / len(truth)
    if share - before < _CLEAR_GAIN:
        return None
    order = shlex.quote(",".join(classes[name] for name in names))
    return f"it gets {share:.0%} with --classes {order}"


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
        warn(
            f"{counts.max() / len(answers):.0%} of the calibration samples get the answer "
            f"{classes[counts.argmax()]!r}; if that is wrong, calibrate with labels, and the usual "
            "--input-scale, --input-mean and --input-std are tried"
        )
