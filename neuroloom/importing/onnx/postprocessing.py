"""What may follow a classifier's scores, and is left to the host: softmax, arg-max, labels."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from onnx import TensorProto

from ...reference import InputError
from ..network import QuantParams
from ..tensor import SymbolicTensor
from .constants import RESHAPES, apply_layout_op
from .declarations import CODE_RANGES, FLOATS, QDQ
from .elementwise import code_type, scale_and_zero_point
from .nodes import OnnxNode

RANKINGS = ("Softmax", "LogSoftmax", "ArgMax", "ZipMap", "TopK")
"""From one of these on, the graph is left to the host."""

_POST_TRANSFORMS = {b"SOFTMAX": "Softmax", b"LOGISTIC": "Sigmoid"}
_JOINED = {("Softmax", "Log"): "LogSoftmax", ("LogSoftmax", "Exp"): "Softmax"}


@dataclass(frozen=True)
class ClassScores:
    """A value after a classifier's ``logits``. The core gives those, and the host does the rest."""

    logits: SymbolicTensor
    score_function: str | None = None
    """The operator that gives the file's values from the logits, such as Softmax."""
    is_arg_max: bool = False
    """The value is the winning class, and no longer a score for each."""
    is_label: bool = False
    """The winner's index has been turned into its label."""
    left_out: str | None = None
    """An operator after ``score_function`` that keeps the winner, and that nothing will apply."""
    params: QuantParams | None = None
    """The values are integers at this point, by this scale and zero point."""
    classes: tuple[str, ...] | None = None

    def then(self, op_type: str) -> "ClassScores":
        """After an operator that keeps the winner. It joins the score function, or is left out."""
        if self.left_out:
            return self
        if self.score_function is None and op_type.endswith("Softmax"):
            return replace(self, score_function=op_type)
        if joined := _JOINED.get((self.score_function or "", op_type)):
            return replace(self, score_function=joined)
        return replace(self, left_out=op_type)


def postprocess(node: OnnxNode, scores: ClassScores, inputs: list[Any]) -> list[Any]:
    """The node's outputs. What follows the scores may name the winner, but not change it."""
    op_type, is_arg_max = node.op_type, scores.is_arg_max
    if op_type in ("ZipMap", "Dropout", "Identity") or (is_arg_max and op_type in RESHAPES):
        return [replace(scores, classes=_class_labels(node) or scores.classes)]
    if is_arg_max and op_type == "Cast" and node.attrs["to"] != TensorProto.BOOL:
        return [scores]
    if is_arg_max and op_type in ("ArrayFeatureExtractor", "Gather") and inputs[1] is scores:
        if scores.is_label or inputs[0].size != inputs[0].shape[node.attrs.get("axis", 0)]:
            raise InputError("the winner may be looked up once, in a plain list of labels")
        classes = _as_text(inputs[0].ravel().tolist()) or scores.classes
        return [replace(scores, is_label=True, classes=classes)]
    if not is_arg_max and scores.left_out != "TopK":
        if op_type in RANKINGS:
            return _ranking(node, scores)
        if op_type in RESHAPES:
            indices = apply_layout_op(op_type, [scores.logits.indices, *inputs[1:]], node.attrs)
            return [replace(scores, logits=scores.logits.view(indices))]
        if op_type in QDQ and (quantised := _after_qdq(node, scores, inputs)):
            return [quantised]
        if _keeps_values(node, scores):
            return [replace(scores.then(op_type), params=None) if scores.params else scores]
        if _keeps_order(node, scores):
            return [scores.then(op_type)]
    raise InputError("it follows a softmax or an arg-max, which may only end a network")


def _ranking(node: OnnxNode, scores: ClassScores) -> list[Any]:
    shape, op_type = scores.logits.shape, node.op_type
    if node.flattens_softmax:
        covered = prod(shape[node.attrs.get("axis", 1) :])
    else:
        covered = shape[node.attrs.get("axis", 0 if op_type == "ArgMax" else -1)]
    if covered != prod(shape) or covered == 1:
        raise InputError("it must run over all of a sample's scores, and there must be several")
    if op_type == "TopK":
        return [replace(scores, left_out="TopK"), replace(scores, is_arg_max=True)]
    return [replace(scores, is_arg_max=True) if op_type == "ArgMax" else scores.then(op_type)]


def _after_qdq(node: OnnxNode, scores: ClassScores, inputs: list[Any]) -> ClassScores | None:
    """A QuantizeLinear or DequantizeLinear that does more than round is marked as left out.

    None if it may change the winner.
    """
    scale, zero_point = scale_and_zero_point(inputs, 2, node.attrs | {"axis": 1})
    if np.ptp(scale) or np.ptp(zero_point) or not (scale > 0).all():
        return None
    scale, zero_point, before = scale.ravel()[:1], zero_point.ravel()[:1], scores.params
    if node.op_type == "DequantizeLinear":
        undoes = before and np.allclose(before.scale, scale) and before.zero_point == zero_point
        return replace(scores if undoes else scores.then(node.op_type), params=None)
    low, high = CODE_RANGES[code_type(inputs, node.attrs)]
    params = QuantParams(scale, zero_point, low, high)
    clips_probabilities = params.codes(0) < low or params.codes(1) > high + 2
    saturates = scores.score_function == "LogSoftmax" or clips_probabilities
    return replace(scores.then(node.op_type) if saturates or before else scores, params=params)


def _keeps_values(node: OnnxNode, scores: ClassScores) -> bool:
    if node.op_type == "Normalizer":
        return scores.score_function == "Softmax" and node.attrs.get("norm") == b"L1"
    return node.op_type == "Cast" and node.attrs["to"] in FLOATS


def _keeps_order(node: OnnxNode, scores: ClassScores) -> bool:
    probabilities = scores.score_function in ("Softmax", "Sigmoid")
    positive = probabilities and scores.left_out in (None, "Normalizer")
    if node.op_type == "Normalizer":
        return positive or node.attrs.get("norm", b"MAX") != b"MAX"
    return node.op_type == "Exp" or (node.op_type == "Log" and positive)


def _class_labels(node: OnnxNode) -> tuple[str, ...] | None:
    lists = (value for key, value in node.attrs.items() if key.startswith("classlabels_"))
    return _as_text(next(filter(None, lists), ())) or None


def _as_text(labels: Any) -> tuple[str, ...]:
    return tuple(label.decode() if isinstance(label, bytes) else str(label) for label in labels)


def linear_classifier_outputs(node: OnnxNode, logits: SymbolicTensor) -> list[ClassScores]:
    """Its label, and its scores."""
    function = _POST_TRANSFORMS.get(node.attrs.get("post_transform", b""))
    scores = ClassScores(logits, function, classes=_class_labels(node))
    return [replace(scores, is_arg_max=True, is_label=True), scores]


def before_last_sigmoid(
    nodes: list[OnnxNode], output: str, values: dict[str, Any]
) -> SymbolicTensor | None:
    """The logits of a quantised network that ends in a sigmoid, if the QDQ after it only rounds."""
    producers = {name: node for node in nodes for name in node.outputs}
    node, qdq_nodes = producers.get(output), list[OnnxNode]()
    while node and node.op_type in (*QDQ, "Identity"):
        qdq_nodes += [node] if node.op_type in QDQ else []
        node = producers.get(node.inputs[0])
    if node is None or node.op_type != "Sigmoid":
        return None
    logits: SymbolicTensor = values[node.inputs[0]]
    scores: ClassScores | None = ClassScores(logits, "Sigmoid")
    for node in reversed(qdq_nodes):
        scores = scores and _after_qdq(node, scores, list(map(values.get, node.inputs)))
    return logits if scores and not scores.left_out and (qdq_nodes or logits.fake_quant) else None


def two_classes(tensors: list[SymbolicTensor]) -> ClassScores | None:
    """scikit-learn writes a binary classifier's probabilities as 1 − p beside p."""
    if len(tensors) != 2 or any(tensor.size != 1 for tensor in tensors):
        return None
    rest, p = tensors
    same = rest.base is p.base and rest.function is p.function and p.is_unscaled
    if not (same and p.function and p.function.name == "Sigmoid"):
        return None
    return ClassScores(p) if rest.gains[0] == -1 and rest.offsets[0] == 1 else None
