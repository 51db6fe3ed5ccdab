"""Whether a network's outputs are classes or amounts, and where a single one is cut."""

import logging
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..data import Dataset, sorted_classes
from ..reference import InputError, NeuroloomWarning
from ..training.arrays import Floats
from .codes import real_threshold
from .imported import Imported

log = logging.getLogger(__name__)

_ONE_SIDED = 0.995
_WIDEST_RATIO = 50


@dataclass(frozen=True)
class Purpose:
    imported: Imported
    gives_values: bool
    """Its answers are its outputs, and no class."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What turns its scores back into the file's outputs."""


def find_purpose(
    imported: Imported, data: Dataset, *, threshold: float | None, with_scores: bool
) -> Purpose:
    classes = 0 if data.labels is None else len(sorted_classes(data.labels))
    sure = imported.ranked or imported.function == "Sigmoid"
    if imported.output_codes:
        log.info(f"The network's output is integers, read with {imported.output_codes}")
    if not imported.one_output:
        if threshold is not None:
            raise InputError(
                f"--threshold cuts a single output, and the network has {imported.outputs}"
            )
        sure = sure or 1 < classes <= imported.outputs
        if not sure and not with_scores:
            log.info(
                f"The greatest of the {imported.outputs} outputs is taken as the class; if they "
                "are amounts, as a regressor's are, import it with --result scores"
            )
        return (
            _for_values(imported, data, {})
            if with_scores and not sure
            else Purpose(imported, False)
        )

    sums = imported.scores(data.samples)[:, 1]
    outputs = np.tanh(sums) if imported.function == "Tanh" else sums
    cut = threshold
    if threshold is not None and imported.output_codes:
        cut = real_threshold(threshold, imported.output_codes)
    if cut is None:
        halfway = imported.function == "Sigmoid" or (not sure and _aims_at_0_and_1(outputs))
        cut = 0.5 if halfway else 0.0
    cut_network = imported.cut_at(_as_score(cut, imported.function))
    if with_scores and not sure:
        return _for_values(cut_network, data, {"threshold": cut})
    cutting = f"one output is cut at {cut:g}, and above that is the second class"
    if sure or threshold is not None:
        log.info(f"The network's {cutting}; --threshold moves the cut")
        return Purpose(cut_network, False, {"threshold": cut})
    span = f"its values run from {outputs.min():.4g} to {outputs.max():.4g}"
    above = float((outputs > cut).mean())
    if max(above, 1 - above) > _ONE_SIDED or (classes > 2 and not cut):
        problem = f"the network looks like a regressor, and not a classifier: {span}. Its {cutting}"
    else:
        problem = f"the network's {cutting}: {span}"
    warnings.warn(
        f"{problem}. --threshold moves the cut; with --result scores, `predict` gives the values",
        NeuroloomWarning,
        stacklevel=4,
    )
    return Purpose(cut_network, False, {"threshold": cut})


def _for_values(imported: Imported, data: Dataset, facts: dict[str, Any]) -> Purpose:
    """Scores share one step, which would lose an output that is far narrower than the others."""
    scores, last = imported.scores(data.samples), imported.network.layers[-1]
    spans = np.ptp(scores, axis=0)
    plain = last.function is None and not last.geometry.pooling and len(last.biases) == len(spans)
    if (
        not plain
        or not spans.any()
        or np.abs(scores).max() < _WIDEST_RATIO * spans[spans > 0].min()
    ):
        return Purpose(imported, True, facts | {"gives_values": True})
    units, zeros = np.where(spans > 0, spans, 1), (scores.min(axis=0) + scores.max(axis=0)) / 2
    log.info("The outputs differ much in size, so each score gets a scale of its own")
    facts = facts | {"value_units": units.tolist(), "value_zeros": zeros.tolist()}
    return Purpose(imported.rescaled(units, zeros), True, facts | {"gives_values": True})


def _aims_at_0_and_1(outputs: Floats) -> bool:
    """As an output does that was trained on those by its squared error. A logit goes further."""
    low, high = np.quantile(outputs, (0.05, 0.95))
    return bool(-0.45 < low < 0.5 < high < 1.6)


def _as_score(threshold: float, function: str | None) -> float:
    low, high = {"Sigmoid": (0, 1), "Tanh": (-1, 1)}.get(function or "", (-np.inf, np.inf))
    if not low < threshold < high:
        raise InputError(f"--threshold must lie between {low:g} and {high:g}, as the output does")
    if function == "Sigmoid":
        return float(np.log(threshold / (1 - threshold)))
    return float(np.arctanh(threshold)) if function == "Tanh" else threshold
