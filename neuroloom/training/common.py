"""What every trainer does before and after its own work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from threadpoolctl import threadpool_limits

from ..data import Dataset, sorted_classes
from ..model import Model
from ..reference import InputError, Network, Scaling
from ..reference.fixed import Ints

_EXAMPLE_VALUES = 32_000
_MOST_EXAMPLES = 60
_MOST_CONFUSED_CLASSES = 64


P = ParamSpec("P")


def trainer(train: Callable[P, Model]) -> Callable[P, Model]:
    """Run on one thread: for matrices this small, threads on a busy machine cost tenfold."""

    @wraps(train)
    def on_one_thread(*args: P.args, **options: P.kwargs) -> Model:
        with threadpool_limits(1):
            return train(*args, **options)

    return on_one_thread


@dataclass(frozen=True)
class Task:
    """Training data, with its labels as class indices."""

    data: Dataset
    valid: Dataset | None
    classes: tuple[str, ...]
    labels: Ints

    @classmethod
    def of(cls, data: Dataset, valid: Dataset | None = None) -> "Task":
        if data.labels is None or (valid is not None and valid.labels is None):
            raise InputError("training needs labels; name their column with --label")
        classes = sorted_classes(data.labels)
        if len(classes) < 2:
            raise InputError(
                f"the data has only one class ({', '.join(map(repr, classes))}), and training "
                "needs at least two; check --label"
            )
        return cls(data, valid, classes, class_indices(data, classes))

    def model(self, network: Network, scaling: Scaling, **facts: Any) -> Model:
        """The finished model, with its fixed-point accuracy among the ``facts``."""
        model = Model(
            network=network,
            scaling=scaling,
            schema=self.data.schema,
            classes=self.classes,
            examples=self._examples(),
        )
        for name, data in (("train", self.data), ("valid", self.valid)):
            if data is not None:
                facts |= _scores(model, data, name)
        return replace(model, training=facts)

    def _examples(self) -> tuple[tuple[float, ...], ...]:
        """A few rows of each class in turn."""
        count = min(_MOST_EXAMPLES, max(2, _EXAMPLE_VALUES // self.data.schema.features))
        turn = np.zeros(len(self.labels), np.int64)
        for label in range(len(self.classes)):
            turn[self.labels == label] = np.arange((self.labels == label).sum())
        rows = self.data.samples[np.lexsort((self.labels, turn))[:count]]
        return tuple(map(tuple, rows.astype(float).tolist()))


def class_indices(data: Dataset, classes: tuple[str, ...]) -> Ints:
    """The index of each label among the classes, or -1."""
    assert data.labels is not None
    index = {name: i for i, name in enumerate(classes)}
    return np.array([index.get(label, -1) for label in data.labels.tolist()], np.int64)


def _scores(model: Model, data: Dataset, name: str) -> dict[str, Any]:
    result, count = model.run(data.samples), len(model.classes)
    truth = class_indices(data, model.classes)
    answers = np.where(result.get("reject", 0), count, result["class_index"])
    scores = {f"{name}_accuracy": float((answers == truth).mean()), f"{name}_samples": len(truth)}
    if count > _MOST_CONFUSED_CLASSES:
        return scores
    # Rows are the true class. Columns are the answer, and then the rejects.
    confusion = np.zeros((count, count + 1), np.int64)
    np.add.at(confusion, (truth[truth >= 0], answers[truth >= 0]), 1)
    return scores | {f"{name}_confusion": confusion.tolist()}


def at_least(least: int, **values: int | None) -> None:
    """Refuse options below a bound, by their command-line names."""
    for name, value in values.items():
        if value is not None and value < least:
            raise InputError(f"--{name.replace('_', '-')} must be at least {least}, not {value}")
