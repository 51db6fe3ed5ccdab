"""What a caller passes for samples, as rows of a model's features."""

from collections.abc import Sequence
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data import Schema, read_dataset
from ..data.axes import in_order_of
from ..data.encoding import is_marked_as_features, spans
from ..data.labels import listed
from ..data.memory import is_frame
from ..data.numbers import is_number
from ..messages import warn
from ..reference import InputError


def as_samples(
    samples: ArrayLike, schema: Schema, classes: Sequence[str], examples: Sequence[object] = ()
) -> NDArray[Any]:
    """Raw rows go through the rules that training stored.

    Raw rows are told from features by their names, their width or their origin. Where those leave
    it open they are refused: a guess from the values would change with the batch.
    """
    header = tuple(getattr(samples, "columns", ())) if is_frame(samples) else None
    try:
        values = np.asarray(samples)
    except ValueError:
        raise InputError(f"expected rows of {schema.features} features each") from None
    if values.shape[:1] == (0,):
        return np.empty((0, schema.features))
    if header and schema.feature_names not in (None, header):
        return read_rows(samples, schema, classes)
    if values.ndim > 2:
        values = in_order_of(schema, values).reshape(len(values), -1)
    elif values.ndim == 2 and _are_raw(samples, values, schema, examples):
        return read_rows(samples, schema, classes)
    if values.ndim != 2 or values.shape[1] != schema.features:
        raise InputError(
            f"expected rows of {schema.features} features, got shape {values.shape}"
            + _advice(values.shape, schema)
        )
    values = _filled(_numbers(values), schema)
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(f"sample {finite.argmin() + 1} holds NaN or infinity; remove it")
    return values


def read_rows(table: ArrayLike, schema: Schema, classes: Sequence[str]) -> NDArray[Any]:
    """The features of rows that are as the training table had them, with no label."""
    return read_dataset(table, labels="none", expect=schema, classes=classes).samples


def _are_known_features(samples: Any, schema: Schema, examples: Sequence[object]) -> bool:
    """A frame with the features' names, the model's ``examples``, or a `Dataset`'s samples."""
    if is_frame(samples) and schema.feature_names == tuple(samples.columns):
        return True
    if isinstance(samples, tuple | list) and set(map(id, samples)) <= set(map(id, examples)):
        return True
    return is_marked_as_features(np.asarray(samples))


def _are_raw(
    samples: ArrayLike, values: NDArray[Any], schema: Schema, examples: Sequence[object]
) -> bool:
    """``values`` are the ``samples`` as an array."""
    if not schema.columns:
        return False
    if values.shape[1] != schema.features:
        return True
    if not schema.has_ambiguous_width:
        return schema.features == schema.column_count and values.dtype.kind not in "biuf"
    if _are_known_features(samples, schema, examples):
        return False
    if _has_text(values):
        return True
    # A raw row has a word, or a gap in its place, so rows of nothing but numbers are features.
    takes_words = any(
        rule.categories and not any(map(is_number, rule.categories)) for rule in schema.columns
    )
    if takes_words and np.isfinite(_numbers(values)).all():
        return False
    left_out = listed([column.title for column in schema.left_out])
    raise InputError(
        f"rows of {schema.features} numbers may be rows of the training table, with {left_out}, or "
        f"the model's {schema.features} features. Pass raw rows without {left_out}, or as a frame "
        "with its column names; pass features as Dataset(rows, None, model.schema).samples"
    )


def _advice(shape: tuple[int, ...], schema: Schema) -> str:
    if not shape:
        return "; for a file, pass model.read(path).samples"
    is_one = len(shape) == 1 or prod(shape) == schema.features
    return "; for one sample, pass [sample]" if is_one else ""


def _has_text(values: NDArray[Any]) -> bool:
    if values.dtype.kind == "O":
        return any(isinstance(cell, str | bytes) for cell in values.flat)
    return values.dtype.kind in "SU"


def _numbers(values: NDArray[Any]) -> NDArray[Any]:
    """None is a gap, as NaN is."""
    if values.dtype.kind in "biuf":
        return values
    if values.dtype.kind == "O" and not _has_text(values):
        with suppress(TypeError, ValueError):
            return values.astype(np.float64)
    raise InputError(f"features must be numbers, not {values.dtype}")


def _filled(values: NDArray[Any], schema: Schema) -> NDArray[Any]:
    """Encoded rows may still have NaN or a sentinel where a number belongs."""
    filled = values
    for rule, span in zip(schema.columns, spans(schema.columns), strict=True):
        if not rule.categories and (gaps := rule.gaps(values[:, span.start])).any():
            name = rule.name or f"feature {span.start + 1}"
            filled = values.astype(np.float64) if filled is values else filled
            warn(f"{name} has {gaps.sum():,} missing value(s); filled with its median, {rule.fill}")
            filled[gaps, span] = (rule.fill, 1) if rule.marks_gaps else rule.fill
    return filled
