"""Learns the rules for a table's columns, and applies them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference.plural import plural
from ..content import check_values
from ..dataset import Request
from ..encoding import GAP, UNSEEN, Column, spans
from ..grid import Grid
from ..labels import listed
from ..numbers import NO_NUMBER, is_number
from . import sentinels
from .assignment import ColumnRoles
from .categories import category_codes, count_categories, learnable
from .roles import Role

_FEWEST_MARKED_GAPS = 5
_LEAST_MARKED_SHARE = 0.02
"""A column with this many missing values gains a missing-value indicator as a feature."""
_MOST_REPORTS = 12


def check_numbers(grid: Grid, columns: Sequence[int], request: Request) -> None:
    """Refuse the first cell that is neither a finite number nor a gap."""
    infinite = np.isinf(grid.numbers).any(axis=0)
    for column in columns:
        words = {word for word in grid.words(column) if word.lower() not in NO_NUMBER}
        if not words and not infinite[column]:
            continue
        cells, numbers = grid.text(column), grid.numbers[:, column]
        index = next(i for i, c in enumerate(cells) if c.strip() in words or np.isinf(numbers[i]))
        cell = cells[index].strip()
        problem = f"{grid.title(column)} holds {cell[:40]!r}, which is not a finite number; "
        if is_number(cell) and np.isnan(numbers[index]):
            problem += "other rows have another decimal mark (see --decimal)"
        elif index == 0 and not grid.names and len(words) == 1:
            problem += "correct it, or use --header if this row names the columns"
        else:
            problem += "correct it" if request.expect else "correct it, or use --ignore"
        raise request.error(problem, row=grid.row_number(index))


def learn_columns(grid: Grid, assigned: ColumnRoles, request: Request) -> tuple[Column, ...]:
    """The rule that encodes each feature column."""
    numbers = [i for i in assigned.features if assigned.roles[i] is Role.NUMBER]
    # --keep takes a column's numbers as they are.
    seen = {i: sentinels.find_sentinels(grid.finite(i)) for i in numbers if i not in assigned.kept}
    candidates = set(sentinels.USUAL).union(*seen.values())
    rules = {
        i: _learn_number(grid, i, seen.get(i, set()), candidates if i in seen else set(), request)
        for i in numbers
    }
    return tuple(rules.get(i) or _learn_categories(grid, i, request) for i in assigned.features)


def _learn_number(
    grid: Grid, column: int, seen: set[float], candidates: set[float], request: Request
) -> Column:
    values = grid.finite(column)
    values = values[~np.isin(values, list(seen))] if seen else values
    return Column(
        name=grid.name(column) or None,
        fill=float(np.quantile(values, 0.5, method="lower")),
        sentinels=tuple(sorted(seen | sentinels.far_from(values, candidates))),
        marks_gaps=_are_many(len(grid) - len(values), grid, request),
    )


def _learn_categories(grid: Grid, column: int, request: Request) -> Column:
    counts = count_categories(grid.text(column), grid.nominal.get(column, ()))
    categories = learnable(counts)
    if not categories:
        raise request.error(f"{grid.title(column)} has no value often enough to learn; ignore it")
    marks_gaps = _are_many(len(grid) - counts.total(), grid, request)
    rare = len(counts) - len(categories)
    request.note(
        f"{grid.title(column)} is encoded as {len(categories)} categories: {listed(categories, 8)}"
        + (f"; {rare:,} rare ones are taken as none of these" if rare else "")
    )
    return Column(
        name=grid.name(column) or None,
        fill=None if marks_gaps else max(categories, key=counts.__getitem__),
        categories=categories,
        marks_gaps=marks_gaps,
    )


def _are_many(gaps: int, grid: Grid, request: Request) -> bool:
    many = gaps >= max(_FEWEST_MARKED_GAPS, _LEAST_MARKED_SHARE * len(grid))
    return many and request.marks_gaps and request.options.missing == "fill"


def encode(
    grid: Grid, features: Sequence[int], rules: Sequence[Column], request: Request
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The samples, and which of their rows have a gap. Says what it filled and did not know."""
    check_values(len(grid) * sum(rule.width for rule in rules), request)
    gapped, reports = np.zeros(len(grid), np.bool_), []
    samples = np.empty((len(grid), sum(rule.width for rule in rules)), order="F")
    for column, rule, span in zip(features, rules, spans(rules), strict=True):
        if rule.categories:
            codes = category_codes(grid.text(column), rule.categories)
            rule.write_categories(codes, samples[:, span])
            gaps = codes == GAP
            if request.expect and (unseen := np.flatnonzero(codes == UNSEEN)).size:
                reports.append(_unseen_report(grid, column, unseen))
        else:
            rule.write_numbers(grid.numbers[:, column], samples[:, span])
            gaps = rule.gaps(grid.numbers[:, column])
        gapped |= gaps
        if gaps.any() and request.options.missing == "refuse":
            raise gap_error(grid, column, int(gaps.argmax()), request)
        if gaps.any() and request.options.missing == "fill":
            reports.append(_gap_report(grid, column, rule, gaps))
    for report in reports[:_MOST_REPORTS]:
        request.warn(report)
    if len(reports) > _MOST_REPORTS:
        request.warn(f"{len(reports) - _MOST_REPORTS} more columns have gaps or unseen categories")
    return samples, gapped


def gap_error(grid: Grid, column: int, index: int, request: Request) -> Exception:
    cell = grid.text(column)[index].strip()
    return request.error(
        f"{grid.title(column)} has a missing value ({cell or 'empty'}); fill it in, or use "
        "--missing drop",
        row=grid.row_number(index),
    )


def _gap_report(grid: Grid, column: int, rule: Column, gaps: NDArray[np.bool_]) -> str:
    places = np.flatnonzero(gaps)
    report = f"{grid.title(column)} has {plural(len(places), 'missing value')}"
    numbers = grid.numbers[places, column]
    odd = ~np.isnan(numbers)
    if odd.any():
        written = listed([f"{value:.10g}" for value in np.unique(numbers[odd])])
        report += f", taking {written} as one ({_rows(grid, places[odd])}; see --keep)"
    else:
        report += f" ({_rows(grid, places)})"
    if rule.fill is None:
        return f"{report}; they are a category of their own"
    fill = f"its commonest, {rule.fill!r}" if rule.categories else f"its median, {rule.fill:.6g}"
    return f"{report}; filled with {fill}" + (", and marked as filled" if rule.marks_gaps else "")


def _unseen_report(grid: Grid, column: int, places: NDArray[np.intp]) -> str:
    cells = grid.text(column)
    unseen = dict.fromkeys(repr(cells[i].strip()[:40]) for i in places.tolist())
    return (
        f"{grid.title(column)} holds {listed(list(unseen))} ({_rows(grid, places)}), unseen or "
        "rare in training, and taken as none of the model's categories"
    )


def _rows(grid: Grid, places: NDArray[np.intp]) -> str:
    numbers = [str(grid.row_number(index)) for index in places.tolist()]
    return f"{'rows' if len(numbers) > 1 else 'row'} {listed(numbers)}"
