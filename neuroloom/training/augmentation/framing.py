"""Pictures of characters for the Hopfield memory and the autoassociators.

They are binarised and centred in a frame. A worn copy is degraded as poor print is.
"""

import logging
from dataclasses import replace

import numpy as np

from ...data import Schema
from ...ocr import Binarise
from ...reference import Scaling
from ...reference.fixed import Flags, Ints
from ...reference.models.autoassociator import zones
from ..arrays import Floats
from ..task import Task
from .warps import Warps

log = logging.getLogger(__name__)

PIXELS = Scaling(low=0, high=1)

_SMALLEST_CHARACTER_SIDE = 16
_USUAL_FRAME = 40
_WORN_ROWS = 160_000
_PATCHES = 1000
"""Pictures of noise, of each grain."""


def is_large_grey(schema: Schema) -> bool:
    """Whether samples are grey pictures that are large enough to be taken for characters."""
    return schema.channels == 1 and min(schema.image_shape or (0,)) >= _SMALLEST_CHARACTER_SIDE


def frame_side(task: Task, asked: int | None) -> int:
    """0 for no frame."""
    usual = _USUAL_FRAME if is_large_grey(task.data.schema) else 0
    return usual if asked is None else asked


def framed(task: Task, asked: int | None) -> Task:
    """With its pictures binarised and centred in a frame, or else with curves."""
    frame = frame_side(task, asked)
    return replace(task, preprocess=Binarise(frame=frame)) if frame else task.with_curves()


def worn_zones(task: Task, frame: int, *, heavily: bool = False) -> tuple[Ints, Ints]:
    """The zones of the training pictures, and of copies that are shifted and worn.

    ``heavily`` adds warps, gaps and blots. That suits print, but ruins thin handwriting.
    """
    from scipy import ndimage

    from ...ocr.binarise import centred
    from ...ocr.fonts import smooth_noise

    rng, pixels = task.rng, task.values.reshape(-1, frame, frame)
    # Rare classes get more than their share.
    odds = 1 / np.sqrt(np.bincount(task.labels))[task.labels]
    chosen = rng.choice(len(pixels), min(_WORN_ROWS, 24 * len(pixels)), p=odds / odds.sum())
    size = frame / _USUAL_FRAME if heavily else 1
    noise = np.concatenate(
        [smooth_noise(rng, (_PATCHES, frame, frame), size * grain) for grain in (1, 1.5, 2.5)]
    )
    blurred = ndimage.gaussian_filter(pixels.astype(np.float32), size, axes=(1, 2))
    warps, copies = Warps((frame, frame), rng), [zones(task.values, frame).astype(np.int64)]
    for number, part in enumerate(parts := np.array_split(chosen, len(chosen) // 500 + 1)):
        log.info(f"Wearing copies: {number / len(parts):.0%}", extra={"transient": True})
        if heavily:
            warped = warps.apply(blurred[part].reshape(len(part), -1)).reshape(-1, frame, frame)
            worn = _with_gaps_and_blots(_ragged(warped, noise, rng, degree=1.5), noise, rng)
        else:
            worn = _ragged(blurred[part], noise, rng, degree=1)
        worn = np.roll(centred(worn, frame), rng.integers(-1, 2, 2), axis=(1, 2))
        copies.append(zones(worn.reshape(len(part), -1).astype(np.int64), frame))
    return np.concatenate(copies), np.concatenate([task.labels, task.labels[chosen]])


def _ragged(blurred: Floats, noise: Floats, rng: np.random.Generator, *, degree: float) -> Flags:
    """Binarised again, with rough edges and with bolder or thinner strokes."""
    per_picture = len(blurred), 1, 1
    depths = rng.uniform(0, 0.22 * degree, per_picture)
    wear = depths * noise[rng.integers(len(noise), size=len(blurred))]
    return blurred + wear > 0.5 + degree * rng.uniform(-0.15, 0.15, per_picture)


def _with_gaps_and_blots(ink: Flags, noise: Floats, rng: np.random.Generator) -> Flags:
    """``noise`` runs from fine grain to coarse. Gaps take the coarser, and blots the finer."""
    count = len(ink)
    gaps = noise[rng.integers(_PATCHES, len(noise), count)] > rng.uniform(0, 3, (count, 1, 1))
    blots = noise[rng.integers(0, 2 * _PATCHES, count)] > rng.uniform(1.1, 3.5, (count, 1, 1))
    return ink & ~gaps | blots
