"""Tables whose columns have types: Parquet, ARFF (Weka's and KEEL's), and LIBSVM."""

import re
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..content import check_bytes, check_values, parsed_as
from ..dataset import Request
from ..grid import Grid
from ..labels import clean_text
from ..memory import grid_of_columns

_ARFF = re.compile(r"(\s*%[^\r\n]*)*+\s*@relation\s", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""^[ \t]*@attribute\s+('.*?'|".*?"|[^\s{]+)[ \t]*(.*)""", re.I | re.M)
_NUMERIC = re.compile(r"(integer|real|numeric)\s*([\[(].*[\])])?\s*(%.*)?", re.IGNORECASE)
_KEEL_ROLES = re.compile(r"^[ \t]*@(input|output)s?\b(.*)", re.I | re.M)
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
        check_bytes(sum(group.total_byte_size for group in groups), request.path)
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
        document = arff.loads(_ATTRIBUTE.sub(_plain_declaration, _KEEL_ROLES.sub("", text)))
    except (arff.ArffException, ValueError, IndexError) as error:
        raise request.error(f"this is not sound ARFF: {error}") from None
    names, types = zip(*document["attributes"], strict=True)
    nominal = {
        column: tuple(clean_text(value or "") for value in values)
        for column, values in enumerate(types)
        if isinstance(values, list)
    }
    outputs = [name.strip() for role, name in _KEEL_ROLES.findall(text) if role.lower() == "output"]
    columns = list(np.array(document["data"], object).reshape(-1, len(names)).T)
    return replace(
        grid_of_columns(names, columns, request, text_only=set(nominal)),
        label_is_last=True,
        declared_label=next((names.index(name) for name in outputs if name in names), None),
        nominal=nominal,
    )


def _plain_declaration(declaration: re.Match[str]) -> str:
    """The library knows no dates and no ranges, and would cut the fraction off an integer."""
    name, declared = declaration[1], declaration[2].strip()
    if _NUMERIC.fullmatch(declared):
        declared = "numeric"
    elif re.match(r"date\b", declared, re.IGNORECASE):
        declared = "string"
    return f"@attribute {name} {declared}"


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
