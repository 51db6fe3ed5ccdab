"""Whether a network is a classifier or a regressor, and the threshold of a single output."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..data import Dataset, sorted_classes
from ..messages import warn
from ..reference import InputError
from ..reference.models.mlp import Output
from ..training.arrays import Floats
from .network import ImportedNetwork, QuantParams

log = logging.getLogger(__name__)

_ONE_SIDED = 0.995
_WIDEST_RATIO = 50


@dataclass(frozen=True)
class OutputKind:
    """``imported`` has any threshold and output scales folded in, and gives these ``scores``."""

    imported: ImportedNetwork
    scores: Floats
    facts: dict[str, Any] = field(default_factory=dict)
    """What the model records, to turn its scores back into the file's outputs."""

    @property
    def regression(self) -> bool:
        return "gives_values" in self.facts


def choose_output_kind(
    imported: ImportedNetwork, data: Dataset, threshold: float | None, result: Output
) -> OutputKind:
    """``threshold`` and ``result`` are the user's."""
    scores = imported.finite_scores(data.samples)
    classes = 0 if data.labels is None else len(sorted_classes(data.labels))
    classifies = imported.is_classifier or imported.score_function == "Sigmoid"
    if imported.output_params:
        log.info(f"The network's output is integers, read with {imported.output_params}")
    if not imported.single_output:
        if threshold is not None:
            raise InputError(
                f"--threshold cuts a single output, and the network has {imported.outputs}"
            )
        if classifies or 1 < classes <= imported.outputs:
            return OutputKind(imported, scores)
        if result == "scores":
            return _as_regression(OutputKind(imported, scores))
        log.info(
            f"The greatest of the {imported.outputs} outputs is taken as the class; if they "
            "are amounts, as a regressor's are, import it with --result scores"
        )
        return OutputKind(imported, scores)

    outputs = np.tanh(scores[:, 1]) if imported.score_function == "Tanh" else scores[:, 1]
    cut = threshold
    if threshold is not None and imported.output_params:
        cut = _real_threshold(threshold, imported.output_params)
    if cut is None:
        is_probability = imported.score_function == "Sigmoid"
        cut = 0.5 if is_probability or (not classifies and _aims_at_0_and_1(outputs)) else 0.0
    kind = _with_threshold(imported, scores, cut)
    if result == "scores" and not classifies:
        return _as_regression(kind)
    cutting = f"one output is cut at {cut:g}, and above that is the second class"
    if classifies or threshold is not None:
        log.info(f"The network's {cutting}; --threshold moves the cut")
        return kind
    span = f"its values run from {outputs.min():.4g} to {outputs.max():.4g}"
    above = float((outputs > cut).mean())
    if max(above, 1 - above) > _ONE_SIDED or (classes > 2 and not cut):
        problem = f"the network looks like a regressor, and not a classifier: {span}. Its {cutting}"
    else:
        problem = f"the network's {cutting}: {span}"
    warn(f"{problem}. --threshold moves the cut; with --result scores, `predict` gives the values")
    return kind


def _real_threshold(threshold: float, output: QuantParams) -> float:
    """A threshold that the real output cannot cross, or that is the zero point, is a code."""
    scale, zero = float(output.scale.flat[0]), float(output.zero_point.flat[0])
    real = (threshold - zero) * scale
    is_real = output.low < threshold / scale + zero < output.high
    is_zero_point = abs(zero) > 1 and abs(threshold - zero) in (0, 0.5)
    if output.low <= threshold <= output.high and (is_zero_point or not is_real):
        warn(f"--threshold {threshold:g} is taken as a code, which stands for {real:.6g}")
        return real
    taken = f"--threshold {threshold:g} is taken as a real value, and not as a code"
    if threshold and not threshold % 1 and output.low <= threshold <= output.high:
        warn(f"{taken}; for that code, give {real:.6g}")
    else:
        log.info(taken)
    return threshold


def _with_threshold(imported: ImportedNetwork, scores: Floats, threshold: float) -> OutputKind:
    """The first of a single output's two scores has no weights, so its bias is the threshold."""
    last, score = imported.network.layers[-1], _as_score(threshold, imported.score_function)
    imported = imported.with_last_layer(last.weights, np.array([score, last.biases[1]]))
    scores = np.column_stack([np.full(len(scores), score), scores[:, 1]])
    return OutputKind(imported, scores, {"threshold": threshold})


def _as_regression(kind: OutputKind) -> OutputKind:
    """Scores share one scale, which would lose an output that is far narrower than the others."""
    scores, last = kind.scores, kind.imported.network.layers[-1]
    spans, facts = np.ptp(scores, axis=0), kind.facts | {"gives_values": True}
    linear = last.function is None and not last.geometry.pooling and len(last.biases) == len(spans)
    uneven = spans.any() and np.abs(scores).max() >= _WIDEST_RATIO * spans[spans > 0].min()
    if not (linear and uneven):
        return replace(kind, facts=facts)
    log.info("The outputs differ much in size, so each score gets a scale of its own")
    scales, centres = np.where(spans > 0, spans, 1), (scores.min(axis=0) + scores.max(axis=0)) / 2
    weights, biases = last.weights / scales[:, None], (last.biases - centres) / scales
    facts |= {"value_units": scales.tolist(), "value_zeros": centres.tolist()}
    imported = kind.imported.with_last_layer(weights, biases)
    return OutputKind(imported, (scores - centres) / scales, facts)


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
