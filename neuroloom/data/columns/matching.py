"""Finds a trained model's columns in a table: by name where both have names, or else by place."""

import numpy as np

from ..dataset import Request, Schema
from ..grid import Grid
from ..labels import LABEL_NAMES
from . import names
from .label_evidence import trained_end
from .one_hot import named_one_hot, one_hot_end
from .roles import holds_numbers, role_of
from .stated import stated_column, stated_columns

_FEWEST_TELLING_ROWS = 8
"""With fewer rows and no header, a table that can be read in two ways is refused. A guess from so
few values could give a row one answer alone, and another in a longer file."""


class ColumnMatch:
    """``features`` are in the model's order. ``label`` is one column, one-hot ones, or none."""

    def __init__(self, grid: Grid, schema: Schema, request: Request, *, find_label: bool) -> None:
        self._grid, self._schema, self._request = grid, schema, request
        self._needs_label = find_label and request.labels == "required"
        columns = self._without_empty_ends(find_label)
        self.label = stated_column(grid, columns, request.options.label, "--label", request)
        if (named := self._named_features()) is not None:
            self.features = named
            if find_label and not self.label:
                self.label = self._label_among([i for i in columns if i not in named])
        else:
            self.features = self._placed_features(columns, find_label)
        if len(self.features) != schema.column_count:
            what = "features" if schema.column_count == schema.features else "columns"
            raise request.error(
                f"samples have {len(self.features)} {what}, but the model takes "
                f"{schema.column_count}"
            )

    def _without_empty_ends(self, find_label: bool) -> list[int]:
        """Rows may end in a delimiter. But an empty column that the model needs is a gap."""
        grid, columns = self._grid, list(range(self._grid.width))
        needed = self._schema.column_count + (1 if self._needs_label else 0)
        if not grid.names and self._is_blank(columns[-1]) and self._ends_in_a_gap(find_label):
            return columns
        for i in reversed(range(grid.width)):
            spare = needed if i == columns[-1] else needed + len(self._schema.left_out) + 1
            if len(columns) > spare and not grid.name(i) and self._is_blank(i):
                columns.remove(i)
        return columns

    def _ends_in_a_gap(self, find_label: bool) -> bool:
        """Whether a blank last column is one that the model reads, and no spare delimiter."""
        grid, schema = self._grid, self._schema
        unlabelled = set() if self._needs_label else set(schema.raw_widths)
        labelled = {width + 1 for width in schema.raw_widths if find_label}
        label_is_last = schema.label_place in (None, schema.column_count)
        if grid.width not in unlabelled | (set() if label_is_last else labelled):
            return False
        if not grid.from_text or grid.width - 1 not in unlabelled | labelled:
            return True
        if len(grid) < _FEWEST_TELLING_ROWS:
            raise self._request.error(
                "every row ends in an empty cell, which may be a gap or a spare delimiter; add the "
                "header, write the gap as NA, or remove the delimiter"
            )
        self._request.warn("every row ends in an empty cell, which is taken for a spare delimiter")
        return False

    def _is_blank(self, column: int) -> bool:
        """A gap that is written out, as NA or NaN, is a cell like any other."""
        grid = self._grid
        return grid.is_empty(column) and not any(map(str.strip, grid.text(column)))

    def _named_features(self) -> list[int] | None:
        request = self._request
        wanted, present = self._schema.column_names, self._grid.names
        if not wanted or not present:
            return None
        spelled = str if set(wanted) <= set(present) else str.casefold
        places: dict[str, list[int]] = {}
        for i, name in enumerate(present):
            if i not in self.label:
                places.setdefault(spelled(name), []).append(i)
        if twice := [name for name in wanted if len(places.get(spelled(name), ())) > 1]:
            raise request.error(f"two columns are named {twice[0]!r}; rename one")
        missing = [name for name in wanted if spelled(name) not in places]
        if not missing:
            return [places[spelled(name)][0] for name in wanted]
        if len(missing) < len(wanted):
            raise request.error(f"the model's column {missing[0]!r} is missing; add or rename it")
        return None

    def _named_label(self, columns: list[int]) -> list[int]:
        grid, trained = self._grid, self._schema.label_name
        for wanted in ([trained.casefold()] if trained else [], LABEL_NAMES):
            found = [i for i in columns if grid.name(i).casefold() in wanted]
            if len(found) > 1:
                titles = " and ".join(map(grid.title, found[:2]))
                raise self._request.error(f"{titles} could each be the label; use --label")
            if found:
                return found
        return named_one_hot(grid, columns)

    def _label_among(self, others: list[int]) -> list[int]:
        grid, request = self._grid, self._request
        dropped = {unread.name.casefold() for unread in self._schema.left_out if unread.name}
        others = [i for i in others if grid.name(i).casefold() not in dropped]
        if named := self._named_label(others):
            return named
        others = [i for i in others if not self._is_named_index(i)]
        fitting = [i for i in others if grid.share_of(i, request.classes) > 0.5]
        if len(others) > 1 and grid.is_one_hot(others):
            return others
        if len(fitting) == 1 or (len(others) == 1 and self._needs_label):
            return fitting or others
        return []

    def _placed_features(self, columns: list[int], find_label: bool) -> list[int]:
        grid, request, count = self._grid, self._request, self._schema.column_count
        if find_label and not self.label:
            self.label = self._named_label(columns)
        ignored = stated_columns(grid, columns, request.options.ignore, "--ignore", request)
        rest = self._without_left_out(columns, find_label)
        if len([i for i in rest if i not in ignored]) >= count:
            rest = [i for i in rest if i not in ignored]
        rest = self._without_new_index([i for i in rest if i not in self.label], find_label)
        if find_label and not self.label:
            self.label = self._placed_label(rest, len(rest) - count)
        features = [i for i in rest if i not in self.label]
        if grid.names and self._schema.column_names and len(features) == count:
            request.warn("its column names are not the model's, so the columns are taken in order")
        return features

    def _without_left_out(self, columns: list[int], find_label: bool) -> list[int]:
        """Drops the columns that training left out, if the table is as wide as it was then."""
        schema, places = self._schema, [unread.place for unread in self._schema.left_out]
        spare = len(columns) - schema.column_count - len(places)
        if not places or spare not in (0, 1, len(self._request.classes)):
            return columns
        if spare == 0 and schema.label_place is not None:
            read = [i for i in range(len(columns) + 1) if i not in places]
            places = [place - 1 if place > read[schema.label_place] else place for place in places]
        if spare == 0 and len(places) == 1 and find_label and self._has_label(columns, places[0]):
            return columns
        return [column for place, column in enumerate(columns) if place not in places]

    def _has_label(self, columns: list[int], left_out: int) -> bool:
        """One column more than is read: is it the label, or the column that was left out?"""
        grid, place = self._grid, self._schema.label_place
        if self._needs_label or self.label:
            return True
        usual = columns[-1 if place is None else place]
        if grid.share_of(usual, self._request.classes) < 1:
            return False
        if grid.is_text(usual) and not self._is_a_category(usual):
            return True
        if len(grid) < _FEWEST_TELLING_ROWS:
            raise self._request.error(
                f"there is one column more than the model reads, which may be the label or "
                f"{self._schema.left_out[0].title}; add the header, or remove that column"
            )
        if not role_of(grid, columns[left_out], first=left_out == 0).is_read:
            return False
        self._request.warn(f"taking {grid.title(usual)} as the label; a header would settle it")
        return True

    def _is_a_category(self, column: int) -> bool:
        """Whether one of the model's columns could hold the same words."""
        words = set(self._grid.words(column))
        return any(words <= set(rule.categories) for rule in self._schema.columns)

    def _without_new_index(self, columns: list[int], find_label: bool) -> list[int]:
        """Row numbers that the training table did not have."""
        spare = len(columns) - self._schema.column_count
        if spare < 1:
            return columns
        grid, first = self._grid, columns[0]
        if self._is_named_index(first):
            return columns[1:]
        values = grid.numbers[:, first]
        if len(values) < 3 or values[0] not in (0, 1) or (np.diff(values) != 1).any():
            return columns
        may_be_label = find_label and not self.label and spare == 1
        ends = first, columns[-1]
        if may_be_label and any(grid.share_of(i, self._request.classes) == 1 for i in ends):
            return columns
        self._request.warn(f"{grid.title(first)} counts the rows, and is left out")
        return columns[1:]

    def _is_named_index(self, column: int) -> bool:
        name = self._grid.name(column)
        named = names.is_unnamed(name) or names.says_id(name) or names.hints_at_id(name)
        return bool(self._grid.names) and column == 0 and named

    def _placed_label(self, columns: list[int], spare: int) -> list[int]:
        grid, schema = self._grid, self._schema
        words = [i for i in columns if grid.is_text(i) and not holds_numbers(grid, i)]
        if len(words) == 1 and not any(column.categories for column in schema.columns):
            return words
        if spare > 1:
            return one_hot_end(grid, columns, spare, self._request)
        return [trained_end(grid, columns, schema.label_place, self._request)] if spare == 1 else []
