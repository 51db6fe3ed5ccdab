"""A network together with what turns a user's data into its inputs, and its outputs into names."""

import os
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data import Dataset, ReadOptions, Schema, as_labels, read_dataset
from ..data.labels import respelled
from ..messages import warn
from ..preprocess import Preprocess
from ..reference import InputError, Network, Scaling
from ..reference.fixed import Ints
from ..reference.layout import Fields
from ..registry import KINDS
from .evaluation import Evaluation, warn_of_missed_classes
from .range_warnings import warn_of_narrow_range, warn_of_saturation, warn_of_wide_range
from .samples import as_samples
from .scores import dequantise

REJECT = "?"


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Everything that a model file holds.

    Its methods take samples as :meth:`read` gives them, or as the training table had them: a
    pandas frame, or rows with words and gaps.
    """

    network: Network
    scaling: Scaling
    schema: Schema
    classes: tuple[str, ...] = ()
    """The name of each class index. A rank selector has none: its answer is a number."""
    examples: tuple[tuple[float, ...], ...] = ()
    """A few training samples, unscaled, for the exported bench and the drawing page."""
    example_labels: tuple[str, ...] = ()
    """Their true labels, where those are known."""
    preprocess: Preprocess | None = None
    """What the host makes of a sample before it is scaled."""
    board: str | None = None
    """The board that it was sized for."""
    training: dict[str, Any] = field(default_factory=dict)
    """What the trainer measured, such as ``train_accuracy``, as plain JSON values."""

    def __post_init__(self) -> None:
        columns = self.network.feature_count
        given = self.preprocess.outputs(self.schema) if self.preprocess else self.schema.features
        if given != columns or any(len(row) != self.schema.features for row in self.examples):
            raise InputError(f"the network takes {columns} features, but its data does not")
        if {len(self.scaling.offsets), len(self.scaling.gains)} - {1, columns}:
            raise InputError(f"the scaling needs 1 or {columns} offsets and gains")
        if len(self.example_labels) not in (0, len(self.examples)):
            raise InputError("each example needs one label")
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
        rows = self.encode(samples)
        if len(rows):
            return self.network.predict(rows)
        layout = self.network.result_layout
        return {f.name: np.empty((0, f.count) if f.count else 0, np.int64) for f in layout.fields}

    def labels(self, result: Fields) -> list[str]:
        """The answers in result fields as text, with ``?`` for a reject."""
        answers = result[self.network.result_layout.fields[0].name]
        # An output that is still spare has no name.
        known = np.array([*self.classes, REJECT])
        names = known.take(answers, mode="clip") if self.classes else answers.astype(np.str_)
        return list(map(str, np.where(result.get("reject", 0), REJECT, names)))

    def predict(self, samples: ArrayLike) -> list[str]:
        """The golden answer to each sample, with ``?`` for a reject."""
        return self.labels(self.run(samples))

    def values(self, samples: ArrayLike) -> NDArray[np.float64]:
        """A row of outputs for each sample, in the units of the float network."""
        if "scores" not in {field.name for field in self.network.result_layout.fields}:
            raise InputError("the model gives no scores; make an MLP or CNN with --result scores")
        return dequantise(self.run(samples)["scores"], self.training)

    def evaluate(self, samples: ArrayLike, labels: ArrayLike) -> Evaluation:
        """Compare the golden answers with the true labels."""
        if self.training.get("gives_values"):
            warn("the model was imported for its values, so its classes may mean nothing")
        rows, saturated = self._scale(samples)
        truth = respelled(as_labels(labels), self.classes)
        if not len(rows):
            raise InputError("there are no samples to evaluate")
        if len(truth) != len(rows):
            raise InputError(f"got {len(truth)} labels for {len(rows)} samples")
        result = self.network.predict(rows)
        rejected = result.get("reject", np.zeros(len(rows))) == 1
        score = Evaluation.of(np.array(self.labels(result)), truth, rejected, saturated=saturated)
        warn_of_missed_classes(score, self.classes, weighted="class_weights" in self.training)
        return score

    def _scale(self, samples: ArrayLike) -> tuple[Ints, int]:
        values = as_samples(samples, self.schema, self.classes, self.examples)
        if not len(values):
            return self.network.rows_of(np.empty((0, self.network.feature_count), np.int64)), 0
        kind = KINDS.get(self.network.kind)
        if kind and (exact := kind.exact_features(self.network, values)) is not None:
            return exact, 0
        warn_of_narrow_range(values, self.schema, self.examples)
        if self.preprocess:
            warn_of_wide_range(values, self.preprocess, self.schema.feature_names)
            values = self.preprocess.apply(values, self.schema)
        rows, saturated = self.scaling.apply(values)
        if saturated:
            names = self.schema.feature_names if values.shape[1] == self.schema.features else None
            warn_of_saturation(values, self.scaling, saturated, names)
        return self.network.rows_of(rows), saturated
