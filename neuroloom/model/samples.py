"""What a caller passes for samples, as rows of a model's features."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data import Schema, read_dataset
from ..data.axes import in_order_of
from ..data.encoding import flag_places, spans
from ..data.memory import is_frame
from ..reference import InputError, NeuroloomWarning


def as_samples(samples: ArrayLike, schema: Schema, classes: Sequence[str]) -> NDArray[Any]:
    """Rows that are not yet encoded go through the rules that training stored."""
    header = tuple(getattr(samples, "columns", ())) if is_frame(samples) else None
    if header and schema.feature_names not in (None, header):
        return _read(samples, schema, classes)
    try:
        values = np.asarray(samples)
    except ValueError:
        raise InputError(f"expected rows of {schema.features} features each") from None
    if values.ndim > 2:
        values = in_order_of(schema, values).reshape(len(values), -1)
    if values.ndim == 2 and schema.columns and not _is_encoded(values, schema):
        return _read(samples, schema, classes)
    if values.ndim != 2 or values.shape[1] != schema.features:
        raise InputError(f"expected rows of {schema.features} features, got shape {values.shape}")
    if values.dtype.kind not in "biuf":
        raise InputError(f"samples must be numbers, not {values.dtype}")
    values = _filled(values, schema)
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(f"sample {finite.argmin() + 1} holds NaN or infinity; remove it")
    return values


def _read(table: ArrayLike, schema: Schema, classes: Sequence[str]) -> NDArray[Any]:
    return read_dataset(table, labels="none", expect=schema, classes=classes).samples


def _is_encoded(values: NDArray[Any], schema: Schema) -> bool:
    if values.dtype.kind not in "biuf":
        return False
    raw = values.shape[1] - schema.column_count in (0, len(schema.left_out))
    if raw and values.shape[1] == schema.features:
        return bool(np.isin(values[:, flag_places(schema.columns)], (0, 1)).all())
    return not raw


def _filled(values: NDArray[Any], schema: Schema) -> NDArray[Any]:
    """Encoded rows may still have NaN or a sentinel where a number belongs."""
    filled = values
    for rule, span in zip(schema.columns, spans(schema.columns), strict=True):
        if not rule.categories and (gaps := rule.gaps(values[:, span.start])).any():
            name = rule.name or f"feature {span.start + 1}"
            filled = values.astype(np.float64) if filled is values else filled
            warnings.warn(
                f"{name} has {gaps.sum():,} missing value(s); filled with its median, {rule.fill}",
                NeuroloomWarning,
                stacklevel=5,
            )
            filled[gaps, span] = (rule.fill, 1)[: rule.width]
    return filled
