"""The domains, operators, attributes and attribute values that the importer understands.

No node is read unless all of it is declared here.
"""

from collections.abc import Collection, Mapping
from typing import Any

from onnx import TensorProto

from ...reference.rounding import Rounding

Attributes = Mapping[str, Any]
Declaration = Mapping[str, Collection[object] | None]
"""An operator's attributes, with the values that each may have. None allows any."""

ONNX, ML, QONNX = "", "ai.onnx.ml", "qonnx.custom_op.general"
CHANNELS_LAST, MICROSOFT = "qonnx.custom_op.channels_last", "com.microsoft"
ALIASES = {"ai.onnx": ONNX, "onnx.brevitas": QONNX, "finn.custom_op.general": QONNX}
LATEST_OPSETS = {ONNX: 28, ML: 5}
"""An operator that has changed since is refused."""

FLOATS = (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16)
_INTEGERS = tuple(
    getattr(TensorProto, f"{sign}INT{bits}") for sign in ("", "U") for bits in (8, 16, 32, 64)
)
_FLAG = (0, 1)

QDQ = ("QuantizeLinear", "DequantizeLinear")
QUANTISE_OPS = ("QuantizeLinear", "Quant", "IntQuant", "BipolarQuant")

QONNX_ROUNDINGS: dict[bytes, Rounding] = {
    b"ROUND": "half_even",
    b"HALF_EVEN": "half_even",
    b"HALF_UP": "half_away",
    b"HALF_DOWN": "half_toward_zero",
    b"FLOOR": "floor",
    b"CEIL": "ceiling",
    b"UP": "away",
    b"DOWN": "toward_zero",
}
CODE_RANGES = {
    "uint8": (0, 255),
    "int8": (-128, 127),
    "uint16": (0, 65535),
    "int16": (-32768, 32767),
    "uint4": (0, 15),
    "int4": (-8, 7),
}
"""The least and the greatest integer of each type that a tensor may be quantised to."""


def _any(names: str) -> dict[str, Collection[object] | None]:
    return dict.fromkeys(names.split())


def _each(operators: str, entry: Any) -> dict[str, Any]:
    return dict.fromkeys(operators.split(), entry)


_IN_PLACE = _any("consumed_inputs")
"""Opset 1's hint about memory, which changes no value."""
_FLOAT8 = _any("saturate round_mode")
"""These change only 8-bit floats, to which nothing may be cast."""
_WINDOW = _any("kernel_shape strides pads dilations") | {
    "auto_pad": (b"NOTSET", b"", b"VALID", b"SAME_UPPER", b"SAME_LOWER")
}
_QUANTISATION = _any("axis") | {"block_size": (0,)}

_ONNX: dict[str, Declaration] = {
    **_each("Abs Ceil Exp Floor Log Max Min Neg PRelu Reciprocal", _IN_PLACE),
    **_each("Relu Sigmoid Sqrt Sum Tanh", _IN_PLACE),
    **_each("Atan Cos Erf HardSwish Mish Round Sign Sin Softplus Softsign", {}),
    **_each("Expand GlobalAveragePool GlobalMaxPool Identity MatMul Size", {}),
    **_each("Celu Elu LeakyRelu Swish ThresholdedRelu", _IN_PLACE | _any("alpha")),
    **_each("Add Div Mul Pow Sub", _IN_PLACE | _any("axis") | {"broadcast": _FLAG}),
    **_each("Concat Flatten Gather LogSoftmax Softmax", _any("axis")),
    **_each("Squeeze Unsqueeze", _any("axes")),
    **_each(
        "ReduceMax ReduceMean ReduceProd ReduceSum",
        _any("axes") | {"keepdims": _FLAG, "noop_with_empty_axes": _FLAG},
    ),
    "ArgMax": _any("axis") | {"keepdims": _FLAG, "select_last_index": (0,)},
    "AveragePool": _WINDOW | {"ceil_mode": _FLAG, "count_include_pad": _FLAG},
    "BatchNormalization": _IN_PLACE
    | _any("epsilon momentum")
    | {"spatial": _FLAG, "is_test": (1,), "training_mode": (0,)},
    "Cast": _FLOAT8 | {"to": (*FLOATS, *_INTEGERS, TensorProto.BOOL, TensorProto.STRING)},
    "CastLike": _FLOAT8,
    "Clip": _IN_PLACE | _any("min max"),
    "Constant": _any("value value_float value_floats value_int value_ints value_strings"),
    "ConstantOfShape": _any("value"),
    "Conv": _WINDOW | _any("group"),
    "DequantizeLinear": _QUANTISATION | {"output_dtype": (0, *FLOATS)},
    "Dropout": _IN_PLACE | _any("ratio seed") | {"is_test": (1,)},
    "Gelu": {"approximate": (b"none", b"tanh")},
    "Gemm": _any("alpha beta") | dict.fromkeys(("transA", "transB", "broadcast"), _FLAG),
    "HardSigmoid": _IN_PLACE | _any("alpha beta"),
    # The storage order is that of the indices, which are refused where they are read.
    "MaxPool": _WINDOW | {"ceil_mode": _FLAG, "storage_order": _FLAG},
    "Pad": _any("pads value") | {"mode": (b"constant", b"reflect", b"edge", b"wrap")},
    "QuantizeLinear": _QUANTISATION
    | {
        "saturate": _FLAG,
        "precision": (0, TensorProto.FLOAT),
        "output_dtype": (0, *(getattr(TensorProto, name.upper()) for name in CODE_RANGES)),
    },
    "Reshape": _IN_PLACE | _any("shape") | {"allowzero": _FLAG},
    "Selu": _IN_PLACE | _any("alpha gamma"),
    "Shape": _any("start end"),
    "Slice": _any("starts ends axes"),
    "Split": _any("axis split num_outputs"),
    "TopK": _any("axis k") | {"largest": (1,), "sorted": (1,)},
    "Transpose": _any("perm"),
}
_ML: dict[str, Declaration] = {
    "ArrayFeatureExtractor": {},
    # How a classifier was trained, ``multi_class``, changes nothing in what it computes.
    "LinearClassifier": _any("coefficients intercepts classlabels_ints classlabels_strings")
    | {"multi_class": _FLAG, "post_transform": (b"NONE", b"SOFTMAX", b"LOGISTIC")},
    "LinearRegressor": _any("coefficients intercepts targets") | {"post_transform": (b"NONE",)},
    "Normalizer": {"norm": (b"MAX", b"L1", b"L2")},
    "Scaler": _any("offset scale"),
    "ZipMap": _any("classlabels_int64s classlabels_strings"),
}
_QUANT: Declaration = {"signed": _FLAG, "narrow": _FLAG, "rounding_mode": tuple(QONNX_ROUNDINGS)}

OPERATORS: dict[str, dict[str, Declaration]] = {
    ONNX: _ONNX,
    ML: _ML,
    QONNX: {"Quant": _QUANT, "IntQuant": _QUANT, "BipolarQuant": {}},
    CHANNELS_LAST: {kind: _ONNX[kind] for kind in ("Conv", "MaxPool", "BatchNormalization")},
    MICROSOFT: {"Gelu": {}, **_each("QuantizeLinear DequantizeLinear", _any("axis"))},
}

_RECURRENT = "recurrent layers are not supported; a convolution in one dimension is"
_INTEGER = "quantise with QuantFormat.QDQ, or import the float network"
_NORMALISING = "it depends on a sample's own mean and spread, which the array cannot work out"
_NO_NETWORK = "that is no neural network; train one on the same data with `train mlp`"
REFUSALS: dict[str, str] = {
    **_each("LSTM GRU RNN Scan Loop", _RECURRENT),
    **_each("QLinearConv QLinearMatMul QGemm QLinearAdd ConvInteger", _INTEGER),
    **_each("MatMulInteger DynamicQuantizeLinear DynamicQuantizeMatMul", _INTEGER),
    **_each("LayerNormalization InstanceNormalization LRN", _NORMALISING),
    **_each("GroupNormalization Normalizer LpNormalization", _NORMALISING),
    **_each("TreeEnsembleClassifier TreeEnsembleRegressor TreeEnsemble", _NO_NETWORK),
    **_each("SVMClassifier SVMRegressor", _NO_NETWORK),
    "If": "it chooses between subgraphs, and a core has one fixed graph",
}
"""Why an operator that people often have cannot be imported."""
