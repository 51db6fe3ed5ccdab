"""Samples in memory, and the shape of the data that a model was trained on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class Schema:
    """What later files must look like to mean the same as the training data.

    It is stored in the model file, so a new field needs a default.
    """

    features: int
    feature_names: tuple[str, ...] | None = None
    label_name: str | None = None
    image_shape: tuple[int, int] | None = None
    """Rows and columns, when a sample is a picture."""
    paper: float | None = None
    """The value of a picture's background."""
    ink: float | None = None
    """The value of a picture's fullest ink."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """One sample a row, with its label as text where the file has labels."""

    samples: NDArray[Any]
    labels: NDArray[np.str_] | None
    schema: Schema

    def __len__(self) -> int:
        return len(self.samples)

    def take(self, rows: slice | NDArray[np.intp]) -> "Dataset":
        """The given rows, as a data set of their own."""
        labels = None if self.labels is None else self.labels[rows]
        return Dataset(self.samples[rows], labels, self.schema)
