"""Tells a table's label from its features and its row numbers."""

import re

import numpy as np
from numpy.typing import NDArray

from .dataset import Request
from .grid import Grid
from .labels import as_labels, respelled
from .numbers import MISSING

_LABEL_NAMES = ("label", "labels", "class", "classes", "target", "category", "digit", "letter", "y")
_INDEX_NAME = re.compile(r"|#|id|idx|index|row|no\.?|nr\.?|unnamed: ?0", re.IGNORECASE)
_COUNTING_ROWS = 8


class Columns:
    """``label`` is one column, several one-hot ones, or none. ``features`` are the rest."""

    def __init__(self, grid: Grid, request: Request) -> None:
        self._grid, self._request = grid, request
        self._names = grid.names or [""] * grid.numbers.shape[1]
        self._wordy = np.isnan(grid.numbers).mean(axis=0) > 0.5
        self.features = [i for i in range(len(self._names)) if not self._is_empty(i)]
        self.label: list[int] = []
        if not self.features:
            raise request.error("there are no columns of data")
        self._take_label(self._stated_label())
        self._drop_row_numbers()
        if not self.label and request.labels != "none":
            self._take_label(self._guessed_label())

    def labels(self) -> NDArray[np.str_] | None:
        if len(self.label) <= 1:
            return as_labels(self._grid.text(self.label[0])) if self.label else None
        names = [self._names[i] for i in self.label]
        stems = [names[0][: mark.end()] for mark in re.finditer(r"[_=:. ]", names[0])]
        stem = max((len(s) for s in stems if all(n.startswith(s) for n in names)), default=0)
        classes = [name[stem:] or str(i) for i, name in enumerate(names)]
        if not self._grid.names and len(self._request.classes) == len(names):
            classes = list(self._request.classes)
        return as_labels(np.take(classes, self._grid.numbers[:, self.label].argmax(axis=1)))

    def _take_label(self, columns: list[int]) -> None:
        self.label = columns
        self.features = [i for i in self.features if i not in columns]

    def _is_empty(self, column: int) -> bool:
        unnamed = self._wordy[column] and not self._names[column]
        return bool(unnamed) and not any(map(str.strip, self._grid.text(column)))

    def _stated_label(self) -> list[int]:
        wanted, expect = self._request.options.label, self._request.expect
        folded = [name.casefold() for name in self._names]
        if wanted is not None:
            by_place = {
                "first": self.features[0],
                "last": self.features[-1],
                "-1": self.features[-1],
            }
            by_place |= {str(i + 1): i for i in range(len(folded))}
            if wanted in self._names:
                return [self._names.index(wanted)]
            if wanted and folded.count(wanted.casefold()) == 1:
                return [folded.index(wanted.casefold())]
            if wanted in by_place:
                return [by_place[wanted]]
            raise self._request.error(
                f"there is no column {wanted!r}; give --label a name from the header, a number "
                f"from 1 to {len(folded)}, first or last"
            )
        if self._request.labels == "none":
            return []
        known = {name.casefold() for name in (expect.feature_names if expect else None) or ()}
        # Beside an x, or beside a column of words, y is a coordinate.
        coordinate = {"y"} if "x" in folded or self._wordy[self.features].any() else set()
        trained = [expect.label_name] if expect and expect.label_name else []
        for name in (*trained, *_LABEL_NAMES):
            if folded.count(name.casefold()) == 1 and name.casefold() not in known | coordinate:
                return [folded.index(name.casefold())]
        return []

    def _drop_row_numbers(self) -> None:
        expect = self._request.expect
        if len(self.features) < 2 or (expect and len(self.features) <= expect.features):
            return
        first = self.features[0]
        name, values = self._names[first], self._grid.numbers[:, first]
        if expect and name and name in (expect.feature_names or ()):
            return
        if self._grid.names and _INDEX_NAME.fullmatch(name):
            self.features.pop(0)
        elif len(values) >= _COUNTING_ROWS and values[0] in (0, 1) and (np.diff(values) == 1).all():
            # With nothing else that could be the label, each row is its own class.
            spare = len(self.features) - (expect.features if expect else 1)
            last_is_label = self._wordy[self.features[-1]] or self._looks_like_label(-1)
            if (
                self.label
                or self._request.labels == "none"
                or (spare > 1 and last_is_label)
                or (expect and not self._holds_classes(first))
            ):
                self._request.warn(f"{self._grid.title(first)} counts the rows, and is left out")
                self.features.pop(0)

    def _guessed_label(self) -> list[int]:
        request, expect = self._request, self._request.expect
        spare = len(self.features) - expect.features if expect else None
        if spare is not None and spare <= 0 and not self._wordy[self.features].any():
            return []
        words = [i for i in self.features if self._wordy[i] and self._has_words(i)]
        if len(words) > 1:
            titles = " and ".join(self._grid.title(i) for i in words[:2])
            raise request.error(f"{titles} both hold text; keep only one, or name it with --label")
        if words:
            return words
        if spare != 1 and (one_hot := self._one_hot(spare)):
            return one_hot
        if expect is None:
            return [self._numeric_end()]
        if expect.feature_names and set(expect.feature_names) <= set(self._names):
            others = [i for i in self.features if self._names[i] not in expect.feature_names]
            return others if len(others) == 1 else []
        if spare != 1:
            return []
        # Where both ends could be the label, it is where it was in training.
        ends = [self.features[0], self.features[-1]][:: 1 if expect.label_first else -1]
        fitting = [i for i in ends if self._holds_classes(i)]
        varying = [i for i in fitting if np.ptp(self._grid.numbers[:, i])]
        if len(fitting) == 2:
            return varying[:1] if len(varying) == 1 and len(self._grid.numbers) > 20 else ends[:1]
        if fitting and (varying or fitting[0] == ends[0]):
            return fitting
        if self._share_of_classes(ends[0]) > 0.5 or not request.classes:
            return ends[:1]
        raise request.error(
            f"{len(self.features)} columns, for a model with {expect.features} features, but "
            "neither end holds its classes; name the extra one with --label"
        )

    def _has_words(self, column: int) -> bool:
        return any(cell.strip().lower() not in MISSING for cell in self._grid.text(column))

    def _holds_classes(self, column: int) -> bool:
        return self._share_of_classes(column) == 1

    def _share_of_classes(self, column: int) -> float:
        classes = self._request.classes
        labels = respelled(as_labels(self._grid.numbers[:, column]), classes)
        return float(np.isin(labels, classes).mean())

    def _one_hot(self, count: int | None) -> list[int]:
        """The fewest columns at either end that hold exactly one 1 in every row."""
        numbers = self._grid.numbers
        for side in (self.features[:0:-1], self.features[:-1]):
            total = np.zeros(len(numbers))
            for used, column in enumerate(side, 1):
                total += numbers[:, column]
                if not np.isin(numbers[:, column], (0, 1)).all() or total.max() > 1:
                    break
                if used > 1 and total.min() == 1 and count in (None, used) and len(numbers) > 1:
                    return sorted(side[:used])
        return []

    def _distinct(self, place: int) -> int:
        return len(np.unique(self._grid.numbers[:, self.features[place]]))

    def _looks_like_label(self, place: int) -> bool:
        values = self._grid.numbers[:, self.features[place]]
        return self._distinct(place) > 1 and not (values[~np.isnan(values)] % 1).any()

    def _numeric_end(self) -> int:
        """The end that holds whole numbers and is less like the columns between."""
        ends = [place for place in (-1, 0) if self._looks_like_label(place)]
        if len(ends) == 2 and len(self.features) > 2:
            between = self._grid.numbers[:, self.features[1:-1][:200]]
            usual = np.median([len(np.unique(column)) for column in between.T])
            oddness = [abs(np.log(self._distinct(place) / usual)) for place in ends]
            if abs(oddness[0] - oddness[1]) > 0.3:
                ends = [ends[int(np.argmax(oddness))]]
            elif self._distinct(-1) < self._distinct(0):
                ends = [-1]
        if not ends and self._distinct(-1) == 1:
            ends = [-1]  # one class only, which training explains
        if len(ends) != 1:
            raise self._request.error(
                "cannot tell which column is the label; say so with --label first, --label last, "
                "or its name or number"
            )
        return self.features[ends[0]]
