"""Labels that come apart from the samples: --labels FILE, or a format's second array."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import names
from .columns.stated import stated_label
from .dataset import ReadOptions, Request
from .formats.loading import load
from .grid import Grid
from .labels import as_labels
from .pictures.folders import Picture


def label_vector(labels: NDArray[Any]) -> NDArray[np.str_]:
    """From a column or a row of labels, or from one-hot rows."""
    wide = labels.ndim == 2 and labels.shape[1] > 1 and labels.dtype.kind in "biuf"
    one_hot = wide and np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all()
    return as_labels(labels.argmax(axis=1) if one_hot and len(labels) > 1 else labels)


def labels_from_file(
    samples: Grid | NDArray[Any] | list[Picture], request: Request
) -> NDArray[np.str_]:
    """In the samples' order: as the file has them, or by the IDs or file names beside them."""
    given = request.options
    options = ReadOptions(header=False, encoding=given.encoding, label=given.label)
    of_labels = Request(Path(given.labels or ""), "none", None, request.classes, options)
    body = load(replace(of_labels, options=replace(options, label=None), lists_labels=True)).body
    if isinstance(body, np.ndarray):
        return label_vector(body)
    if not isinstance(body, Grid):
        raise of_labels.error(
            "this is no file of labels; give --labels a table, an array, or names"
        )
    columns = [i for i in range(body.width) if not body.is_empty(i)]
    if len(body) == 1 and len(columns) == len(samples):
        return as_labels([body.text(i)[0] for i in columns])
    if body.is_one_hot(columns):
        return label_vector(body.numbers[:, columns])
    sheet = _Sheet.of(body, columns, len(samples))
    if len(columns) == 1:
        return sheet.cells[0]
    return _joined(sheet, samples, of_labels)


@dataclass(frozen=True)
class _Sheet:
    header: list[str] | None
    cells: list[NDArray[np.str_]]

    @classmethod
    def of(cls, grid: Grid, columns: list[int], samples: int) -> "_Sheet":
        cells = [as_labels(grid.text(i)) for i in columns]
        if grid.names:
            return cls([grid.name(i) for i in columns], cells)
        top = [str(column[0]) for column in cells]
        repeats = any(column[0] in column[1:] for column in cells)
        worded = bool(np.isnan(grid.numbers[0, columns]).any())
        named = any(map(names.hints_at_label, top))
        if not repeats and (named or (len(grid) == samples + 1 and (worded or top[-1] == "0"))):
            return cls(top, [column[1:] for column in cells])
        return cls(None, cells)


def _joined(
    sheet: _Sheet, samples: Grid | NDArray[Any] | list[Picture], request: Request
) -> NDArray[np.str_]:
    label = _label_column(sheet, request)
    others = [i for i in range(len(sheet.cells)) if i != label]
    nearest: tuple[int, str] = (0, "")
    for keys, other in product(_keys(samples), others):
        listed = list(map(_key, sheet.cells[other].tolist()))
        by_key = dict(zip(listed, sheet.cells[label].tolist(), strict=True))
        unmatched = [key for key in keys if _key(key) not in by_key]
        if not unmatched and len(by_key) == len(listed):
            request.note("its labels are joined to the samples by their IDs or names")
            return as_labels([by_key[_key(key)] for key in keys])
        if not _is_row_index(sheet, other):
            twice = (key for key, count in Counter(listed).items() if count > 1)
            nearest = max(
                nearest, (len(keys) - len(unmatched), (unmatched or [next(twice, "")])[0])
            )
    if isinstance(samples, list) or nearest[0] > len(samples) / 2:
        raise request.error(
            f"it has no single row for {nearest[1]!r}; give every sample one, with its ID or "
            "file name"
        )
    if not all(_is_row_index(sheet, other) for other in others):
        request.warn("no column of it matches the samples' IDs, so its rows are taken in order")
    return sheet.cells[label]


def _key(text: str) -> str:
    """A spreadsheet drops an ID's leading zeros, and Windows turns a path's slashes."""
    return text.lstrip("0") if text.isdecimal() else text.replace("\\", "/").removeprefix("./")


def _is_row_index(sheet: _Sheet, column: int) -> bool:
    cells = sheet.cells[column].tolist()
    counts = any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))
    return counts and names.is_unnamed(sheet.header[column] if sheet.header else "")


def _label_column(sheet: _Sheet, request: Request) -> int:
    every = list(range(len(sheet.cells)))
    shape = Grid(sheet.header, np.empty((0, len(every))), lambda _: [])
    if stated := stated_label(shape, every, request):
        return stated[0]
    repeating = [i for i in every if len(set(sheet.cells[i].tolist())) < len(sheet.cells[i])]
    for found in ([i for i in every if names.says_outcome(shape.name(i))], repeating):
        if len(found) == 1:
            return found[0]
    if len(every) == 2 and not repeating:
        return 1
    raise request.error("several of its columns could be the label; choose one with --label")


def _keys(samples: Grid | NDArray[Any] | list[Picture]) -> list[list[str]]:
    """Each way in which the samples may be named, one name for each."""
    if isinstance(samples, list):
        paths = [PurePosixPath(*picture.parts) for picture in samples]
        ways = [[str(p) for p in paths], [p.name for p in paths], [p.stem for p in paths]]
    elif isinstance(samples, Grid):
        named = [i for i in range(samples.width) if i == 0 or names.says_id(samples.name(i))]
        ways = [as_labels(samples.text(i)).tolist() for i in named]
    else:
        ways = []
    return [way for way in ways if max(Counter(way).values()) == 1]
