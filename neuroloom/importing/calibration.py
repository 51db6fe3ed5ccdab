"""Calibrates an imported network on samples, makes its model, and warns of what looks wrong."""

import logging
import shlex
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

from ..boards import Board, find_board
from ..cores import core_for
from ..data import Dataset, as_labels, sorted_classes
from ..data.labels import respelled
from ..messages import warn
from ..model import Model
from ..reference import InputError
from ..reference.fixed import Ints
from ..training.quantisation.precision import warn_of_loss
from ..training.validation.scoring import Predictions, class_indices, examples_of
from .diagnosis import LossDiagnosis
from .network import ImportedNetwork
from .output_kind import choose_output_kind
from .quantiser import ImportQuantiser

log = logging.getLogger(__name__)

InputCheck = Callable[[Dataset, Ints, float], bool]
"""Given data, its true classes and the float accuracy, it warns of a wrong input form, if it finds
one, and says whether it did."""

_MOST_PRODUCTS = 2 * 10**9
"""Multiply-accumulates over all the samples used, which keeps an import within a minute."""
_FEWEST_ROWS = 1000
_LEAST_AGREEMENT, _CLEAR_IMPROVEMENT = 0.9, 0.25
_BORDERLINE_SAMPLES = 2.5
"""So many may change by lying on a border, which among few samples is already a point."""


def calibrated_model(
    imported: ImportedNetwork,
    data: Dataset,
    quantiser: ImportQuantiser,
    *,
    board: str | Board | None,
    threshold: float | None = None,
    check_input: InputCheck | None = None,
) -> Model:
    """Its ``training`` holds the facts of the import, which `info` prints."""
    if quantiser.output not in ("class", "scores"):
        raise InputError("an imported network gives a class or scores, not a code")
    target = None if board is None else find_board(board)
    most_rows = max(_FEWEST_ROWS, _MOST_PRODUCTS // imported.network.products)
    if len(data) > most_rows and imported.network.shape[:2] != (1, 1):
        data = data.take(np.sort(np.random.default_rng(0).permutation(len(data))[:most_rows]))
    log.info(f"Calibrating on {len(data):,} samples", extra={"transient": True})
    with threadpool_limits(1):
        kind = choose_output_kind(imported, data, threshold, quantiser.output)
        imported, scores = kind.imported, kind.scores
        classes, float_answers = _class_names(imported, data), scores.argmax(axis=1)
        quantiser = replace(quantiser, regression=kind.regression)
        network, scaling, facts = quantiser.quantise(imported, data, scores)
    diagnosis = LossDiagnosis(imported, data, quantiser, scores, facts["float_agreement"])
    if imported.left_out and quantiser.output == "scores":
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
            _warn_of_one_answer(float_answers, classes)
        return replace(model, training=facts)
    truth = _true_classes(data, classes)
    scored = Predictions.of(model, data.samples, truth, lambda _: float_answers)
    facts |= scored.facts("calibration", len(classes))
    accuracy, in_fixed = facts["calibration_float_accuracy"], facts["calibration_accuracy"]
    if (accuracy - in_fixed) * len(truth) > _BORDERLINE_SAMPLES:
        warn_of_loss(accuracy, in_fixed, what="calibration accuracy", cause=diagnosis.cause)
    elif diagnosis.agreed < _LEAST_AGREEMENT:
        diagnosis.warn_of_disagreement()
    if not (check_input and check_input(data, truth, accuracy)) and accuracy < 0.5:
        tried = "the usual --input-scale, --input-mean and --input-std, and " if check_input else ""
        advice = _better_order(float_answers, truth, classes) or (
            f"{tried}other orders of --classes were tried, and do little better"
        )
        warn(
            f"even in float, the network gets only {accuracy:.0%} of the calibration data right; "
            + advice
        )
    return replace(model, training=facts)


def _better_order(answers: Ints, truth: Ints, classes: tuple[str, ...]) -> str | None:
    """The names that fit the outputs best, if they get far more samples right."""
    counts = np.zeros((len(classes), len(classes)))
    np.add.at(counts, (answers[truth >= 0], truth[truth >= 0]), 1)
    outputs, names = linear_sum_assignment(counts, maximize=True)
    share, before = counts[outputs, names].sum() / len(truth), np.trace(counts) / len(truth)
    if share - before < _CLEAR_IMPROVEMENT:
        return None
    order = shlex.quote(",".join(classes[name] for name in names))
    return f"it gets {share:.0%} with --classes {order}"


def float_accuracy(imported: ImportedNetwork, data: Dataset) -> float:
    return imported.accuracy(data.samples, _true_classes(data, _class_names(imported, data)))


def _true_classes(data: Dataset, classes: tuple[str, ...]) -> Ints:
    assert data.labels is not None
    return class_indices(replace(data, labels=respelled(data.labels, classes)), classes)


def _class_names(imported: ImportedNetwork, data: Dataset) -> tuple[str, ...]:
    """Those that it was given, or else the data's labels if they are as many, or else numbers."""
    count = imported.outputs
    if imported.classes is not None:
        classes = tuple(as_labels(imported.classes).tolist())
        if len(classes) != count or len(set(classes)) < count:
            raise InputError(
                f"the network has {count} outputs, which need as many different class names"
            )
        return classes
    seen = () if data.labels is None else sorted_classes(data.labels)
    return seen if len(seen) == count else tuple(map(str, range(count)))


def _warn_of_one_answer(answers: Ints, classes: tuple[str, ...]) -> None:
    """Without labels, this is the one sign that the network is given the wrong numbers."""
    counts = np.bincount(answers)
    if len(classes) > 2 and len(answers) >= 20 and counts.max() > 0.9 * len(answers):
        warn(
            f"{counts.max() / len(answers):.0%} of the calibration samples get the answer "
            f"{classes[counts.argmax()]!r}; if that is wrong, calibrate with labels, and the usual "
            "--input-scale, --input-mean and --input-std are tried"
        )
