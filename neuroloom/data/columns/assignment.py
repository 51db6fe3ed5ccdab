"""Assigns each column of a training table its role."""

import numpy as np
from numpy.typing import NDArray

from ..dataset import Request, RowKey
from ..encoding import LeftOut
from ..grid import Grid
from . import names
from .categories import category_codes, count_categories
from .label import LabelSearch
from .label_evidence import explained_share
from .recordings import group_key, possible_groups, recording_columns, time_key
from .roles import Role, holds_numbers, rises, role_of
from .stated import stated_column, stated_columns

_FEWEST_TELLING_ROWS = 20
_ROWS_LOOKED_AT = 2000
_LONG_NUMBER = 100_000
_LEAST_TELLING_SHARE = 0.05
_UNSURPRISING = (Role.INDEX, Role.IGNORED, Role.STATED_GROUP)
"""Leaving out such a column gets a note, and no warning."""


class ColumnRoles:
    """``label`` is one column, several one-hot ones, or none. ``roles`` has every other column.

    ``kept`` are the columns of --keep, and ``times`` the table's time column, if it has one.
    """

    def __init__(self, grid: Grid, request: Request, *, find_label: bool) -> None:
        self._grid, self._request = grid, request
        options = request.options
        columns = [i for i in range(grid.width) if grid.name(i) or not grid.is_empty(i)]
        if not columns:
            raise request.error("there are no columns of data")
        ignored = stated_columns(grid, columns, options.ignore, "--ignore", request)
        kept = stated_columns(grid, columns, options.keep, "--keep", request)
        label = stated_column(grid, columns, options.label, "--label", request)
        group = stated_column(grid, columns, options.group, "--group", request)
        named_as_label = [i for i in group if find_label and names.says_label(grid.name(i))]
        if group and (label or named_as_label) == group:
            raise request.error(
                f"{grid.title(group[0])} cannot be both the label and --group: a class that is "
                "held out whole is never learned"
            )
        apparent = {i: role_of(grid, i, first=i == columns[0]) for i in columns if i not in group}
        roles = {i: role for i, role in apparent.items() if i not in ignored}
        if not roles:
            raise request.error(f"{'--ignore' if ignored else '--group'} leaves no column")
        for i in kept & set(roles) if request.leaves_out else set(roles):
            roles[i] = _kept_role(grid, i)
        if not label and find_label:
            label = LabelSearch(grid, roles, request).label()
        roles = {i: roles.get(i, Role.IGNORED) for i in columns if i not in label}
        roles |= dict.fromkeys(group, Role.STATED_GROUP)
        if not any(role.is_read for role in roles.values()):
            # With no other feature, a column that rises is read as a measurement.
            doubtful = (Role.COUNTER, Role.TIME)
            roles |= {i: Role.NUMBER for i, role in roles.items() if role in doubtful}
        self.label, self.roles, self.kept = label, roles, kept
        candidates = {i: role for i, role in apparent.items() if i not in {*label, *kept}}
        self.times = time_key(grid, candidates) if request.leaves_out else None

    @property
    def features(self) -> list[int]:
        return [i for i, role in self.roles.items() if role.is_read]

    def drop_groups(self, labels: NDArray[np.str_]) -> RowKey | None:
        """Leaves out the columns that name recordings, and returns the one to split by."""
        grid, request = self._grid, self._request
        stated = [i for i, role in self.roles.items() if role is Role.STATED_GROUP]
        candidates = {i: role for i, role in self.roles.items() if i not in {*self.kept, *stated}}
        found = recording_columns(grid, candidates, labels) if request.leaves_out else []
        if set(self.features) <= set(found):
            found = []
        self.roles |= {i: Role.GROUP for i in found if self.roles[i] is not Role.IGNORED}
        if request.leaves_out and not (stated or found):
            features = {i: role for i, role in candidates.items() if role.is_read}
            for i in possible_groups(grid, features, labels):
                request.warn(
                    f"{grid.title(i)} is a feature; if it names people or recordings, use --group"
                )
        key = group_key(grid, stated or found)
        if stated and key and len(np.unique(key.values)) == len(grid):
            raise request.error(
                f"{grid.title(stated[0])} differs in every row, so --group would keep no rows "
                "together; name a person's or a recording's column. A time needs no flag"
            )
        return key

    def drop_repeated_labels(self, labels: NDArray[np.str_]) -> None:
        """Guards against label leakage: a column that maps one to one onto the label."""
        grid, request = self._grid, self._request
        step = len(grid) // _ROWS_LOOKED_AT + 1
        classes, truth = np.unique(labels[::step], return_inverse=True)
        if len(truth) < max(_FEWEST_TELLING_ROWS, 4 * len(classes)) or len(classes) < 2:
            return
        for i in [i for i in self.features if i not in self.kept]:
            values = grid.numbers[::step, i]
            if self.roles[i] is Role.CATEGORY:
                cells = grid.text(i)[::step]
                values = category_codes(cells, list(count_categories(cells)))
            distinct, codes = np.unique(values, return_inverse=True)
            if not len(distinct) == len(classes) == len(np.unique(codes * len(classes) + truth)):
                continue
            if names.hints_at_label(grid.name(i)) and len(self.features) > 1:
                self.roles[i] = Role.LABEL_AGAIN
            else:
                request.warn(
                    f"{grid.title(i)} alone gives the label in every row; if it is the label in "
                    "other words, leave it out with --ignore"
                )

    def drop_unnamed_id(self, labels: NDArray[np.str_]) -> None:
        """With no header, an ID is a first column of long numbers unrelated to the label."""
        grid, request = self._grid, self._request

        def is_long(column: int) -> bool:
            values = grid.finite(column)[:_ROWS_LOOKED_AT]
            varied = len(np.unique(values)) > max(_FEWEST_TELLING_ROWS, 0.9 * len(values))
            return varied and grid.is_whole(column) and bool(np.median(values) >= _LONG_NUMBER)

        features = self.features
        may_leave_out = request.leaves_out and 0 not in self.kept and len(features) > 1
        if grid.names or not may_leave_out or features[0] != 0:
            return
        if is_long(0) and not is_long(features[1]):
            groups = np.unique(labels, return_inverse=True)[1]
            if explained_share(grid.numbers[:, 0], groups) < _LEAST_TELLING_SHARE:
                self.roles[0] = Role.ID
            else:
                request.warn(f"{grid.title(0)} may be an ID; if it is, use --ignore 1")

    def left_out(self) -> tuple[LeftOut, ...]:
        """Says which columns are left out and why, and which perhaps should be."""
        grid, request = self._grid, self._request
        found = []
        for place, i in enumerate(sorted([*self.roles, *self.label[:1]])):
            role, title = self.roles.get(i), grid.title(i)
            if role is Role.NUMBER and i not in self.kept and request.leaves_out and rises(grid, i):
                request.warn(f"{title} rises with every row; if it is a time, use --ignore")
            if role is None or role.is_read:
                continue
            found.append(LeftOut(name=grid.name(i) or None, place=place, reason=role.value))
            if role in _UNSURPRISING or grid.name(i).casefold() == "id":
                request.note(f"{title} {role.value}, and is left out")
            else:
                undo = "" if role in (Role.EMPTY, Role.CONSTANT) else "; --keep reads it"
                request.warn(f"{title} {role.value}, and is left out{undo}")
        return tuple(found)


def _kept_role(grid: Grid, column: int) -> Role:
    if grid.is_empty(column):
        return Role.EMPTY
    return Role.NUMBER if holds_numbers(grid, column) else Role.CATEGORY
