"""Pictures of characters as the memory and the bank take them: binarised, and worn."""

import logging
from dataclasses import replace

import numpy as np

from ...ocr import Binarise
from ...reference import Scaling
from ...reference.autoassociator import zones
from ...reference.fixed import Ints
from ..task import Task

log = logging.getLogger(__name__)

PIXELS = Scaling(low=0, high=1)

_SMALLEST_FRAMED_SIDE = 16
_WORN_ROWS = 160_000


def framed(task: Task, frame: int | None) -> Task:
    """Grey pictures that are large enough go in a frame, unless ``frame`` is 0."""
    large = min(task.data.schema.image_shape or (0,)) >= _SMALLEST_FRAMED_SIDE
    if frame == 0 or (frame is None and (not large or task.data.schema.channels > 1)):
        return task.with_curves()
    return replace(task, preprocess=Binarise(frame=frame or 40))


def worn_zones(task: Task, frame: int) -> tuple[Ints, Ints]:
    """The zones of the training pictures, and of copies that are shifted and worn."""
    from scipy import ndimage

    from ...ocr.binarise import centred
    from ...ocr.fonts import smooth_noise

    rng, pixels = task.rng, task.values.reshape(-1, frame, frame)
    # Rare classes get more than their share.
    odds = 1 / np.sqrt(np.bincount(task.labels))[task.labels]
    chosen = rng.choice(len(pixels), min(_WORN_ROWS, 24 * len(pixels)), p=odds / odds.sum())
    noise = np.concatenate(
        [smooth_noise(rng, (1000, frame, frame), grain) for grain in (1, 1.5, 2.5)]
    )
    blurred = ndimage.gaussian_filter(pixels.astype(np.float32), 1, axes=(1, 2))
    copies = [zones(task.values, frame).astype(np.int64)]
    for number, part in enumerate(parts := np.array_split(chosen, len(chosen) // 500 + 1)):
        log.info(f"Wearing copies: {number / len(parts):.0%}", extra={"transient": True})
        wear = (
            rng.uniform(0, 0.22, (len(part), 1, 1))
            * noise[rng.integers(len(noise), size=len(part))]
        )
        worn = centred(blurred[part] + wear > rng.uniform(0.35, 0.65, (len(part), 1, 1)), frame)
        worn = np.roll(worn, rng.integers(-1, 2, 2), axis=(1, 2))
        copies.append(zones(worn.reshape(len(part), -1).astype(np.int64), frame))
    return np.concatenate(copies), np.concatenate([task.labels, task.labels[chosen]])
