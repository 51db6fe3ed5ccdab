"""Tables whose columns have types: Parquet, Weka's ARFF, and LIBSVM's sparse rows."""

import re
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import content as limits
from ..content import check_values, parsed_as, too_large
from ..dataset import Request
from ..grid import Grid
from ..memory import grid_of_columns

_ARFF = re.compile(r"(\s*%[^\r\n]*)*+\s*@relation\s", re.IGNORECASE)
_ARFF_DATE = re.compile(r"""^(\s*@attribute\s+('.*?'|".*?"|\S+)\s+)date\b.*""", re.I | re.M)
_LIBSVM = re.compile(
    r"(\s*#.*)*+(\s*[+-]?[\d.]+[ \t]*\r?\n)*+"  # comments, and rows that are all 0
    r"\s*[+-]?[\d.]+([ \t]+(qid|\d+):[-+.\deE]+)+[ \t]*(#|\r|\n|$)"
)


def read_parquet(content: bytes, request: Request) -> Grid:
    import pyarrow.parquet

    with parsed_as("Parquet file", request):
        file = pyarrow.parquet.ParquetFile(BytesIO(content))
        about = file.metadata
        check_values(about.num_rows * about.num_columns, request)
        groups = map(about.row_group, range(about.num_row_groups))
        if sum(group.total_byte_size for group in groups) > limits.MAX_BYTES:
            raise too_large(request.path)
        table = file.read()
        for field in table.schema:
            if pyarrow.types.is_nested(field.type):
                raise request.error(f"{field.name!r} holds lists; give each value its own column")
        columns = [_arrow_values(column) for column in table.columns]
    return grid_of_columns(table.column_names, columns, request)


def _arrow_values(column: Any) -> NDArray[Any]:
    import pyarrow

    if pyarrow.types.is_integer(column.type) or pyarrow.types.is_floating(column.type):
        return np.asarray(column.to_numpy())
    if pyarrow.types.is_temporal(column.type) and not pyarrow.types.is_duration(column.type):
        column = column.cast(pyarrow.string())
    return np.array(column.to_pylist(), object)


def is_arff(text: str) -> bool:
    return _ARFF.match(text) is not None


def read_arff(text: str, request: Request) -> Grid:
    import arff

    text = re.sub(r"\r+\n?", "\n", text)
    # Sparse rows are short, and may stand for very many values.
    check_values(text.lower().count("@attribute") * text.count("\n"), request)
    try:
        # The library knows no dates, and they are left out anyway.
        document = arff.loads(_ARFF_DATE.sub(r"\1string", text))
    except (arff.ArffException, ValueError, IndexError) as error:
        raise request.error(f"this is not sound ARFF: {error}") from None
    names = [name for name, _ in document["attributes"]]
    columns = list(np.array(document["data"], object).reshape(-1, len(names)).T)
    return replace(grid_of_columns(names, columns, request), label_is_last=True)


def is_libsvm(text: str) -> bool:
    return _LIBSVM.match(text) is not None


def read_libsvm(text: str, request: Request) -> tuple[Grid, NDArray[Any]]:
    """Columns are named by their index, so that a later file is counted from the same start."""
    from sklearn.datasets import load_svmlight_file

    try:
        lines = re.sub(r"\r+\n?", "\n", text).encode()
        sparse, labels = load_svmlight_file(BytesIO(lines), zero_based=True)
    except (ValueError, OverflowError) as error:
        raise request.error(f"this is not sound LIBSVM: {error}") from None
    start = 0 if (sparse.indices == 0).any() else 1
    stop, named = sparse.shape[1], True
    if schema := request.expect:
        indices = [*(schema.column_names or ()), *(own.title for own in schema.left_out)]
        named = bool(schema.column_names) and all(map(str.isdecimal, indices))
        start = min(start, *map(int, indices)) if named else start
        stop = start + schema.column_count + len(schema.left_out)
        if sparse.shape[1] > stop:
            request.warn(f"the model knows no index over {stop - 1}, so those are left out")
    check_values(sparse.shape[0] * stop, request)
    sparse.resize(sparse.shape[0], stop)
    numbers = sparse.toarray()[:, start:]
    names = list(map(str, range(start, stop))) if named else None
    return Grid(names, numbers, lambda i: list(map(str, numbers[:, i].tolist()))), labels
