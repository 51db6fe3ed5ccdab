"""What a network's outputs should be for each class, and how well they are met."""

from collections.abc import Sequence

import numpy as np

from ...reference import InputError
from ..arrays import Floats
from ..task import Task

_MOST_OUTPUTS = 4096


def one_hot(task: Task) -> Floats:
    """A row for each class, with a 1 for its own output."""
    if len(task.classes) > _MOST_OUTPUTS:
        raise InputError(
            f"there are {len(task.classes):,} classes, and a network has up to {_MOST_OUTPUTS:,} "
            "outputs; check --label"
        )
    return np.eye(len(task.classes), dtype=np.float32)


def code_bits(codes: Sequence[int], width: int | None = None) -> Floats:
    """A row of 0 and 1 for each class."""
    places = np.arange(width or max(codes).bit_length())
    return (np.array(codes)[:, None] >> places & 1).astype(np.float32)


def leads(scores: Floats, wanted: Floats, *, exclusive: bool) -> Floats:
    """By how much each sample is right. It is negative for one that is wrong."""
    if not exclusive:
        return np.asarray((scores * (2 * wanted - 1)).min(axis=1))
    return np.asarray((scores * wanted).sum(axis=1) - np.where(wanted, -np.inf, scores).max(axis=1))
