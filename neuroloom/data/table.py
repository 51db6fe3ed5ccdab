"""A grid as a data set: a role for each column, and then the encoding."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns.assignment import ColumnRoles
from .columns.encoder import check_numbers, encode, gap_error, learn_columns
from .columns.matching import ColumnMatch
from .columns.one_hot import one_hot_labels
from .columns.roles import Role
from .dataset import Dataset, Request, Schema
from .describe import describe_samples, narrowed
from .encoding import Column
from .grid import Grid
from .labels import are_amounts, as_labels, missing_labels

_MOST_RULED_COLUMNS = 1024
"""Wider tables of plain numbers store no `Column` rules, and nor do pictures."""


def read_table(grid: Grid, request: Request, labels: NDArray[np.str_] | None = None) -> Dataset:
    """``labels`` are given where they do not come from the table."""
    request.check_label_count(labels, len(grid))
    find_label = labels is None and request.labels != "none"
    if request.expect is None:
        return _for_training(grid, labels, request, find_label=find_label)
    match = ColumnMatch(grid, request.expect, request, find_label=find_label)
    rules = request.expect.columns
    categorical = {i for i, rule in zip(match.features, rules, strict=False) if rule.categories}
    check_numbers(grid, [i for i in match.features if i not in categorical], request)
    samples, gapped = _samples(grid, match.features, rules, request)
    data = Dataset(samples, _labels(grid, match.label, labels, request), request.expect)
    return complete_rows(data, gapped, grid.row_number, request)


def _for_training(
    grid: Grid, given: NDArray[np.str_] | None, request: Request, *, find_label: bool
) -> Dataset:
    assigned = ColumnRoles(grid, request, find_label=find_label)
    labels = _labels(grid, assigned.label, given, request)
    if not set(assigned.label) & set(grid.nominal):
        title = grid.title(assigned.label[0]) if assigned.label else "the label"
        check_no_amounts(labels, title, request)
    groups = None
    if labels is not None:
        groups = assigned.drop_groups(labels)
        assigned.drop_repeated_labels(labels)
        assigned.drop_unnamed_id(labels)
    unread, features = assigned.left_out(), assigned.features
    if not features:
        raise request.error("no column holds features; if a cell has several, use --delimiter")
    categorical = {i for i in features if assigned.roles[i] is Role.CATEGORY}
    check_numbers(grid, [i for i in features if i not in categorical], request)
    is_plain = _needs_no_rules(grid, features, request)
    rules = () if is_plain else learn_columns(grid, assigned, request)
    samples, gapped = _samples(grid, features, rules, request)

    header = [grid.name(i) for i in features]
    names = [name for rule in rules for name in rule.feature_names()] or header
    named = all(header) and len(set(header)) == len(header)
    if samples.shape[1] == len(features) and not categorical:
        schema = describe_samples(samples, image_shape=request.options.image_shape)
    else:
        schema = Schema(features=samples.shape[1])
    schema = replace(
        schema, feature_names=tuple(names) if named else None, columns=rules, left_out=unread
    )
    if len(assigned.label) == 1:
        place = sum(i < assigned.label[0] for i in features)
        schema = replace(schema, label_name=grid.name(assigned.label[0]) or None, label_place=place)
    data = Dataset(samples, labels, schema, groups, assigned.times)
    return complete_rows(data, gapped, grid.row_number, request)


def check_no_amounts(labels: NDArray[np.str_] | None, title: str, request: Request) -> None:
    if labels is not None and request.refuses_amounts and are_amounts(labels):
        raise request.error(
            f"no column looks like a class: {title} has {len(np.unique(labels)):,} values in "
            f"{len(labels):,} rows. Neuroloom tells classes apart, and does not predict amounts; "
            "group the values into a few ranges, or name the label with --label"
        )


def _needs_no_rules(grid: Grid, features: list[int], request: Request) -> bool:
    if (grid.number_counts[features] < len(grid)).any():
        return False
    some = grid.numbers[:: len(grid) // 1000 + 1, features]
    schema = describe_samples(some, image_shape=request.options.image_shape)
    return schema.image_shape is not None or len(features) > _MOST_RULED_COLUMNS


def _labels(
    grid: Grid, columns: list[int], given: NDArray[np.str_] | None, request: Request
) -> NDArray[np.str_] | None:
    if given is not None or not columns:
        return given
    if len(columns) > 1:
        return one_hot_labels(grid, columns, request)
    return as_labels(grid.text(columns[0]))


def _samples(
    grid: Grid, features: list[int], rules: Sequence[Column], request: Request
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The features of every row, and which rows have a gap."""
    if rules:
        numbers, gapped = encode(grid, features, rules, request)
    else:
        together = features == list(range(features[0], features[-1] + 1))  # then no copy is needed
        numbers = grid.numbers[:, slice(features[0], features[-1] + 1) if together else features]
        gapped = np.isnan(numbers).any(axis=1)
        if gapped.any() and request.options.missing != "drop":
            index = int(gapped.argmax())
            raise gap_error(grid, features[int(np.isnan(numbers[index]).argmax())], index, request)
        numbers = np.nan_to_num(numbers) if gapped.any() else numbers
    plain = numbers.shape[1] == len(features) and not gapped.any()
    if plain and 2**53 <= max(-float(numbers.min()), float(numbers.max())) <= 2**63:
        # Floats have rounded these, so whole numbers are read again.
        with suppress(ValueError, OverflowError):
            exact = [list(map(int, grid.text(i))) for i in features]
            return np.array(exact, np.int64).T.copy(), gapped
    return narrowed(numbers), gapped


def complete_rows(
    data: Dataset, gapped: NDArray[np.bool_], row_number: Callable[[int], int], request: Request
) -> Dataset:
    """Deals with the rows that lack a label and, for --missing drop, those that lack a value."""
    drops = request.options.missing == "drop"
    dropped = gapped & drops
    if data.labels is not None:
        unlabelled = missing_labels(data.labels, doubtful_too=drops)
        if unlabelled.any() and request.labels != "required":
            data = replace(data, labels=None)
        elif unlabelled.any() and not drops:
            raise request.error(
                "the label is missing; fill it in, or leave out such rows with --missing drop",
                row=row_number(int(unlabelled.argmax())),
            )
        else:
            dropped |= unlabelled
    if not dropped.any():
        return data
    if dropped.all():
        raise request.error("every row has a missing value; use --missing fill, or --ignore")
    first = row_number(int(dropped.argmax()))
    request.warn(
        f"dropped {dropped.sum():,} of {len(data):,} rows for a missing value, first row {first}"
    )
    return data.take(np.flatnonzero(~dropped))
