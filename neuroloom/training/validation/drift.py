"""How far a log's sensors drift, and so how far they may have moved in the next recording."""

import numpy as np
from numpy.typing import NDArray

from ...data import Dataset
from ...data.encoding import flag_places
from ...reference.fixed import Ints
from .runs import Runs
from .splits import NEVER, parts_by_run

_QUARTERS = 4
_DIRECTIONS = 8
_CHANCE_RANGE = 3.4
"""In 95% of cases, four medians of n normal values each lie within 3.4 IQR ÷ √n of each other."""


def possible_drifts(
    data: Dataset, labels: Ints, runs: Runs, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Rows of offsets. Each moves every measurement by the range that it has drifted over.

    That is the range of its medians in the log's quarters, beyond what noise explains.
    The first goes on in the direction of the log. Drift may also turn, so in the others each
    measurement goes up or down at random.
    """
    residuals = data.samples.astype(np.float64)
    for label in np.unique(labels):
        residuals[labels == label] -= np.median(residuals[labels == label], axis=0)
    quarters = parts_by_run(runs, labels, _QUARTERS)
    levels = np.array(
        [np.median(residuals[quarters == part], axis=0) for part in sorted({*quarters} - {NEVER})]
    )
    spread = np.subtract(*np.quantile(residuals, (0.75, 0.25), axis=0))
    by_chance = _CHANCE_RANGE * spread / np.sqrt(len(data) / len(levels))
    ranges = np.sqrt(np.maximum(0, np.ptp(levels, axis=0) ** 2 - by_chance**2))
    ranges[flag_places(data.schema.columns)] = 0
    signs = rng.choice([-1.0, 1.0], (_DIRECTIONS, len(ranges)))
    signs[0] = np.sign(levels[-1] - levels[0])
    return np.asarray(signs * ranges)
