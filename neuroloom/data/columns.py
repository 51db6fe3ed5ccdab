"""Tells a table's label from its features and its row numbers."""

import re

import numpy as np
from numpy.typing import NDArray

from .dataset import Request
from .ends import one_hot_end, trained_end, untrained_end
from .grid import Grid
from .labels import LABEL_NAMES, as_labels

_NO_NAME = re.compile(r"|#|unnamed: ?0")
_INDEX_NAME = re.compile(r"id|idx|index|row|no\.?|nr\.?")
_ONE_HOT_NAME = re.compile(rf"({'|'.join(LABEL_NAMES)}|y)[_=:. ].+")
_COUNTING_ROWS = 8


class Columns:
    """``label`` is one column, several one-hot ones, or none. ``features`` are the rest."""

    def __init__(self, grid: Grid, request: Request) -> None:
        self._grid, self._request = grid, request
        self._names = grid.names or [""] * grid.numbers.shape[1]
        self._folded = [name.casefold() for name in self._names]
        trained = request.expect.feature_names if request.expect else None
        self._known = {name.casefold() for name in trained or ()}
        self._wordy = np.isnan(grid.numbers).mean(axis=0) > 0.5
        self.features = [i for i in range(len(self._names)) if not self._is_empty(i)]
        self.label: list[int] = []
        if not self.features:
            raise request.error("there are no columns of data")
        if request.options.label is not None:
            self._take_label([self._stated_label(request.options.label)])
        elif request.labels != "none":
            self._take_label(self._named_label())
        self._drop_row_numbers()
        if not self.label and request.labels != "none":
            self._take_label(self._guessed_label())
        self._drop_remarks()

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

    def _stated_label(self, wanted: str) -> int:
        for names, name in ((self._names, wanted), (self._folded, wanted.casefold())):
            if name and names.count(name) == 1:
                return names.index(name)
        places = {"first": self.features[0], "last": self.features[-1], "-1": self.features[-1]}
        places |= {str(i + 1): i for i in range(len(self._names))}
        if wanted not in places:
            raise self._request.error(
                f"no single column is named {wanted!r}; give --label a name from the header, a "
                f"number from 1 to {len(self._names)}, first or last"
            )
        return places[wanted]

    def _named_label(self) -> list[int]:
        expect, folded = self._request.expect, self._folded
        free = [i for i in self.features if folded[i] not in self._known]
        trained = [expect.label_name.casefold()] if expect and expect.label_name else []
        # Beside an x, or beside a column of words, y is a coordinate.
        y = [] if "x" in folded or self._wordy[self.features].any() else ["y"]
        for names in (trained, LABEL_NAMES, y):
            if found := [i for i in free if folded[i] in names]:
                return self._only(found, "are both named like a label")
        one_hot = [i for i in free if _ONE_HOT_NAME.fullmatch(folded[i])]
        return one_hot if self._grid.is_one_hot(one_hot) else []

    def _only(self, columns: list[int], reason: str) -> list[int]:
        if len(columns) > 1:
            titles = " and ".join(map(self._grid.title, columns[:2]))
            raise self._request.error(f"{titles} {reason}; choose the label with --label")
        return columns

    def _drop_row_numbers(self) -> None:
        expect = self._request.expect
        if len(self.features) <= (expect.features if expect else 1):
            return
        first = self.features[0]
        if self._folded[first] in self._known:
            return
        if self._grid.names and self._is_named_index(first):
            self.features.pop(0)
        elif self._counts_rows(first):
            self._request.warn(f"{self._grid.title(first)} counts the rows, and is left out")
            self.features.pop(0)

    def _is_named_index(self, column: int) -> bool:
        name, values = self._folded[column], self._grid.numbers[:, column]
        if not (_NO_NAME.fullmatch(name) or _INDEX_NAME.fullmatch(name)):
            return False
        if self._wordy[column]:
            # Row names are the label when nothing else can be.
            return bool(self.label or self._wordy[self.features[1:]].any()) or (
                len(set(self._grid.text(column))) == len(values)
                and self._grid.could_be_label(self.features[-1])
            )
        # "NO" and "index" are also the names of measurements.
        return bool(_NO_NAME.fullmatch(name)) or (
            self._grid.is_whole(column) and self._grid.distinct(column) == len(values)
        )

    def _counts_rows(self, column: int) -> bool:
        expect, values = self._request.expect, self._grid.numbers[:, column]
        if values[0] not in (0, 1) or (np.diff(values) != 1).any():
            return False
        labelled = self.label or self._request.labels == "none" or self._wordy[self.features].any()
        if expect:
            spare = len(self.features) - expect.features - self._wordy[self.features].sum()
            classes = self._grid.share_of(column, self._request.classes) == 1
            return (
                spare in (1, 2) and len(values) > 2 and bool(labelled or spare > 1 or not classes)
            )
        # With nothing else that could be the label, each row is its own class.
        return len(values) >= _COUNTING_ROWS and bool(
            labelled or (len(self.features) > 2 and self._grid.could_be_label(self.features[-1]))
        )

    def _guessed_label(self) -> list[int]:
        grid, request, expect = self._grid, self._request, self._request.expect
        free = [i for i in self.features if self._folded[i] not in self._known]
        if words := [i for i in free if self._wordy[i] and grid.words(i)]:
            by_name = self._known and self._known <= set(self._folded)
            if by_name and len(words) > 1 and request.labels == "optional":
                return []
            return self._only(words, "both hold text")
        if expect is None:
            return one_hot_end(grid, free, None, request) or untrained_end(grid, free, request)
        spare = len(self.features) - expect.features
        if spare > 1:
            return one_hot_end(grid, self.features, spare, request)
        if spare < 1 or len(free) == 1:
            return free if spare == 1 else []
        return [trained_end(grid, self.features, expect.label_place, request)]

    def _drop_remarks(self) -> None:
        """Named columns of plain text. One like "12 kg" stays, and is refused with its row."""
        for i in [i for i in self.features if self._wordy[i] and self._names[i]]:
            words = self._grid.words(i)
            if (
                self.label
                and words
                and self._folded[i] not in self._known
                and np.isnan(self._grid.numbers[:, i]).all()
                and not any(re.match(r"\W*\d", word) for word in words)
            ):
                self._request.warn(f"{self._grid.title(i)} holds text, and is left out")
                self.features.remove(i)
