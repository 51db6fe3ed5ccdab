"""What every trainer does before and after its own work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, Literal, ParamSpec

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ..boards import Board, find_board
from ..boards.estimate import estimate
from ..boards.toolchain import does_not_fit
from ..cores import core_for
from ..data import Dataset, sorted_classes
from ..model import Model
from ..ocr import HuMoments, LetterFeatures, Preprocess, Wavelets
from ..reference import CheckError, InputError, Network, Scaling
from ..reference.fixed import Ints
from .quantise import warn_of_loss

Features = Literal["hu", "hu-simpson", "letters", "wavelets"]
FEATURES: dict[str, Preprocess] = {
    "hu": HuMoments(),
    "hu-simpson": HuMoments(simpson=True),
    "letters": LetterFeatures(),
    "wavelets": Wavelets(),
}

_EXAMPLE_VALUES = 32_000
_MOST_EXAMPLES = 60
_MOST_CONFUSED_CLASSES = 64


P = ParamSpec("P")


def on_one_thread(train: Callable[P, Model]) -> Callable[P, Model]:
    """For matrices this small, threads on a busy machine cost tenfold."""

    @wraps(train)
    def limited(*args: P.args, **options: P.kwargs) -> Model:
        with threadpool_limits(1):
            return train(*args, **options)

    return limited


@dataclass(frozen=True)
class Task:
    """Training data, with its labels as class indices."""

    data: Dataset
    valid: Dataset | None
    classes: tuple[str, ...]
    labels: Ints
    board: Board | None
    seed: int
    preprocess: Preprocess | None = None

    @classmethod
    def of(
        cls, data: Dataset, valid: Dataset | None, board: str | Board | None, seed: int
    ) -> "Task":
        at_least(0, seed=seed)
        if data.labels is None or (valid is not None and valid.labels is None):
            raise InputError("training needs labels; name their column with --label")
        classes = sorted_classes(data.labels)
        if len(classes) < 2:
            raise InputError(
                f"the data has only one class ({', '.join(map(repr, classes))}), and training "
                "needs at least two; check --label"
            )
        target = None if board is None else find_board(board)
        return cls(data, valid, classes, class_indices(data, classes), target, seed)

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def values(self) -> NDArray[Any]:
        """The training samples as the scaling will see them."""
        return self.prepared(self.data)

    def prepared(self, data: Dataset) -> NDArray[Any]:
        if self.preprocess is None:
            return data.samples
        return self.preprocess.apply(data.samples, self.data.schema)

    def with_features(self, features: Features | None) -> "Task":
        if features not in (None, *FEATURES):
            raise InputError(f"--features is one of {', '.join(FEATURES)}, not {features!r}")
        return self if features is None else replace(self, preprocess=FEATURES[features])

    def model(
        self,
        network: Network,
        scaling: Scaling,
        in_float: Callable[[Ints], Ints] | None = None,
        **facts: Any,
    ) -> Model:
        """The finished model, with its accuracy among the ``facts``. It must fit the board.

        ``in_float`` gives the class of integer rows before quantisation, to compare with.
        """
        model = Model(
            network=network,
            scaling=scaling,
            schema=self.data.schema,
            classes=self.classes,
            examples=examples_of(self.data.samples, self.labels),
            preprocess=self.preprocess,
            board=self.board.name if self.board else None,
        )
        for name, data in (("train", self.data), ("valid", self.valid)):
            if data is not None:
                rows = scaling.apply(self.values if data is self.data else self.prepared(data))[0]
                facts |= scores(model, rows, class_indices(data, self.classes), name, in_float)
        self.check_fit(network)
        return replace(model, training=facts)

    def check_fit(self, network: Network) -> None:
        if self.board is not None:
            chip = self.board.chip
            if excess := estimate(core_for(network, board=self.board), chip).excess(chip):
                raise does_not_fit(chip, excess)

    def fits(self, network: Network) -> bool:
        try:
            self.check_fit(network)
        except (CheckError, InputError):
            return False
        return True

    def fitting(self, size: int, network_of: Callable[[int], Network]) -> int:
        """``size``, or the next one down whose network fits the board."""
        while self.board and not self.fits(network_of(size)):
            if size == 1:
                self.check_fit(network_of(size))
            size = size * 3 // 4 or 1
        return size


def examples_of(samples: NDArray[Any], labels: Ints) -> tuple[tuple[float, ...], ...]:
    """A few rows of each class in turn."""
    count = min(_MOST_EXAMPLES, max(2, _EXAMPLE_VALUES // samples.shape[1]))
    turn = np.zeros(len(labels), np.int64)
    for label in np.unique(labels):
        turn[labels == label] = np.arange((labels == label).sum())
    return tuple(map(tuple, samples[np.lexsort((labels, turn))[:count]].astype(float).tolist()))


def class_indices(data: Dataset, classes: tuple[str, ...]) -> Ints:
    """The index of each label among the classes, or -1."""
    assert data.labels is not None
    index = {name: i for i, name in enumerate(classes)}
    return np.array([index.get(label, -1) for label in data.labels.tolist()], np.int64)


def scores(
    model: Model, rows: Ints, truth: Ints, name: str, in_float: Callable[[Ints], Ints] | None
) -> dict[str, Any]:
    """The model's accuracy and confusion matrix on integer rows, under keys from ``name``."""
    result, count = model.network.predict(rows), len(model.classes)
    answers = np.where(result.get("reject", 0), count, result["class_index"])
    accuracy = float((answers == truth).mean())
    facts: dict[str, Any] = {f"{name}_accuracy": accuracy, f"{name}_samples": len(truth)}
    if in_float is not None:
        before = float(((in_float(rows) == truth) & (truth >= 0)).mean())
        facts[f"{name}_float_accuracy"] = before
        warn_of_loss(before, accuracy, what=f"{name} accuracy")
    if count <= _MOST_CONFUSED_CLASSES:
        # Rows are the true class. Columns are the answer, and then the rejects.
        confusion = np.zeros((count, count + 1), np.int64)
        np.add.at(confusion, (truth[truth >= 0], answers[truth >= 0]), 1)
        facts[f"{name}_confusion"] = confusion.tolist()
    return facts


def at_least(least: int, **values: int | None) -> None:
    """Refuse options below a bound, by their command-line names."""
    for name, value in values.items():
        if value is not None and value < least:
            raise InputError(f"--{name.replace('_', '-')} must be at least {least}, not {value}")
