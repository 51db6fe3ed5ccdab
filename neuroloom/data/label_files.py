"""Labels that come apart from the samples: --labels FILE, or a format's second array."""

from collections import Counter
from itertools import product
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import names
from .columns.stated import stated_column
from .dataset import ReadOptions, Request
from .formats.loading import load
from .grid import Grid
from .labels import as_labels
from .pictures.folders import Picture

Samples = Grid | NDArray[Any] | list[Picture]


def label_vector(labels: NDArray[Any]) -> NDArray[np.str_]:
    """From a column or a row of labels, or from one-hot rows."""
    wide = labels.ndim == 2 and labels.shape[1] > 1 and labels.dtype.kind in "biuf"
    one_hot = wide and np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all()
    return as_labels(labels.argmax(axis=1) if one_hot and len(labels) > 1 else labels)


def labels_from_file(samples: Samples, request: Request) -> NDArray[np.str_]:
    """In the samples' order: as the file has them, or by the IDs or file names beside them."""
    options = ReadOptions(header=False, encoding=request.options.encoding)
    path = Path(request.options.labels or "")
    of_labels = Request(path, classes=request.classes, options=options, lists_labels=True)
    body = load(of_labels).body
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
    table = _with_header(body, columns, len(samples))
    if table.width == 1:
        return np.array(table.text(0), np.str_)
    return _joined(table, samples, of_labels.with_options(label=request.options.label))


def _with_header(grid: Grid, columns: list[int], samples: int) -> Grid:
    """Those columns as text alone, with the first row as their names if it is a header."""
    cells = [as_labels(grid.text(i)).tolist() for i in columns]
    header = [grid.name(i) for i in columns] if grid.names else None
    top = [column[0] for column in cells]
    repeats = any(column[0] in column[1:] for column in cells)
    worded = bool(np.isnan(grid.numbers[0, columns]).any())
    named = any(map(names.hints_at_label, top))
    is_spare = len(grid) == samples + 1 and (worded or top[-1:] == ["0"])
    if header is None and not repeats and (named or is_spare):
        header, cells = top, [column[1:] for column in cells]
    return Grid(header, np.empty((0, len(columns))), cells.__getitem__)


def _joined(table: Grid, samples: Samples, request: Request) -> NDArray[np.str_]:
    """The labels, joined to the samples on whichever other column holds their IDs or names."""
    label = _label_column(table, request)
    others = [i for i in range(table.width) if i != label]
    nearest: tuple[int, str] = (0, "")
    for keys, other in product(_keys(samples), others):
        listed = list(map(_key, table.text(other)))
        by_key = dict(zip(listed, table.text(label), strict=True))
        unmatched = [key for key in keys if _key(key) not in by_key]
        if not unmatched and len(by_key) == len(listed):
            request.note("its labels are joined to the samples by their IDs or names")
            return as_labels([by_key[_key(key)] for key in keys])
        if not _is_row_index(table, other):
            twice = (key for key, count in Counter(listed).items() if count > 1)
            culprit = unmatched[0] if unmatched else next(twice, "")
            nearest = max(nearest, (len(keys) - len(unmatched), culprit))
    if isinstance(samples, list) or nearest[0] > len(samples) / 2:
        raise request.error(
            f"it has no single row for {nearest[1]!r}; give every sample one, with its ID or "
            "file name"
        )
    if not all(_is_row_index(table, other) for other in others):
        request.warn("no column of it matches the samples' IDs, so its rows are taken in order")
    return np.array(table.text(label), np.str_)


def _key(text: str) -> str:
    """A spreadsheet drops an ID's leading zeros, and Windows turns a path's slashes."""
    return text.lstrip("0") if text.isdecimal() else text.replace("\\", "/").removeprefix("./")


def _is_row_index(table: Grid, column: int) -> bool:
    cells = table.text(column)
    counts = any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))
    return counts and names.is_unnamed(table.name(column))


def _label_column(table: Grid, request: Request) -> int:
    every = list(range(table.width))
    if stated := stated_column(table, every, request.options.label, "--label", request):
        return stated[0]
    repeating = [i for i in every if len(set(table.text(i))) < len(table.text(i))]
    for found in ([i for i in every if names.says_outcome(table.name(i))], repeating):
        if len(found) == 1:
            return found[0]
    if len(every) == 2 and not repeating:
        return 1
    raise request.error("several of its columns could be the label; choose one with --label")


def _keys(samples: Samples) -> list[list[str]]:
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
