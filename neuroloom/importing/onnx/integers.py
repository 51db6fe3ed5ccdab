"""Follows the tensors that hold integers, and the scales and zero points that they have."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...reference import InputError
from ...training.layers.activations import FakeQuant
from ..codes import Quantisation
from ..draft import Draft
from ..flow import RAW, Flow
from .elementwise import CODE_RANGES, code_type, scale_and_zero_point
from .nodes import Node

_TO_FLOATS = ("Cast", "DequantizeLinear", "Scaler", "LinearClassifier", "LinearRegressor")
_TRUNCATING = ("Div", "Pow", "ReduceMean")
_WRAPPING = ("Add", "Sub", "Mul", "Neg", "Abs", "ReduceSum", "MatMul", "Gemm")
_ROOMY_TYPES = ("int32", "int64")


@dataclass(frozen=True)
class _Tensor:
    type: str
    quantisation: Quantisation | None = None
    """None for the graph's input, and for what is made of that."""
    rearranged: bool = False
    mixed: bool = False
    """It joins codes whose scales or zero points differ."""


class Integers:
    """``input`` is what the graph's own ``DequantizeLinear`` says about its input, by feature."""

    def __init__(self, draft: Draft, name: str, type: str) -> None:
        self._draft = draft
        self._tensors = {name: _Tensor(type)} if "int" in type else {}
        self.input: Quantisation | None = None
        self._dequantised = np.zeros(draft.features, np.bool_)

    def type_of(self, name: str) -> str | None:
        return self._tensors[name].type if name in self._tensors else None

    def check(self, node: Node) -> None:
        """Flows are real numbers, which neither drop their fractions nor wrap round."""
        for type in filter(None, map(self.type_of, node.inputs)):
            if node.kind in _TRUNCATING or (node.kind in _WRAPPING and type not in _ROOMY_TYPES):
                fault = "drop their fractions" if node.kind in _TRUNCATING else "may wrap round"
                raise InputError(f"it computes in {type}, whose results {fault}")

    def dequantised_input(self, node: Node, given: list[Any]) -> Flow | None:
        """If the node dequantises the graph's input, the host is left to round to its grid."""
        tensor = self._tensors.get(node.inputs[0]) if node.kind == "DequantizeLinear" else None
        if not tensor or tensor.quantisation or tensor.type not in CODE_RANGES:
            return None
        draft, flow, (low, high) = self._draft, given[0], CODE_RANGES[tensor.type]
        if not isinstance(flow, Flow):
            return None
        scale, zero = scale_and_zero_point(given, flow.places.ndim, node.options)
        if not (scale > 0).all():
            raise InputError("its scale must be above 0")
        uniform, untouched = not np.ptp(scale) and not np.ptp(zero), flow.base == RAW
        if self.input is None:
            scales, zeros = (np.full(draft.features, part.flat[0]) for part in (scale, zero))
            self.input = Quantisation(scales, zeros, low=low, high=high)
        if untouched:
            places, known = flow.places, self.input
            differs = (known.scale[places] != scale) | (known.zero_point[places] != zero)
            if (differs & self._dequantised[places]).any():
                raise InputError("the input is dequantised twice, by different scales")
            known.scale[places], known.zero_point[places] = scale, zero
            self._dequantised[places] = True
        if not untouched or not flow.is_plain:
            return None
        if uniform:
            step, zero_point = float(scale.flat[0]), int(zero.flat[0])
            real = draft.scaled(flow, step, -zero_point * step)
            return draft.entered(real, FakeQuant(step, low - zero_point, high - zero_point))
        codes = draft.entered(flow, FakeQuant(1, low, high))
        return codes and draft.scaled(codes, scale, -zero * scale)

    def record(self, node: Node, given: list[Any], results: list[Any]) -> None:
        sources = [self._tensors[name] for name in node.inputs if name in self._tensors]
        for name, result in zip(node.outputs, results, strict=False):
            if not isinstance(result, Flow) or node.kind in _TO_FLOATS:
                continue
            if node.kind == "QuantizeLinear":
                type = code_type(given, node.options)
                low, high = CODE_RANGES[type]
                scale, zero = scale_and_zero_point(given, result.places.ndim, node.options)
                self._tensors[name] = _Tensor(type, Quantisation(scale, zero, low=low, high=high))
            elif sources:
                first = sources[0]
                mixed = any(other.mixed or not _alike(first, other) for other in sources)
                moved = first.rearranged or node.kind != "Identity"
                self._tensors[name] = replace(first, rearranged=moved, mixed=mixed)

    def in_real_units(self, name: str, flow: Flow) -> tuple[Flow, Quantisation | None]:
        """An output, and the quantisation by which the file gives it as codes."""
        tensor = self._tensors.get(name)
        if tensor is None or (found := tensor.quantisation) is None:
            return flow, None
        if tensor.mixed or (tensor.rearranged and found.scale.size > 1):
            raise InputError(
                f"its output {name[:60]!r} is codes with several scales, which are moved or joined "
                "after their 'QuantizeLinear'; end the graph with a 'DequantizeLinear'"
            )
        return self._draft.scaled(flow, found.scale, -found.zero_point * found.scale), found


def _alike(first: _Tensor, second: _Tensor) -> bool:
    a, b = first.quantisation, second.quantisation
    if a is None or b is None:
        return a is b
    return np.array_equal(a.scale, b.scale) and np.array_equal(a.zero_point, b.zero_point)
