"""Labels that come apart from the samples: --labels FILE, or a format's second array."""

from collections import Counter
from dataclasses import dataclass, replace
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
    own = Request(Path(given.labels or ""), "none", None, request.classes, options)
    body = load(replace(own, options=replace(options, label=None), lists_labels=True)).body
    if isinstance(body, np.ndarray):
        return label_vector(body)
    if not isinstance(body, Grid):
        raise own.error("this is no file of labels; give --labels a table, an array, or names")
    columns = [i for i in range(body.width) if not body.is_empty(i)]
    if len(body) == 1 and len(columns) == len(samples):
        return as_labels([body.text(i)[0] for i in columns])
    if body.is_one_hot(columns):
        return label_vector(body.numbers[:, columns])
    sheet = _Sheet.of(body, columns, len(samples))
    if len(columns) == 1:
        return sheet.cells[0]
    return _joined(sheet, samples, own)


@dataclass(frozen=True)
class _Sheet:
    header: list[str] | None
    cells: list[NDArray[np.str_]]

    @classmethod
    def of(cls, grid: Grid, columns: list[int], samples: int) -> "_Sheet":
        cells = [as_labels(grid.text(i)) for i in columns]
        if grid.names:
            return cls([grid.name(i) for i in columns], cells)
        top = [str(own[0]) for own in cells]
        repeats = any(own[0] in own[1:] for own in cells)
        worded = bool(np.isnan(grid.numbers[0, columns]).any())
        named = any(map(names.hints_at_label, top))
        if not repeats and (named or (len(grid) == samples + 1 and (worded or top[-1] == "0"))):
            return cls(top, [own[1:] for own in cells])
        return cls(None, cells)


def _joined(
    sheet: _Sheet, samples: Grid | NDArray[Any] | list[Picture], request: Request
) -> NDArray[np.str_]:
    label = _label_column(sheet, request)
    others = [i for i in range(len(sheet.cells)) if i != label]
    for keys in _keys(samples):
        for other in others:
            listed = sheet.cells[other].tolist()
            if isinstance(samples, list):
                listed = [key.replace("\\", "/").removeprefix("./") for key in listed]
            by_key = dict(zip(listed, sheet.cells[label].tolist(), strict=True))
            if len(by_key) == len(listed) and by_key.keys() >= set(keys):
                return as_labels([by_key[key] for key in keys])
    first = sheet.cells[others[0]].tolist()
    counted = any(first == list(map(str, range(start, start + len(first)))) for start in (0, 1))
    if isinstance(samples, list):
        raise request.error(
            "no column names each picture once; give every picture a row with its file name"
        )
    if not counted:
        request.warn("no column of it matches the samples' IDs, so its rows are taken in order")
    return sheet.cells[label]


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
