"""The rules by which a table's columns become numbers. A model stores them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..reference import InputError

GAP = -1
"""The category code of a gap: a missing value."""
UNSEEN = -2
"""The code of a category that the model does not know."""
_FEATURES_MARK = {"neuroloom": "features"}


@dataclass(frozen=True, kw_only=True)
class Column:
    """A column that a model reads.

    A number is one feature. The ``categories`` are one-hot encoded, and any other text makes
    them all 0. A gap, which is a missing value, is imputed as ``fill``.
    """

    name: str | None = None
    fill: float | str | None
    """The median, or the commonest category; None where a gap is a category of its own."""
    categories: tuple[str, ...] = ()
    sentinels: tuple[float, ...] = ()
    """Numbers that stand for a gap, such as -9999."""
    marks_gaps: bool = False
    """One more feature follows, which is 1 for a gap."""

    def __post_init__(self) -> None:
        if self.categories:
            usable = self.fill in self.categories or (self.fill is None and self.marks_gaps)
        else:
            usable = isinstance(self.fill, int | float) and bool(np.isfinite(self.fill))
        if not usable:
            raise InputError(f"the column {self.name!r} cannot be filled with {self.fill!r}")

    @property
    def width(self) -> int:
        return (len(self.categories) or 1) + (1 if self.marks_gaps else 0)

    def feature_names(self) -> list[str]:
        names = [f"{self.name}={category}" for category in self.categories] or [f"{self.name}"]
        return [*names, f"{self.name} is missing"] if self.marks_gaps else names

    def gaps(self, numbers: NDArray[Any]) -> NDArray[np.bool_]:
        return np.asarray(np.isnan(numbers) | np.isin(numbers, self.sentinels))

    def write_numbers(self, numbers: NDArray[Any], into: NDArray[np.float64]) -> None:
        gaps = self.gaps(numbers)
        into[:, 0] = numbers
        into[gaps, 0] = self.fill
        into[:, 1:] = gaps[:, None]

    def write_categories(self, codes: NDArray[np.intp], into: NDArray[Any]) -> None:
        """``codes`` are places among the categories, or ``GAP`` or ``UNSEEN``."""
        gap = len(self.categories) if self.fill is None else self.categories.index(str(self.fill))
        into[:] = np.where(codes == GAP, gap, codes)[:, None] == np.arange(self.width)

    def shown(self, features: Sequence[float]) -> str:
        """The cell that these features stand for."""
        if self.marks_gaps and features[-1]:
            return "missing"
        if not self.categories:
            return f"{features[0]:.10g}"
        return next((c for c, on in zip(self.categories, features, strict=False) if on), "other")


@dataclass(frozen=True, kw_only=True)
class LeftOut:
    """A column of the training table that a model does not read."""

    name: str | None
    place: int
    """Among all the table's columns, from 0."""
    reason: str

    @property
    def title(self) -> str:
        return self.name or f"column {self.place + 1}"


def marked_as_features(rows: ArrayLike) -> NDArray[Any]:
    """The mark is metadata of the dtype, so it stays with slices and copies of the array."""
    array = np.asarray(rows)
    return array.view(np.dtype(array.dtype.str, metadata=_FEATURES_MARK))


def is_marked_as_features(rows: NDArray[Any]) -> bool:
    return rows.dtype.metadata == _FEATURES_MARK


def spans(columns: Sequence[Column]) -> list[slice]:
    """Where each column's features lie in a sample."""
    ends = np.cumsum([column.width for column in columns], dtype=int).tolist()
    return [slice(end - column.width, end) for column, end in zip(columns, ends, strict=True)]


def flag_places(columns: Sequence[Column]) -> list[int]:
    """The features that stand for a category or a gap, and so are 0 or 1."""
    return [
        place
        for column, span in zip(columns, spans(columns), strict=True)
        for place in range(span.start if column.categories else span.start + 1, span.stop)
    ]
