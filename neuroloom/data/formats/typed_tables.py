"""Tables whose columns have types: Parquet, and LIBSVM's sparse rows."""

import re
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import content as limits
from ..content import check_values, parsed_as, too_large
from ..dataset import Request
from ..grid import Grid
from ..memory import grid_of_columns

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
        indices = [*(schema.column_names or ()), *(column.title for column in schema.left_out)]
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
