"""Samples in memory, and the shape of the data that a model was trained on."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..reference import InputError, NeuroloomWarning

MAX_FEATURES = 1 << 24


@dataclass(frozen=True, kw_only=True)
class Schema:
    """What later files must look like to mean the same as the training data.

    It is stored in the model file, so a new field needs a default.
    """

    features: int
    feature_names: tuple[str, ...] | None = None
    label_name: str | None = None
    label_place: int | None = None
    """How many features stood before the label, in a table."""
    image_shape: tuple[int, int] | None = None
    """Rows and columns, when a sample is a picture."""
    paper: float | None = None
    """The end of the range of values that is a picture's background."""
    ink: float | None = None
    """The other end."""
    clean_paper: bool = False
    """The background was exactly ``paper``, so a dull scan must be stretched to match."""

    def __post_init__(self) -> None:
        if not 1 <= self.features <= MAX_FEATURES:
            raise InputError(f"a sample has 1 to {MAX_FEATURES:,} features, not {self.features:,}")
        rows, columns = self.image_shape or (1, self.features)
        if rows < 1 or rows * columns != self.features:
            raise InputError(f"a picture of {rows}x{columns} is not {self.features} features")
        if len(self.feature_names or range(self.features)) != self.features:
            raise InputError(f"{self.features} features need as many names")
        for end in ("paper", "ink"):  # so that a model's bytes are the same once it is reloaded
            if (value := getattr(self, end)) is not None:
                object.__setattr__(self, end, float(value))


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a file may not tell by itself. Each is the command-line flag of the same name."""

    label: str | None = None
    """A column's name, its number from 1, ``first`` or ``last``."""
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    image_shape: tuple[int, int] | None = None


Labels = Literal["required", "optional", "none"]


@dataclass(frozen=True)
class Request:
    """What a reader is asked for."""

    path: Path
    labels: Labels
    expect: Schema | None
    classes: tuple[str, ...]
    options: ReadOptions

    def error(self, problem: str, *, row: int | None = None) -> InputError:
        return InputError(f"{self.path}{'' if row is None else f', row {row}'}: {problem}")

    def warn(self, guess: str) -> None:
        warnings.warn(f"{self.path}: {guess}", NeuroloomWarning, stacklevel=2)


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
