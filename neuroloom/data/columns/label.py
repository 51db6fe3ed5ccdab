"""Finds the label of a table that is trained on.

A wrong guess trains a model on nonsense. So a label with a real rival is left to --label, and a
guess on slight evidence is announced.
"""

from collections.abc import Mapping

import numpy as np

from ..dataset import Request
from ..describe import describe_samples
from ..grid import Grid
from . import label_evidence as evidence
from . import names
from .one_hot import named_one_hot, one_hot_end
from .roles import Role

_MOST_RIVAL_VALUES = 10
_MOST_NAMED_RIVALS = 4
_MOST_NAMES = 100
_MOST_NARROW_COLUMNS = 15
_FEWEST_TELLING_ROWS = 8


class LabelSearch:
    """``roles`` has every column that may be the label, from left to right."""

    def __init__(self, grid: Grid, roles: Mapping[int, Role], request: Request) -> None:
        self._grid, self._roles, self._request = grid, roles, request
        self._read = [i for i, role in roles.items() if role.is_read]
        self._categories = [i for i in self._read if roles[i] is Role.CATEGORY]
        self._is_doubtful = False

    def label(self) -> list[int]:
        """One column, several one-hot ones, or none."""
        if self._grid.declared_label is not None:
            return [self._grid.declared_label]
        if named := self._by_name() or named_one_hot(self._grid, self._read):
            return named
        found = self._by_convention() or self._among_words() or self._among_numbers()
        if len(found) != 1:
            return found
        if self._has_a_class_for_each_row(found[0]) and not self._features_are_patterns(found[0]):
            return self._none(found)
        self._announce(found[0])
        return found

    def _has_a_class_for_each_row(self, column: int) -> bool:
        count = len(set(self._grid.text(column)))
        return count > max(_MOST_RIVAL_VALUES, len(self._grid) / 2)

    def _features_are_patterns(self, label: int) -> bool:
        """Bit patterns and pictures are often listed with one of each class."""
        values = self._grid.numbers[:, [i for i in self._read if i != label]]
        if not values.size or not np.isfinite(values).all():
            return False
        pictures = self._request.options.image_shape or describe_samples(values).image_shape
        return bool(pictures or np.isin(values, (0, 1)).all())

    def _announce(self, label: int) -> None:
        """Warns of a label that was found by its place or its values, if there is any doubt."""
        grid = self._grid
        rivals = [] if names.mentions_outcome(grid.name(label)) else self._rivals_of(label)
        if rivals or self._is_doubtful:
            passed_over = f", and not {grid.title(rivals[0])}" if rivals else ""
            if rivals and not self._has_classes(rivals[0]):
                passed_over += ", which is an amount"
            self._request.warn(
                f"taking {grid.title(label)} as the label{passed_over}; choose another with --label"
            )

    def _rivals_of(self, label: int) -> list[int]:
        grid, ends = self._grid, (*self._read[:1], *self._read[-1:])
        hinted = [
            i
            for i in self._read
            if names.mentions_outcome(grid.name(i))
            or (i in ends and names.hints_at_label(grid.name(i)))
            or (i in ends and i in grid.nominal and label not in grid.nominal)
        ]
        rivals = [i for i in hinted if i != label and self._has_classes(i)]
        return rivals or [i for i in self._read[-1:] if i != label and self._may_be_the_target(i)]

    def _may_be_the_target(self, last: int) -> bool:
        """Whether the table may have been made to predict its last column, an amount."""
        grid = self._grid
        others = [i for i in self._read if i != last and not grid.is_text(i)]
        among_fractions = len(others) > 1 and not any(map(grid.is_whole, others))
        only_whole_one = among_fractions and grid.is_whole(last)
        return bool(grid.label_is_last or names.says_measurement(grid.name(last)) or only_whole_one)

    def _by_name(self) -> list[int]:
        grid, columns = self._grid, list(self._roles)
        labels = [i for i in columns if names.says_label(grid.name(i))]
        outcomes = [i for i in columns if names.says_outcome(grid.name(i)) and self._has_classes(i)]
        folded = [grid.name(i).casefold() for i in columns]
        # Beside an x, y is a coordinate.
        if "y" in folded and "x" not in folded and not (labels or outcomes):
            y = columns[folded.index("y")]
            if grid.is_text(y) or not any(map(grid.is_text, columns)):
                return [y]
        if len(labels) == 1 and grid.name(labels[0]).casefold() != "class":
            return labels
        found = sorted({*labels, *outcomes})
        if len(labels) == 1:
            return self._class_or_rival(labels[0], found)
        if len(found) == 1 and not labels:
            hinted = [i for i in self._read[-1:] if names.is_only_a_hint(grid.name(i))]
            found = sorted({*found, *filter(self._has_classes, hinted)})
        return self._only(found)

    def _class_or_rival(self, column: int, named: list[int]) -> list[int]:
        """A column named "class" may be a feature, as a passenger's is, so rivals are sought."""
        last = self._read[-1:]
        if len(named) == 2 and column not in last and named[-1:] == last:
            return last
        inside = self._grid.is_text(column) and column not in (*self._read[:1], *last)
        rivals = [i for i in last if inside and (i in self._categories or self._is_rival(i))]
        return self._only(sorted({*named, *rivals}))

    def _by_convention(self) -> list[int]:
        """ARFF puts the label last by convention. A first column named as a label rivals it."""
        grid, last = self._grid, list(self._roles)[-1]
        if not grid.label_is_last or not self._has_classes(last):
            return []
        if not names.hints_at_label(grid.name(last)):
            named = [i for i in self._read[:1] if names.mentions_outcome(grid.name(i))]
            if rivals := [i for i in named if self._has_classes(i)]:
                return self._only([*rivals, last])
            self._is_doubtful = any(i != last for i in grid.nominal)
        return [last]

    def _among_words(self) -> list[int]:
        grid, read = self._grid, self._read
        ends = sorted({*read[:1], *read[-1:]})
        numbered = [i for i in ends if i not in self._categories and self._is_rival(i)]
        if not self._categories:
            return [] if numbered else self._one_row_a_class()
        last = read[-1]
        found = sorted({*self._categories, *numbered, *filter(self._is_flag_among_flags, [last])})
        if [i for i in ends if i in found and names.hints_at_label(grid.name(i))] == [last]:
            return [last]
        if last in self._categories and not grid.names and read[0] not in self._categories:
            # With no header to go by, the convention of putting the label last decides.
            self._is_doubtful = len(found) > 1
            return [last]
        self._is_doubtful = found[0] not in ends or names.says_measurement(grid.name(last))
        return self._only(found)

    def _is_flag_among_flags(self, last: int) -> bool:
        """In a narrow table with a header, the last may be the label though others are like it."""
        grid = self._grid
        if not grid.names or len(self._read) > _MOST_NARROW_COLUMNS or grid.is_text(last):
            return False
        hinted = any(names.hints_at_label(grid.name(i)) for i in self._categories)
        few = grid.distinct(last) <= min(_MOST_RIVAL_VALUES, len(grid) / _FEWEST_TELLING_ROWS)
        return few and not hinted and self._has_classes(last)

    def _one_row_a_class(self) -> list[int]:
        """Names, or a single word, are the label where nothing else can be."""
        grid = self._grid
        for kind in (Role.TEXT, Role.CONSTANT, Role.ID, Role.INDEX):
            found = [i for i, role in self._roles.items() if role is kind and grid.is_text(i)]
            if found and not self._ends_in_classes(unlike_the_rest=kind is Role.TEXT):
                many = len(grid.words(found[0])) > _MOST_NAMES
                unlikely = kind is Role.ID or names.says_remark(grid.name(found[0]))
                self._is_doubtful = many or unlikely
                return [] if many and unlikely else self._only(found)
        return []

    def _ends_in_classes(self, *, unlike_the_rest: bool) -> bool:
        grid, read = self._grid, self._read
        if not read or len(grid) < _FEWEST_TELLING_ROWS or not self._has_classes(read[-1]):
            return False
        count = grid.distinct(read[-1])
        unlike = count > 2 * evidence.usual_distinct(grid, read[:-1])
        return count <= len(grid) / 2 and (unlike or not unlike_the_rest)

    def _among_numbers(self) -> list[int]:
        grid, request = self._grid, self._request
        columns = self._read
        if not columns or (request.labels == "optional" and len(grid) == 1):
            return self._none([])
        if one_hot := one_hot_end(grid, columns, None, request):
            if grid.names and columns[0] not in one_hot and self._is_rival(columns[0]):
                return self._only([columns[0], one_hot[0]])
            return one_hot
        if named := [i for i in columns if grid.name(i).casefold() == "category"]:
            return self._only(sorted({*named, *filter(self._is_rival, columns[-1:])}))
        first, last = columns[0], columns[-1]
        whole = [i for i in sorted({first, last}) if evidence.could_be_classes(grid, i)]
        ends = [i for i in whole if not evidence.is_margin(grid, columns, i)]
        if last in whole and all(grid.distinct(i) == 1 for i in (last, *ends)):
            return [last]  # one class only, which training explains
        rivals = [i for i in whole if i in ends or grid.distinct(i) > 1]
        if len(ends) == 2:
            hinted = [i for i in ends if names.hints_at_label(grid.name(i))]
            chosen = hinted if len(hinted) == 1 else evidence.likelier_end(grid, columns)
            if len(chosen) != 1:
                return self._only(ends)
            ends = chosen
        if ends == [first] != [last] and not self._first_is_plausible():
            return self._none(ends)
        if not ends:
            return self._counter_at_an_end()
        many = grid.distinct(first) > max(10, len(grid) / 2)
        unhinted = bool(grid.names) and not names.hints_at_label(grid.name(first))
        self._is_doubtful = len(rivals) > 1 or (ends != [last] and (many or unhinted))
        return ends

    def _counter_at_an_end(self) -> list[int]:
        """Where each row is a class of its own, its label counts the rows."""
        columns = list(self._roles)
        found = [i for i in (columns[-1], columns[0]) if self._roles[i] is Role.COUNTER]
        if found and not names.hints_at_id(self._grid.name(found[0])):
            self._is_doubtful = True
            return found[:1]
        return self._none([])

    def _first_is_plausible(self) -> bool:
        """Whether the first column is the label, and no count such as a house's bedrooms."""
        grid, (first, *_, last) = self._grid, self._read
        if not grid.names or names.hints_at_label(grid.name(first)) or grid.is_whole(last):
            return True
        told = evidence.is_told_by_the_rest(grid, self._read, first)
        return told and not names.says_measurement(grid.name(last))

    def _has_classes(self, column: int) -> bool:
        if self._grid.is_text(column) or column in self._grid.nominal:
            return self._roles[column] not in (Role.CONSTANT, Role.DATE)
        return evidence.could_be_classes(self._grid, column) and self._grid.distinct(column) > 1

    def _is_rival(self, end: int) -> bool:
        """Whether numbers at an end are as likely to be the label as a column of words."""
        grid = self._grid
        if names.hints_at_label(grid.name(end)) and self._has_classes(end):
            return True
        few = end == self._read[-1] or grid.distinct(end) <= _MOST_RIVAL_VALUES
        enough_rows = len(grid) >= _FEWEST_TELLING_ROWS
        return few and enough_rows and evidence.stands_out(grid, self._read, end)

    def _only(self, found: list[int]) -> list[int]:
        """The one candidate, if any. Several are an error where a label is required."""
        if len(found) <= 1:
            return found
        if self._request.labels == "optional":
            return []
        shown = found if len(found) <= _MOST_NAMED_RIVALS else [*found[:2], *found[-2:]]
        more = [f"{len(found) - len(shown)} more"] if len(found) > len(shown) else []
        *others, last = *map(self._grid.title, shown), *more
        raise self._request.error(
            f"{', '.join(others)} and {last} could each be the label; choose one with --label "
            "and its name or number (--label first, --label last)"
        )

    def _none(self, passed_over: list[int]) -> list[int]:
        """No column is the label, which is an error where one is required."""
        if self._request.labels == "optional":
            return []
        grid, problem = self._grid, "no column looks like a class"
        if self._read and self._read[-1] not in passed_over:
            last = self._read[-1]
            problem += f": the last, {grid.title(last)}, has {grid.distinct(last):,} values"
        for column in passed_over:
            if self._has_a_class_for_each_row(column):
                problem += f"; {grid.title(column)} differs in most rows"
            else:
                problem += f", and nothing speaks for {grid.title(column)}"
        raise self._request.error(
            f"{problem}. Neuroloom tells classes apart, and does not predict amounts; name the "
            "label with --label, or give a file of labels with --labels"
        )
