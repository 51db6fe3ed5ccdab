"""Scores a model in fixed point, and its float form from the raw values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data import Dataset
from ...model import Evaluation, Model
from ...reference.fixed import Ints
from ...reference.layout import Fields, accepted_classes

InFloat = Callable[[NDArray[Any]], Ints]
"""The class of each row of unrounded features before quantisation, or -1 for a reject."""

_EXAMPLE_VALUES = 32_000
_MOST_EXAMPLES = 60
_MOST_CONFUSED_CLASSES = 64


@dataclass(frozen=True)
class Predictions:
    """Class indices. A label that the model does not know is -1, and so is a reject."""

    truth: Ints
    fixed: Ints
    in_float: Ints | None = None

    @classmethod
    def of(
        cls, model: Model, values: NDArray[Any], truth: Ints, in_float: InFloat | None = None
    ) -> "Predictions":
        """``values`` are preprocessed, and not yet scaled."""
        result = model.network.predict(model.network.rows_of(model.scaling.apply(values)[0]))
        fixed = answered_classes(result, model.classes)
        return cls(truth, fixed, in_float(model.scaling.unrounded(values)) if in_float else None)

    @classmethod
    def joined(cls, parts: Sequence["Predictions"]) -> "Predictions":
        floats = [part.in_float for part in parts if part.in_float is not None]
        return cls(
            np.concatenate([part.truth for part in parts]),
            np.concatenate([part.fixed for part in parts]),
            np.concatenate(floats) if len(floats) == len(parts) else None,
        )

    def share_right(self, answers: Ints) -> float:
        return float(((answers == self.truth) & (self.truth >= 0)).mean())

    def evaluation(self, classes: Sequence[str]) -> Evaluation:
        """Of the samples whose class the model knows."""
        names, known = np.array(classes), self.truth >= 0
        fixed = self.fixed[known]
        return Evaluation.of(names[fixed], names[self.truth[known]], fixed < 0)

    def confusion(self, count: int) -> list[list[int]] | None:
        """Rows are the true class. Columns are the answer, and then the rejects."""
        if count > _MOST_CONFUSED_CLASSES:
            return None
        matrix, known = np.zeros((count, count + 1), np.int64), self.truth >= 0
        np.add.at(matrix, (self.truth[known], self.fixed[known]), 1)
        rows: list[list[int]] = matrix.tolist()
        return rows

    def facts(self, name: str, count: int) -> dict[str, Any]:
        """Under keys that start with ``name``, for a model of ``count`` classes."""
        facts: dict[str, Any] = {
            f"{name}_accuracy": self.share_right(self.fixed),
            f"{name}_samples": len(self.truth),
        }
        if self.in_float is not None:
            facts[f"{name}_float_accuracy"] = self.share_right(self.in_float)
        if matrix := self.confusion(count):
            facts[f"{name}_confusion"] = matrix
        return facts


def answered_classes(result: Fields, classes: tuple[str, ...]) -> Ints:
    """-1 for a reject, and for an output that is still spare."""
    index = accepted_classes(result)
    return np.where(index < len(classes), index, -1)


def class_indices(data: Dataset, classes: tuple[str, ...]) -> Ints:
    """The index of each label among the classes, or -1."""
    assert data.labels is not None
    index = {name: i for i, name in enumerate(classes)}
    return np.array([index.get(label, -1) for label in data.labels.tolist()], np.int64)


def examples_of(
    data: Dataset, classes: Ints
) -> tuple[tuple[tuple[float, ...], ...], tuple[str, ...]]:
    """A few rows of each class in turn, and their labels."""
    count = min(_MOST_EXAMPLES, max(2, _EXAMPLE_VALUES // data.samples.shape[1]))
    order = np.argsort(classes, kind="stable")
    turn = np.empty(len(classes), np.int64)
    turn[order] = np.arange(len(order)) - np.searchsorted(classes[order], classes[order])
    some = data.take(np.lexsort((classes, turn))[:count])
    labels = () if some.labels is None else tuple(some.labels.tolist())
    return tuple(map(tuple, some.samples.astype(float).tolist())), labels
