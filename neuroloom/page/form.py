"""A table's row, as it is typed into the page: a field for each column that the model reads."""

import warnings
from collections.abc import Callable, Sequence
from math import isfinite, isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Schema, read_dataset
from ..data.encoding import Column, spans
from ..data.numbers import parse
from ..messages import warn
from ..model import Model
from ..reference import InputError, NeuroloomWarning

MOST_FIELDS = 1024
MOST_SHOWN_COLUMNS = 64


class FieldError(InputError):
    """The text of the field at ``index`` cannot be read."""

    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


def form_of(model: Model) -> dict[str, Any] | None:
    """The fields, and each example as their texts. None where samples cannot be typed."""
    schema = model.schema
    if not _can_be_typed(schema):
        return None
    fields = [
        {"name": name, "categories": rule.categories if rule else (), "gap": _gap_meaning(rule)}
        for name, rule in _columns(schema)
    ]
    return {"fields": fields, "examples": _example_cells(model, _as_typed, MOST_FIELDS)}


def table_of(model: Model) -> dict[str, Any]:
    """The examples as their table had them, up to a number of columns."""
    names = _column_titles(model.schema)[:MOST_SHOWN_COLUMNS]
    return {
        "names": names,
        "rows": _example_cells(model, Column.shown, MOST_SHOWN_COLUMNS),
        "more": model.schema.column_count - len(names),
    }


def typed_samples(model: Model, cells: Sequence[str]) -> NDArray[Any]:
    """One row of features. An empty cell is a gap."""
    schema = model.schema
    if not _can_be_typed(schema):
        raise InputError("this model's samples cannot be typed; pick an example")
    if len(cells) != schema.column_count:
        raise InputError(f"a reading has {schema.column_count} values, not {len(cells)}")
    if not any(cell.strip() for cell in cells):
        raise FieldError("every field is empty; fill in at least one", 0)
    row = np.empty((1, len(cells)), object)
    for index, (name, rule) in enumerate(_columns(schema)):
        try:
            row[0, index] = _value(cells[index], rule)
        except InputError as error:
            raise FieldError(f"{name}: {error}", index) from None
    # The reader would warn of gaps by row and column, where the page has names.
    with warnings.catch_warnings(action="ignore", category=NeuroloomWarning):
        samples = read_dataset(row, labels="none", expect=schema, classes=model.classes).samples
    for value, (name, rule) in zip(row[0], _columns(schema), strict=True):
        if value is None or (rule and value in rule.sentinels):
            warn(f"{name} has no value, and is read as {_gap_meaning(rule)}")
    return samples


def _column_titles(schema: Schema) -> Sequence[str]:
    return schema.column_names or [f"x{i + 1}" for i in range(schema.column_count)]


def _example_cells(
    model: Model, text_of: Callable[[Column, Sequence[float]], str], most_columns: int
) -> list[list[str]]:
    rules = (model.schema.columns or [Column(fill=0)] * model.schema.features)[:most_columns]
    placed = list(zip(rules, spans(rules), strict=True))
    return [[text_of(rule, row[span]) for rule, span in placed] for row in model.examples]


def _can_be_typed(schema: Schema) -> bool:
    return schema.image_shape is None and schema.column_count <= MOST_FIELDS


def _columns(schema: Schema) -> list[tuple[str, Column | None]]:
    """Each column's title and encoding. A model that was not made from a table has no encodings."""
    rules: Sequence[Column | None] = schema.columns or [None] * schema.features
    return list(zip(_column_titles(schema), rules, strict=True))


def _gap_meaning(rule: Column | None) -> str | None:
    """What an empty field is read as. None where it is refused."""
    if rule is None:
        return None
    if rule.marks_gaps:
        return "missing"
    return str(rule.fill) if rule.categories else f"{rule.fill:.6g}"


def _as_typed(rule: Column, features: Sequence[float]) -> str:
    if (rule.marks_gaps and features[-1]) or (rule.categories and not any(features)):
        return ""
    return rule.shown(features) if rule.categories else repr(float(features[0])).removesuffix(".0")


def _value(cell: str, rule: Column | None) -> float | str | None:
    if not cell.strip():
        if rule is None:
            raise InputError("type a number; this model has no value for a gap")
        return None
    if rule is None or not rule.categories:
        return _number(cell)
    if cell not in rule.categories:
        raise InputError(f"{cell!r} is not one of its categories")
    return cell


def _number(cell: str) -> float:
    """The point is the decimal mark. So is a comma, unless it may separate thousands."""
    with_point, with_comma = parse(cell, "."), parse(cell, ",")
    if "," in cell and with_point != with_comma and not isnan(with_point + with_comma):
        raise InputError(f"{cell!r} may be {with_point:g} or {with_comma:g}; type one of those")
    if not isfinite(value := with_comma if isnan(with_point) else with_point):
        raise InputError(f"{cell!r} is not a number; type one such as 12.5")
    return value
