"""A network together with what turns a user's data into its inputs, and its outputs into names."""

import os
import warnings
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data import Dataset, ReadOptions, Schema, as_labels, read_dataset
from ..ocr.preprocess import Preprocess
from ..reference import Amaxnet, Format, InputError, Network, NeuroloomWarning, Scaling
from ..reference.fixed import Ints
from ..reference.layout import Fields

REJECT = "?"


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Counts over a labelled data set. A reject is neither correct nor an error."""

    samples: int
    correct: int
    errors: int
    rejected: int
    saturated: int
    """Input values that lay outside the trained range."""

    @property
    def accuracy(self) -> float:
        return self.correct / self.samples


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Everything that a model file holds."""

    network: Network
    scaling: Scaling
    schema: Schema
    classes: tuple[str, ...] = ()
    """The name of each class index. A rank selector has none: its answer is a number."""
    examples: tuple[tuple[float, ...], ...] = ()
    """A few training samples, unscaled, for the exported bench and the drawing page."""
    preprocess: Preprocess | None = None
    """What the host makes of a sample before it is scaled."""
    board: str | None = None
    """The board that it was sized for."""
    training: dict[str, Any] = field(default_factory=dict)
    """What the trainer measured, such as ``train_accuracy``, as plain JSON values."""

    def __post_init__(self) -> None:
        columns = self.network.sample_layout.columns
        given = self.preprocess.outputs(self.schema) if self.preprocess else self.schema.features
        if given != columns or any(len(row) != self.schema.features for row in self.examples):
            raise InputError(f"the network takes {columns} features, but its data does not")
        if {len(self.scaling.offsets), len(self.scaling.gains)} - {1, columns}:
            raise InputError(f"the scaling needs 1 or {columns} offsets and gains")
        if len(self.classes) < self.network.class_count:
            raise InputError(
                f"the network has {self.network.class_count} classes, "
                f"but {len(self.classes)} are named"
            )

    def read(
        self,
        path: str | os.PathLike[str],
        *,
        labelled: bool = False,
        options: ReadOptions | None = None,
    ) -> Dataset:
        """Read a file the way this model's training data was read."""
        labels: Literal["required", "optional", "none"] = "required" if labelled else "optional"
        if not self.classes and not labelled and not (options and options.label):
            labels = "none"
        return read_dataset(
            path, labels=labels, expect=self.schema, classes=self.classes, options=options
        )

    def encode(self, samples: ArrayLike) -> Ints:
        """The integer rows that the core takes. Warns when values had to be saturated."""
        return self._scale(samples)[0]

    def run(self, samples: ArrayLike) -> Fields:
        """Every result field of the golden model."""
        return self.network.predict(self.encode(samples))

    def labels(self, result: Fields) -> list[str]:
        """The answers in result fields as text, with ``?`` for a reject."""
        answers = result[self.network.result_layout.fields[0].name]
        names = np.array(self.classes)[answers] if self.classes else answers.astype(np.str_)
        return list(map(str, np.where(result.get("reject", 0), REJECT, names)))

    def predict(self, samples: ArrayLike) -> list[str]:
        """The golden answer to each sample, with ``?`` for a reject."""
        return self.labels(self.run(samples))

    def evaluate(self, samples: ArrayLike, labels: ArrayLike) -> Evaluation:
        """Compare the golden answers with the true labels."""
        rows, saturated = self._scale(samples)
        truth = as_labels(labels)
        if len(truth) != len(rows) or not len(rows):
            raise InputError(f"got {len(truth)} labels for {len(rows)} samples")
        if self.classes and (unknown := sorted(set(map(str, truth)) - set(self.classes))):
            warnings.warn(
                f"the model was not trained on {len(unknown)} of the labels, such as "
                f"{unknown[0]!r}; their samples cannot be answered correctly",
                NeuroloomWarning,
                stacklevel=2,
            )
        result = self.network.predict(rows)
        rejected = result.get("reject", np.zeros(len(rows))) == 1
        right = (np.array(self.labels(result)) == truth) & ~rejected
        return Evaluation(
            samples=len(rows),
            correct=int(right.sum()),
            errors=int((~right & ~rejected).sum()),
            rejected=int(rejected.sum()),
            saturated=saturated,
        )

    def _scale(self, samples: ArrayLike) -> tuple[Ints, int]:
        values = self._as_rows(samples)
        if isinstance(self.network, Amaxnet):
            return _exact_rows(self.network, values), 0
        if self.preprocess:
            values = self.preprocess.apply(values, self.schema)
        rows, saturated = self.scaling.apply(values)
        if saturated:
            warnings.warn(
                f"{saturated} of {rows.size} values lay outside the trained range and were "
                "saturated",
                NeuroloomWarning,
                stacklevel=3,
            )
        return rows, saturated

    def _as_rows(self, samples: ArrayLike) -> NDArray[Any]:
        values = np.asarray(samples)
        if values.ndim > 2:
            values = values.reshape(len(values), -1)
        if values.ndim != 2 or values.shape[1] != self.schema.features:
            raise InputError(
                f"expected rows of {self.schema.features} features, got shape {values.shape}"
            )
        if values.dtype.kind not in "biuf":
            raise InputError(f"samples must be numbers, not {values.dtype}")
        if not (finite := np.isfinite(values).all(axis=1)).all():
            raise InputError(f"sample {finite.argmin() + 1} holds NaN or infinity; remove it")
        return values


def amaxnet(inputs: int, bits: int, *, rank: int | None = None, signed: bool = False) -> Model:
    """A model that selects the ``rank``-th smallest input; without a rank, samples end in one."""
    network = Amaxnet(inputs=inputs, format=Format(bits, signed), rank=rank)
    return Model(
        network=network,
        scaling=Scaling(low=network.format.low, high=network.format.high),
        schema=Schema(features=network.sample_layout.columns),
    )


def _exact_rows(network: Amaxnet, values: NDArray[Any]) -> Ints:
    """A selector answers with one of its inputs, so rounding or saturating would be a misread."""
    low = np.full(values.shape[1], network.format.low)
    high = np.full(values.shape[1], network.format.high)
    low[network.inputs :], high[network.inputs :] = 1, network.inputs
    wrong = np.argwhere((values < low) | (values > high) | (values % 1 != 0))
    if len(wrong):
        row, column = wrong[0]
        what = "the rank" if column == network.inputs else f"element {column + 1}"
        raise InputError(
            f"sample {row + 1}: {what} is {values[row, column]}, "
            f"but must be a whole number from {low[column]} to {high[column]}"
        )
    return values.astype(np.int64)
