"""Samples in memory, and the shape of the data that a model was trained on."""

import logging
import os
from collections.abc import Sequence, Sized
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from ..messages import warn
from ..reference import InputError
from .encoding import Column, LeftOut, marked_as_features

log = logging.getLogger(__name__)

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
    """How many of the columns that are read stood before the label, in a table."""
    image_shape: tuple[int, int] | None = None
    """Rows and columns, when a sample is a picture."""
    paper: float | None = None
    """The end of the range of values that is a picture's background."""
    ink: float | None = None
    """The other end."""
    clean_paper: bool = False
    """The background was exactly ``paper``, so a low-contrast scan is stretched to match."""
    channels: int = 1
    """3 for colour: red, green and blue of each pixel in turn."""
    columns: tuple[Column, ...] = ()
    """How a table's columns become the features. Without them, each column is one."""
    left_out: tuple[LeftOut, ...] = ()
    sides: tuple[int, ...] = ()
    """The shape of a sample that has channels first or last, such as (64, 3)."""
    light_paper: bool | None = field(default=None, compare=False)
    """Whether the picture files of training had dark ink on light paper."""

    def __post_init__(self) -> None:
        if not 1 <= self.features <= MAX_FEATURES:
            raise InputError(f"a sample has 1 to {MAX_FEATURES:,} features, not {self.features:,}")
        rows, columns = self.image_shape or (1, self.features)
        is_whole_picture = rows >= 1 and rows * columns * self.channels == self.features
        if not is_whole_picture or self.channels not in (1, 3):
            raise InputError(f"a picture of {rows}x{columns} is not {self.features} features")
        if len(self.feature_names or range(self.features)) != self.features:
            raise InputError(f"{self.features} features need as many names")
        if self.columns and sum(column.width for column in self.columns) != self.features:
            raise InputError(f"the columns do not make {self.features} features")
        for end in ("paper", "ink"):  # so that a model's bytes are the same once it is reloaded
            if (value := getattr(self, end)) is not None:
                object.__setattr__(self, end, float(value))

    @property
    def column_count(self) -> int:
        """How many of a table's columns are read."""
        return len(self.columns) or self.features

    @property
    def raw_widths(self) -> tuple[int, int]:
        """The widths that an unlabelled row may have: without the left-out columns, and with."""
        return self.column_count, self.column_count + len(self.left_out)

    @property
    def has_ambiguous_width(self) -> bool:
        """Whether a row of features is just as wide as a raw row, which has other columns."""
        return self.features != self.column_count and self.features in self.raw_widths

    @property
    def column_names(self) -> tuple[str, ...] | None:
        if self.columns and self.feature_names:
            return tuple(str(column.name) for column in self.columns)
        return self.feature_names


Missing = Literal["fill", "drop", "refuse"]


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
    labels: str | os.PathLike[str] | None = None
    """A file of labels, or ``names`` for the start of each picture's file name."""
    ignore: Sequence[str] = ()
    """Columns to leave out, by name or by number from 1."""
    keep: Sequence[str] = ()
    """Columns to read, though they look like an ID or a time."""
    missing: Missing = "fill"
    colour: bool | None = None
    group: str | None = None
    """The column, or the array of an .npz or .mat file, that says which rows belong together."""

    def __post_init__(self) -> None:
        if self.missing not in get_args(Missing):
            raise InputError(f"--missing is fill, drop or refuse, not {self.missing!r}")
        for name in ("ignore", "keep"):
            given = getattr(self, name)
            listed = (given,) if isinstance(given, str | int) else given
            object.__setattr__(self, name, tuple(map(str, listed)))
        if self.group is not None:
            object.__setattr__(self, "group", str(self.group))


Labels = Literal["required", "optional", "none"]


@dataclass(frozen=True)
class Request:
    """The file to read and how to read it. Its errors and warnings begin with the path."""

    path: Path
    labels: Labels = "none"
    expect: Schema | None = None
    """The schema of the model that the data is read for. None when it is read for training."""
    classes: tuple[str, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    leaves_out: bool = True
    """Columns that look like IDs or times are left out."""
    marks_gaps: bool = True
    """A column with many gaps may gain a feature. An imported network has no input for one."""
    refuses_amounts: bool = True
    """A label that looks like a regression target is an error, unless the user has named it."""
    lists_labels: bool = False
    """The file is that of --labels, where a row may be a single word or have spaces in it."""

    def with_options(self, **changes: Any) -> "Request":
        return replace(self, options=replace(self.options, **changes))

    def check_label_count(self, labels: Sized | None, count: int, noun: str = "samples") -> None:
        if labels is not None and len(labels) != count:
            raise self.error(f"there are {len(labels):,} labels for {count:,} {noun}")

    def error(self, problem: str, *, row: int | None = None) -> InputError:
        return InputError(f"{self.path}{'' if row is None else f', row {row}'}: {problem}")

    def warn(self, guess: str) -> None:
        warn(f"{self.path}: {guess}")

    def note(self, fact: str) -> None:
        log.info(f"{self.path}: {fact}")


@dataclass(frozen=True, eq=False)
class RowKey:
    """A value for each row that is no feature, and the name of the column that it came from."""

    name: str
    values: NDArray[Any]

    def take(self, rows: slice | NDArray[np.intp]) -> "RowKey":
        return RowKey(self.name, self.values[rows])


@dataclass(frozen=True, eq=False)
class Dataset:
    """One sample a row, with its label as text where the file has labels."""

    samples: NDArray[Any]
    labels: NDArray[np.str_] | None
    schema: Schema
    groups: RowKey | None = None
    """Rows that share a value, such as a person's, are held out together."""
    times: RowKey | None = None
    """Numbers that sort as the times of the rows do."""

    def __post_init__(self) -> None:
        if self.schema.has_ambiguous_width:
            object.__setattr__(self, "samples", marked_as_features(self.samples))

    def __len__(self) -> int:
        return len(self.samples)

    def take(self, rows: slice | NDArray[np.intp]) -> "Dataset":
        """The given rows, as a data set of their own."""
        labels = None if self.labels is None else self.labels[rows]
        groups, times = (key and key.take(rows) for key in (self.groups, self.times))
        return Dataset(self.samples[rows], labels, self.schema, groups, times)
