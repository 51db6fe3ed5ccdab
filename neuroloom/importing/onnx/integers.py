"""Follows the tensors that hold integers, and the scales and zero points that they have."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...reference import InputError
from ...training.layers.activations import FakeQuant
from ..builder import GraphBuilder
from ..network import QuantParams
from ..tensor import RAW_INPUT, SymbolicTensor
from .declarations import CODE_RANGES
from .elementwise import code_type, scale_and_zero_point
from .nodes import OnnxNode

_TO_FLOATS = ("Cast", "DequantizeLinear", "Scaler", "LinearClassifier", "LinearRegressor")
_TRUNCATING = ("Div", "Pow", "ReduceMean")
_WRAPPING = ("Add", "Sub", "Mul", "Neg", "Abs", "ReduceSum", "MatMul", "Gemm")
_WIDE_TYPES = ("int32", "int64")


@dataclass(frozen=True)
class _IntegerTensor:
    type: str
    params: QuantParams | None = None
    """None for the graph's input, and for what is made of that."""
    rearranged: bool = False
    mixed: bool = False
    """It joins codes whose scales or zero points differ."""


class IntegerTracker:
    """``input_params`` are those by which the graph dequantises its input, for each feature."""

    def __init__(self, builder: GraphBuilder, name: str, type: str) -> None:
        self._builder = builder
        self._tensors = {name: _IntegerTensor(type)} if "int" in type else {}
        self.input_params: QuantParams | None = None
        self._dequantised = np.zeros(builder.features, np.bool_)

    def type_of(self, name: str) -> str | None:
        return self._tensors[name].type if name in self._tensors else None

    def check(self, node: OnnxNode) -> None:
        """Symbolic tensors are real numbers, which neither drop their fractions nor wrap round."""
        for type in filter(None, map(self.type_of, node.inputs)):
            truncates = node.op_type in _TRUNCATING
            if truncates or (node.op_type in _WRAPPING and type not in _WIDE_TYPES):
                fault = "drop their fractions" if truncates else "may wrap round"
                raise InputError(f"it computes in {type}, whose results {fault}")

    def dequantised_input(self, node: OnnxNode, inputs: list[Any]) -> SymbolicTensor | None:
        """If the node dequantises the graph's input, the host is left to quantise it."""
        integers = self._tensors.get(node.inputs[0]) if node.op_type == "DequantizeLinear" else None
        if not integers or integers.params or integers.type not in CODE_RANGES:
            return None
        builder, tensor, (low, high) = self._builder, inputs[0], CODE_RANGES[integers.type]
        if not isinstance(tensor, SymbolicTensor):
            return None
        scales, zero_points = scale_and_zero_point(inputs, tensor.ndim, node.attrs)
        if not (scales > 0).all():
            raise InputError("its scale must be above 0")
        if self.input_params is None:
            scale_of = np.full(builder.features, scales.flat[0])
            zero_point_of = np.full(builder.features, zero_points.flat[0])
            self.input_params = QuantParams(scale_of, zero_point_of, low, high)
        if tensor.base != RAW_INPUT:
            return None
        indices, known = tensor.indices, self.input_params
        differs = (known.scale[indices] != scales) | (known.zero_point[indices] != zero_points)
        if (differs & self._dequantised[indices]).any():
            raise InputError("the input is dequantised twice, by different scales")
        known.scale[indices], known.zero_point[indices] = scales, zero_points
        self._dequantised[indices] = True
        if not tensor.is_unscaled:
            return None
        if not np.ptp(scales) and not np.ptp(zero_points):
            scale, zero_point = float(scales.flat[0]), int(zero_points.flat[0])
            real = builder.affine(tensor, scale, -zero_point * scale)
            quant = FakeQuant(scale, low - zero_point, high - zero_point)
            return builder.quantise_input(real, quant)
        codes = builder.quantise_input(tensor, FakeQuant(1, low, high))
        return codes and builder.affine(codes, scales, -zero_points * scales)

    def record(self, node: OnnxNode, inputs: list[Any], results: list[Any]) -> None:
        sources = [self._tensors[name] for name in node.inputs if name in self._tensors]
        for name, result in zip(node.outputs, results, strict=False):
            if not isinstance(result, SymbolicTensor) or node.op_type in _TO_FLOATS:
                continue
            if node.op_type == "QuantizeLinear":
                type = code_type(inputs, node.attrs)
                scale, zero_point = scale_and_zero_point(inputs, result.ndim, node.attrs)
                params = QuantParams(scale, zero_point, *CODE_RANGES[type])
                self._tensors[name] = _IntegerTensor(type, params)
            elif sources:
                first = sources[0]
                mixed = any(other.mixed or not _alike(first, other) for other in sources)
                rearranged = first.rearranged or node.op_type != "Identity"
                self._tensors[name] = replace(first, rearranged=rearranged, mixed=mixed)

    def dequantised_output(
        self, name: str, tensor: SymbolicTensor
    ) -> tuple[SymbolicTensor, QuantParams | None]:
        """An output as real values, and its scale and zero point if the file gives integers."""
        integers = self._tensors.get(name)
        if integers is None or (params := integers.params) is None:
            return tensor, None
        if integers.mixed or (integers.rearranged and params.scale.size > 1):
            raise InputError(
                f"its output {name[:60]!r} is codes with several scales, which are moved or joined "
                "after their 'QuantizeLinear'; end the graph with a 'DequantizeLinear'"
            )
        return self._builder.affine(tensor, params.scale, -params.zero_point * params.scale), params


def _alike(first: _IntegerTensor, second: _IntegerTensor) -> bool:
    a, b = first.params, second.params
    if a is None or b is None:
        return a is b
    return np.array_equal(a.scale, b.scale) and np.array_equal(a.zero_point, b.zero_point)
