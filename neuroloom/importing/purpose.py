"""Whether a network's outputs are classes or amounts, and where a single one is cut."""

import logging
import warnings
from dataclasses import dataclass

import numpy as np

from ..data import Dataset, sorted_classes
from ..reference import InputError, NeuroloomWarning
from ..training.layers.adam import Floats
from .imported import Imported

log = logging.getLogger(__name__)

_ONE_SIDED = 0.995


@dataclass(frozen=True)
class Purpose:
    imported: Imported
    gives_values: bool
    """Its answers are its outputs, and no class."""
    threshold: float | None = None


def find_purpose(
    imported: Imported, data: Dataset, *, threshold: float | None, with_scores: bool
) -> Purpose:
    classes = 0 if data.labels is None else len(sorted_classes(data.labels))
    sure = imported.ranked or imported.function == "Sigmoid"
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
        return Purpose(imported, with_scores and not sure)

    sums = imported.scores(data.samples)[:, 1]
    outputs = np.tanh(sums) if imported.function == "Tanh" else sums
    cut = threshold
    if cut is None:
        cut = 0.5 if imported.function == "Sigmoid" or _aims_at_0_and_1(outputs) else 0.0
    cut_network = imported.cut_at(_as_score(cut, imported.function))
    if with_scores and not sure:
        return Purpose(cut_network, True, cut)
    cutting = f"one output is cut at {cut:g}, and above that is the second class"
    if sure or threshold is not None:
        log.info(f"The network's {cutting}; --threshold moves the cut")
        return Purpose(cut_network, False, cut)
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
    return Purpose(cut_network, False, cut)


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
