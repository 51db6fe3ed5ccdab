"""Checks a node against its declaration and its opset, and adapts old forms to the latest."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import defs, helper

from ...reference import InputError
from ..tensor import SymbolicTensor
from .declarations import ALIASES, CHANNELS_LAST, LATEST_OPSETS, ONNX, OPERATORS, QONNX, REFUSALS
from .file import array_of

_NUMPY_BROADCASTING, _SOFTMAX_ON_ONE_AXIS = 7, 13
"""The first opsets with NumPy's broadcasting, and with a softmax over a single axis."""
_TRAINING = "the network was exported in training mode; call its eval() first"
_HINTS = {
    "training_mode": _TRAINING,
    "is_test": _TRAINING,
    "block_size": "quantise it by tensor or by channel, and not in blocks",
    "select_last_index": "a core takes the first greatest score",
    "largest": "a core takes the greatest score",
}


@dataclass(frozen=True, kw_only=True)
class OnnxNode:
    """A node of which everything is declared. ``opset`` is None outside ONNX's main domain."""

    op_type: str
    title: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    attrs: dict[str, Any]
    opset: int | None
    channels_last: bool
    on_host: bool = False
    """It lies on an unbranched path from the input, so the host may do its quantisation."""

    def _is_before(self, opset: int) -> bool:
        return self.opset is not None and self.opset < opset

    def operands(self, inputs: list[Any]) -> list[Any]:
        """Its inputs as ONNX's latest operator of this name would take them."""
        if self.channels_last:
            count = 2 if self.op_type == "Conv" else 1
            return [*(_moveaxis(value, -1, 1) for value in inputs[:count]), *inputs[count:]]
        if self.op_type == "Reshape" and "shape" in self.attrs:
            return [inputs[0], np.array(self.attrs["shape"])]
        if self._is_before(_NUMPY_BROADCASTING) and len(inputs) == 2:
            if self.op_type == "PRelu" and inputs[1].ndim == 1 < inputs[0].ndim:
                return [inputs[0], _aligned(inputs[1], inputs[0], 1)]
            if self.op_type in ("Add", "Sub", "Mul", "Div", "Pow") and "axis" in self.attrs:
                return [inputs[0], _aligned(inputs[1], inputs[0], self.attrs["axis"])]
        return inputs

    def results(self, outputs: list[Any]) -> list[Any]:
        """The reverse of :meth:`operands`, for its outputs."""
        if self.channels_last and outputs[0] is not None:
            return [_moveaxis(outputs[0], 1, -1)]
        return outputs

    @property
    def flattens_softmax(self) -> bool:
        """An old softmax runs over all the axes from its own on."""
        return self.op_type.endswith("Softmax") and self._is_before(_SOFTMAX_ON_ONE_AXIS)


class NodeReader:
    def __init__(self, model: onnx.ModelProto, folder: Path) -> None:
        self._opsets = {_domain(entry.domain): entry.version for entry in model.opset_import}
        self._functions = {(function.domain, function.name) for function in model.functions}
        self._folder = folder

    def read(self, node: onnx.NodeProto) -> OnnxNode:
        op_type, domain = node.op_type, _domain(node.domain)
        # ONNX has no operators of these names, so they can only be QONNX's.
        domain = QONNX if domain == ONNX and op_type in OPERATORS[QONNX] else domain
        title = _title(node)
        if (node.domain, op_type) in self._functions:
            raise InputError(f"{title} is a function of the file's own that cannot be inlined")
        if domain not in OPERATORS:
            raise InputError(f"{title} is not supported: its domain is not known")
        if op_type not in OPERATORS[domain]:
            cause = REFUSALS.get(op_type, "docs/import.md lists those that are")
            raise InputError(f"{title} is not supported: {cause}")
        try:
            if domain in LATEST_OPSETS:
                self._check_schema(node, domain)
            attrs = self._attributes(node, domain)
        except InputError as error:
            raise InputError(f"{title} cannot be imported: {error}") from None
        except (ValueError, TypeError, LookupError) as error:
            raise InputError(f"{title} has an attribute that cannot be read ({error})") from None
        return OnnxNode(
            op_type=op_type,
            title=title,
            inputs=tuple(node.input),
            outputs=tuple(node.output),
            attrs=attrs,
            opset=self._opsets[ONNX] if domain == ONNX else None,
            channels_last=domain == CHANNELS_LAST,
        )

    def _check_schema(self, node: onnx.NodeProto, domain: str) -> None:
        """An attribute or an input that belongs to another opset has no meaning in this one."""
        schema, opset = _schema(node.op_type, domain, self._opsets), self._opsets.get(domain, 1)
        for attribute in node.attribute:
            known = schema.attributes.get(attribute.name)
            if known is None:
                raise InputError(f"it has no attribute {attribute.name[:60]!r} in opset {opset}")
            if attribute.type != int(known.type):  # type: ignore[call-overload]
                raise InputError(f"its attribute {attribute.name!r} is of the wrong type")
        inputs = max((i + 1 for i, name in enumerate(node.input) if name), default=0)
        if inputs > schema.max_input:
            raise InputError(f"it has {inputs} inputs, and opset {opset} allows {schema.max_input}")
        if node.op_type == "BatchNormalization" and any(node.output[1:]):
            raise InputError(_TRAINING)

    def _attributes(self, node: onnx.NodeProto, domain: str) -> dict[str, Any]:
        declared = OPERATORS[domain][node.op_type]
        attrs: dict[str, Any] = {}
        for attribute in node.attribute:
            name = attribute.name
            if name not in declared:
                raise InputError(f"its attribute {name[:60]!r} is not supported")
            if name in attrs or attribute.ref_attr_name:
                raise InputError(f"its attribute {name!r} has no single value")
            value = helper.get_attribute_value(attribute)
            value = value.upper() if name == "rounding_mode" and isinstance(value, bytes) else value
            if (allowed := declared[name]) is not None and value not in allowed:
                hint = f"; {_HINTS[name]}" if name in _HINTS else ""
                raise InputError(f"{name} = {_shown(name, value)} is not supported{hint}")
            attrs[name] = value
            if isinstance(value, onnx.TensorProto):
                attrs[name] = array_of(value, self._folder)
        return attrs


def _title(node: onnx.NodeProto) -> str:
    domain = f" of the domain {node.domain[:80]!r}" if _domain(node.domain) != ONNX else ""
    name = f" (node {node.name[:80]!r})" if node.name else ""
    return f"the operator {node.op_type[:60]!r}{domain}{name}"


def _moveaxis(value: Any, source: int, target: int) -> Any:
    if isinstance(value, SymbolicTensor):
        return value.moveaxis(source, target)
    return np.moveaxis(value, source, target)


def _aligned(operand: Any, other: Any, axis: int) -> Any:
    """Before opset 7, the second operand's axes line up with the first one's from ``axis`` on."""
    sides, rank = operand.shape, other.ndim
    if not -rank <= axis < rank or (spare := rank - axis % rank - len(sides)) < 0:
        raise InputError(f"its axis, {axis}, does not fit the shapes of its inputs")
    return operand.reshape(sides + (1,) * spare)


def _domain(name: str) -> str:
    return ALIASES.get(name, name)


def _schema(op_type: str, domain: str, opsets: Mapping[str, int]) -> defs.OpSchema:
    """An operator that is newer than the file's opset has the meaning that it was first given."""
    if domain == ONNX and domain not in opsets:
        raise InputError("the file names no opset for it; export it again")
    opset = opsets.get(domain, 1)
    installed = defs.onnx_opset_version() if domain == ONNX else defs.onnx_ml_opset_version()
    for version in range(max(1, opset), installed + 1):
        try:
            schema = defs.get_schema(op_type, version, domain)
        except defs.SchemaError:
            continue
        if schema.since_version <= LATEST_OPSETS[domain]:
            return schema
    latest = min(installed, LATEST_OPSETS[domain])
    raise InputError(f"its meaning in opset {opset} is not known; export with {latest} or lower")


def _shown(name: str, value: Any) -> str:
    if name in ("to", "output_dtype", "precision") and value in onnx.TensorProto.DataType.values():
        return str(onnx.TensorProto.DataType.Name(value))
    return repr(value.decode(errors="replace") if isinstance(value, bytes) else value)[:60]
