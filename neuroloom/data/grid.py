"""The body of a table, as numbers and as text, whatever it came from."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .labels import as_labels, respelled
from .numbers import is_gap


@dataclass(frozen=True, eq=False)
class Grid:
    names: list[str] | None
    numbers: NDArray[Any]
    """NaN where a cell is not a number."""
    text: Callable[[int], Sequence[str]]
    """A column's cells."""
    row_number: Callable[[int], int] = lambda index: index + 1
    """As the user's editor numbers the row at an index."""
    label_is_last: bool = False
    """By the format's convention, as in ARFF."""
    declared_label: int | None = None
    """The column that the file itself names as the label."""
    nominal: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    """The columns that the file declares to hold categories, with those categories."""
    from_text: bool = False
    """It was parsed from delimited text, where a row may end in a spare delimiter."""
    _words: dict[int, Counter[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def width(self) -> int:
        return int(self.numbers.shape[1])

    @cached_property
    def number_counts(self) -> NDArray[np.intp]:
        """How many cells of each column are numbers."""
        return np.asarray(len(self) - np.isnan(self.numbers).sum(axis=0))

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def is_empty(self, column: int) -> bool:
        return not self.number_counts[column] and not self.words(column)

    def is_declared_category(self, column: int) -> bool:
        """A flag of 0 or 1 is not: as a number it tells the same, in one feature."""
        return column in self.nominal and not set(self.nominal[column]) <= {"0", "1"}

    def is_text(self, column: int) -> bool:
        return bool(self.words(column).total() > self.number_counts[column])

    def title(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.name(column)!r})" if self.name(column) else "")

    def words(self, column: int) -> Counter[str]:
        """The cells that are neither numbers nor gaps."""
        if column not in self._words:
            self._words[column] = words = Counter[str]()
            if self.number_counts[column] < len(self):
                text, places = self.text(column), np.flatnonzero(np.isnan(self.numbers[:, column]))
                for cell, count in Counter(text[i] for i in places.tolist()).items():
                    if not is_gap(cell, self.nominal.get(column, ())):
                        words[cell.strip()] += count
        return self._words[column]

    def distinct(self, column: int) -> int:
        """How many distinct finite numbers it has. Other cells do not count."""
        return len(np.unique(self.finite(column)))

    def is_whole(self, column: int) -> bool:
        values = self.finite(column)
        return len(values) > 0 and not (values % 1).any()

    def is_one_hot(self, columns: list[int]) -> bool:
        values = self.numbers[:, columns]
        return len(columns) > 1 and bool(
            np.isin(values, (0, 1)).all() and (values.sum(axis=1) == 1).all()
        )

    def share_of(self, column: int, classes: Sequence[str]) -> float:
        """The share of the rows in which the column holds one of the classes."""
        return float(np.isin(respelled(as_labels(self.text(column)), classes), classes).mean())

    def finite(self, column: int) -> NDArray[Any]:
        values = self.numbers[:, column]
        return np.compress(np.isfinite(values), values)
