"""Says what is about to be learned, and warns where the classes or the result look wrong."""

import logging
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...data import Dataset
from ...data.labels import (
    DOUBTFUL_CLASSES,
    MOST_MEASURED_CLASSES,
    are_numbers,
    listed,
    listed_features,
    looks_measured,
)
from ...messages import warn
from ...model import Evaluation, Model
from ...reference import InputError
from ...reference.fixed import Ints

log = logging.getLogger(__name__)

_SMALLEST_CLASS = 5
_MANY_CLASSES = 20
_FAR_BELOW = 0.05
_TREES = 40
_FOREST_ROWS = 10_000
_FOREST_VALUES = 3_000_000


def review_classes(data: Dataset, classes: tuple[str, ...], labels: Ints) -> None:
    counts, schema = np.bincount(labels), data.schema
    title = repr(schema.label_name) if schema.label_name else "the label"
    sizes = [f"{name} ({count:,})" for name, count in zip(classes, counts, strict=True)]
    log.info(f"Learning {label_title(data)}, with {len(classes):,} classes: {listed(sizes, 30)}")
    small = [repr(name) for name, n in zip(classes, counts, strict=True) if n < _SMALLEST_CLASS]
    if are_numbers(classes) and _is_measurement(np.array(classes, float), counts):
        problem = (
            f"{title} looks like a measurement: it has {len(classes):,} values in {len(labels):,} "
            "rows, and each would be a class; group them into a few ranges, or check --label"
        )
        if len(classes) > MOST_MEASURED_CLASSES:
            raise InputError(problem)
        warn(problem)
    elif small and (counts.max() >= _SMALLEST_CLASS or len(classes) > MOST_MEASURED_CLASSES):
        noun = "classes" if len(small) > 1 else "class"
        warn(
            f"too few samples to learn the {noun} {listed(small)}: as few "
            f"as {counts.min()}; add samples, or check for a mistyped label"
        )
    if doubtful := [name for name in classes if name.lower() in DOUBTFUL_CLASSES]:
        warn(f"{doubtful[0]!r} is taken as a class; if it marks a gap, use --missing drop")
    if schema.image_shape is None and (still := (data.samples == data.samples[0]).all(0)).any():
        shown = listed_features(np.flatnonzero(still), schema.feature_names)
        log.info(f"Nothing can be learned from what never varies: {shown}")


def label_title(data: Dataset) -> str:
    """Which column the labels are from."""
    schema = data.schema
    if schema.label_name or schema.label_place is None:
        return f"the label {schema.label_name!r}" if schema.label_name else "the labels"
    unread = {column.place for column in schema.left_out}
    read = [i for i in range(schema.label_place + len(unread) + 1) if i not in unread]
    return f"the label in column {read[schema.label_place] + 1}"


def _is_measurement(values: NDArray[np.float64], counts: Ints) -> bool:
    uneven = len(values) > _MANY_CLASSES and counts.min() <= 2 and counts.max() >= 20
    lone = len(values) > 5 and (values % 1).any() and counts.mean() < 3
    return bool(uneven or lone or looks_measured(np.repeat(values, counts)))


def review_colour(model: Model) -> None:
    if model.schema.channels > 1 and model.preprocess and not model.preprocess.keeps_colour:
        warn("this model's features are made in grey, so colour is lost; `train mlp` keeps it")


def forest_accuracy(splits: Sequence[tuple[Dataset, Dataset]]) -> float:
    """Of a small forest of trees, which needs no scaling and no tuning, on the same samples."""
    from sklearn.ensemble import ExtraTreesClassifier

    right = []
    for learned, scored in splits:
        most = min(_FOREST_ROWS, _FOREST_VALUES // learned.samples.shape[1] + 1)
        some = learned.take(np.random.default_rng(0).permutation(len(learned))[:most])
        # Trees work in single precision, which would lose small steps on a large offset.
        centre = np.median(some.samples, axis=0)
        x, tests = ((part.samples - centre).clip(-1e30, 1e30) for part in (some, scored))
        forest = ExtraTreesClassifier(_TREES, min_samples_split=4, random_state=0)
        with warnings.catch_warnings(action="ignore"):  # that there are many classes
            right.append(forest.fit(x, some.labels).predict(tests) == scored.labels)
    return float(np.concatenate(right).mean())


def review_result(score: Evaluation, forest: float | None, remedy: str) -> None:
    """``score`` is on data that was not trained on, and ``remedy`` is the kind's own advice."""
    accuracy, baseline = score.accuracy, score.majority_baseline
    # The user asked for the rejects, so they do not count against the model.
    answered = accuracy + score.rejected / score.samples
    chance = np.sqrt(accuracy * (1 - accuracy) / score.samples)
    if forest is not None and forest - answered > max(_FAR_BELOW, 2 * chance):
        warn(
            f"this model gets {accuracy:.1%} where a plain forest of trees gets {forest:.1%} on "
            f"the same samples; {remedy}"
        )
    elif answered < baseline + chance and answered < 1:
        warn(
            f"the model gets {accuracy:.1%}, which is no better than always naming the commonest "
            f"class ({baseline:.1%}); check --label and the features, or add samples"
        )
