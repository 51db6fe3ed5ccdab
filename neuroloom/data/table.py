"""A table as a data set."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import Cells
from .columns import Columns
from .dataset import Dataset, Request
from .describe import describe_samples, narrowed
from .grid import Grid, read_grid
from .labels import first_missing
from .numbers import MISSING, is_number


def read_table(cells: Cells, request: Request) -> Dataset:
    grid = read_grid(cells, request)
    columns = Columns(grid, request)
    features = _in_training_order(grid, columns.features, request)
    if not features:
        raise request.error("no column holds features; if a cell has several, use --delimiter")
    samples, labels = _samples(grid, features, request), columns.labels()
    if labels is not None and (blank := first_missing(labels)) is not None:
        if request.labels == "required":
            number, _ = next(islice(grid.body(), blank, None))
            raise request.error("the label is missing; fill it in, or remove the row", row=number)
        labels = None
    if request.expect:
        return Dataset(samples, labels, request.expect)

    names = tuple(grid.names[i] for i in features) if grid.names else ()
    schema = describe_samples(
        samples,
        feature_names=names if len(set(names) - {""}) == len(features) else None,
        image_shape=request.options.image_shape,
    )
    if len(columns.label) == 1:
        name = grid.names[columns.label[0]] if grid.names else None
        place = sum(i < columns.label[0] for i in features)
        schema = replace(schema, label_name=name or None, label_place=place)
    return Dataset(samples, labels, schema)


def _in_training_order(grid: Grid, features: list[int], request: Request) -> list[int]:
    wanted = request.expect.feature_names if request.expect else None
    if not wanted or not grid.names:
        return features
    names = [grid.names[i] for i in features]
    if not set(wanted) <= set(names):
        names, wanted = [name.casefold() for name in names], tuple(n.casefold() for n in wanted)
    if twice := [name for name in wanted if names.count(name) > 1]:
        raise request.error(f"two columns are named {twice[0]!r}; rename one")
    if not (missing := [name for name in wanted if name not in names]):
        return [features[names.index(name)] for name in wanted]
    if len(missing) < len(wanted):
        raise request.error(f"the model's column {missing[0]!r} is missing; add or rename it")
    if len(names) == len(wanted):
        request.warn("its column names are not the model's, so the columns are taken in order")
    return features


def _samples(grid: Grid, features: list[int], request: Request) -> NDArray[Any]:
    together = features == list(range(features[0], features[-1] + 1))  # then no copy is needed
    numbers = grid.numbers[:, slice(features[0], features[-1] + 1) if together else features]
    if not (finite := np.isfinite(numbers)).all():
        index, place = divmod(int(finite.argmin()), len(features))
        number, row = next(islice(grid.body(), index, None))
        cell, title = row[features[place]].strip(), grid.title(features[place])
        if cell.lower() in MISSING:
            problem = (
                f"{title} has a missing value ({cell or 'empty'}); fill it in, or remove the row"
            )
        else:
            problem = f"{title} holds {cell[:40]!r}, which is not a finite number; correct it"
            if is_number(cell) and np.isnan(numbers[index, place]):
                problem += ": other rows have another decimal mark (see --decimal)"
            elif index == 0 and not grid.names:
                problem += ", or use --header if this row names the columns"
        raise request.error(problem, row=number)
    if 2**53 <= max(-numbers.min(), numbers.max()) < 2**63:
        # Floats have rounded these, so whole numbers are read again.
        with suppress(ValueError, OverflowError):
            return np.array([[int(row[i]) for i in features] for _, row in grid.body()], np.int64)
    return narrowed(numbers)
