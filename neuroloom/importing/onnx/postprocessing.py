"""What may follow a classifier's scores, and is left to the host: softmax, arg-max, labels."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from onnx import TensorProto

from ...reference import InputError
from ..integer_io import QuantParams
from ..tensor import SymbolicTensor
from .constants import apply_layout_op
from .declarations import FLOATS
from .elementwise import CODE_RANGES, code_type, scale_and_zero_point
from .nodes import OnnxNode

RANKINGS = ("Softmax", "LogSoftmax", "ArgMax", "ZipMap", "TopK")
QDQ = ("QuantizeLinear", "DequantizeLinear")
POST_TRANSFORMS = {b"SOFTMAX": "Softmax", b"LOGISTIC": "Sigmoid"}

_RESHAPES = ("Flatten", "Reshape", "Squeeze", "Unsqueeze")
_JOINED = {("Softmax", "Log"): "LogSoftmax", ("LogSoftmax", "Exp"): "Softmax"}


@dataclass(frozen=True)
class ClassScores:
    """Only the order of the ``scores`` is left, or with ``decided`` the greatest one's label."""

    scores: SymbolicTensor
    function: str | None = None
    """What gives the file's values from the scores."""
    decided: bool = False
    left_out: str | None = None
    """An operator that keeps the winner, but changes the values beyond ``function``."""
    codes: QuantParams | None = None
    """The values are integers at this point, by this scale and zero point."""
    labelled: bool = False
    """The winner's index has been turned into its label."""

    def then(self, op_type: str) -> "ClassScores":
        if self.left_out is None and self.function is None and op_type.endswith("Softmax"):
            return replace(self, function=op_type)
        if self.left_out is None and (joined := _JOINED.get((self.function or "", op_type))):
            return replace(self, function=joined)
        return replace(self, left_out=self.left_out or op_type)


def postprocess(node: OnnxNode, ranked: ClassScores, inputs: list[Any]) -> list[Any]:
    """What follows the scores may name the winner, but not change it."""
    op_type, decided = node.op_type, ranked.decided
    if op_type in ("ZipMap", "Dropout", "Identity") or (decided and op_type in _RESHAPES):
        return [ranked]
    if decided and op_type == "Cast" and node.attrs["to"] != TensorProto.BOOL:
        return [ranked]
    if decided and op_type in ("ArrayFeatureExtractor", "Gather") and inputs[1] is ranked:
        if ranked.labelled or inputs[0].size != inputs[0].shape[node.attrs.get("axis", 0)]:
            raise InputError("the winner may be looked up once, in a plain list of labels")
        return [replace(ranked, labelled=True)]
    if not decided and ranked.left_out != "TopK":
        if op_type in RANKINGS:
            return _ranking(node, ranked)
        if op_type in _RESHAPES:
            indices = apply_layout_op(op_type, [ranked.scores.indices, *inputs[1:]], node.attrs)
            return [replace(ranked, scores=ranked.scores.view(indices))]
        if op_type in QDQ and (quantised := after_quantiser(node, ranked, inputs)):
            return [quantised]
        if _keeps_values(node, ranked):
            return [ranked if ranked.codes is None else replace(ranked.then(op_type), codes=None)]
        if _keeps_order(node, ranked):
            return [ranked.then(op_type)]
    raise InputError("it follows a softmax or an arg-max, which may only end a network")


def _ranking(node: OnnxNode, ranked: ClassScores) -> list[Any]:
    shape, op_type = ranked.scores.shape, node.op_type
    if node.flattens_softmax:
        covered = prod(shape[node.attrs.get("axis", 1) :])
    else:
        covered = shape[node.attrs.get("axis", 0 if op_type == "ArgMax" else -1)]
    if covered != prod(shape) or covered == 1:
        raise InputError("it must run over all of a sample's scores, and there must be several")
    if op_type == "TopK":
        return [replace(ranked, left_out="TopK"), replace(ranked, decided=True)]
    return [replace(ranked, decided=True) if op_type == "ArgMax" else ranked.then(op_type)]


def after_quantiser(node: OnnxNode, ranked: ClassScores, inputs: list[Any]) -> ClassScores | None:
    """One that does more than round the values is marked as left out.

    None if it may change the winner.
    """
    scale, zero_point = scale_and_zero_point(inputs, 2, node.attrs | {"axis": 1})
    if np.ptp(scale) or np.ptp(zero_point) or not (scale > 0).all():
        return None
    scale, zero_point, before = scale.ravel()[:1], zero_point.ravel()[:1], ranked.codes
    if node.op_type == "DequantizeLinear":
        undoes = before and np.allclose(before.scale, scale) and before.zero_point == zero_point
        return replace(ranked if undoes else ranked.then(node.op_type), codes=None)
    low, high = CODE_RANGES[code_type(inputs, node.attrs)]
    codes = QuantParams(scale, zero_point, low=low, high=high)
    saturates = ranked.function == "LogSoftmax" or codes.codes(0) < low or codes.codes(1) > high + 2
    return replace(ranked.then(node.op_type) if saturates or before else ranked, codes=codes)


def _keeps_values(node: OnnxNode, ranked: ClassScores) -> bool:
    if node.op_type == "Normalizer":
        return ranked.function == "Softmax" and node.attrs.get("norm") == b"L1"
    return node.op_type == "Cast" and node.attrs["to"] in FLOATS


def _keeps_order(node: OnnxNode, ranked: ClassScores) -> bool:
    positive = ranked.function in ("Softmax", "Sigmoid") and ranked.left_out in (None, "Normalizer")
    if node.op_type == "Normalizer":
        return positive or node.attrs.get("norm", b"MAX") != b"MAX"
    return node.op_type == "Exp" or (node.op_type == "Log" and positive)


def class_names(node: OnnxNode, inputs: list[Any]) -> tuple[str, ...] | None:
    listed = (value for key, value in node.attrs.items() if key.startswith("classlabels_"))
    names = next(filter(None, listed), None)
    if node.op_type in ("ArrayFeatureExtractor", "Gather") and isinstance(inputs[1], ClassScores):
        names = inputs[0].ravel().tolist()
    return tuple(n.decode() if isinstance(n, bytes) else str(n) for n in names) if names else None


def two_classes(tensors: list[SymbolicTensor]) -> ClassScores | None:
    """scikit-learn writes a binary classifier's probabilities as 1 − p beside p."""
    if len(tensors) != 2 or any(tensor.size != 1 for tensor in tensors):
        return None
    rest, p = tensors
    same = rest.base is p.base and rest.function is p.function and p.is_unscaled
    if not (same and p.function and p.function.name == "Sigmoid"):
        return None
    return ClassScores(p) if rest.gains[0] == -1 and rest.offsets[0] == 1 else None
