"""The reject margin, in floating point and in fixed point."""

import numpy as np

from ...messages import warn
from ...reference import InputError
from ...reference.fixed import Ints
from ...reference.models.mlp import MARGIN
from ..arrays import Floats

BAD_MARGIN = "--reject-margin must be 0 or more, and a code has none"


def float_answers(scores: Floats, reject_margin: float | None) -> Ints:
    """The class of each row of scores, or -1 for a reject."""
    lead = np.diff(np.sort(scores, axis=1)[:, -2:])[:, 0]
    return np.where(lead < (reject_margin or 0), -1, scores.argmax(axis=1))


def quantise_margin(reject_margin: float | None, score_scale: float) -> int | None:
    if reject_margin is None:
        return None
    if not reject_margin >= 0:
        raise InputError(BAD_MARGIN)
    if reject_margin / score_scale > MARGIN.high:
        warn(f"--reject-margin is capped at {MARGIN.high * score_scale:.4g}, the widest lead")
    return int(min(MARGIN.high, np.ceil(reject_margin / score_scale)))
