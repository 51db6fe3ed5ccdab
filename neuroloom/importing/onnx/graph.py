"""Follows an ONNX graph from its input to one of its outputs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import helper

from ...reference import InputError
from ..builder import GraphBuilder
from ..network import ImportedNetwork
from ..tensor import SymbolicTensor
from .constants import BATCH, fold_constant, split
from .declarations import CAUSES, OPERATORS
from .elementwise import BINARY, QUANTISE_OPS
from .file import DamagedError, array_of, open_model
from .integers import IntegerTracker
from .nodes import NodeReader, OnnxNode
from .operators import apply_operator
from .postprocessing import (
    POST_TRANSFORMS,
    QDQ,
    RANKINGS,
    ClassScores,
    after_quantiser,
    class_names,
    postprocess,
    two_classes,
)

_MOST_FEATURES = 1 << 20


class OnnxGraph:
    """``shape`` is that of one sample, with a first axis of 1 where it has several."""

    def __init__(self, path: Path) -> None:
        model = open_model(path)
        self._folder, self._graph = path.parent, model.graph
        self._nodes = NodeReader(model, partial(array_of, folder=self._folder))
        self._initialisers = {tensor.name: tensor for tensor in self._graph.initializer}
        self._producers = {name: node for node in self._graph.node for name in node.output if name}
        self.outputs = [value.name for value in self._graph.output]
        inputs = [value for value in self._graph.input if value.name not in self._initialisers]
        if not inputs or not self.outputs:
            raise DamagedError("its graph has no input, or no output")
        if len(inputs) > 1:
            names = ", ".join(repr(value.name[:40]) for value in inputs[:6])
            raise InputError(
                f"it has {len(inputs)} inputs ({names}), and a core has one; export it with one "
                "input that holds all the features"
            )
        self._input = inputs[0].name
        self.input_type = _type_name(inputs[0].type.tensor_type.elem_type)
        sides = [side.dim_value for side in inputs[0].type.tensor_type.shape.dim]
        self._batch = max(BATCH, sides[0]) if len(sides) > 1 else BATCH
        self.shape = (BATCH, *sides[1:]) if len(sides) > 1 else tuple(sides)
        if not self.shape or not 0 < min(self.shape) <= prod(self.shape) <= _MOST_FEATURES:
            raise InputError(
                f"its input needs a fixed size, apart from the first axis, of up to "
                f"{_MOST_FEATURES:,} values; export it with one"
            )

    def has_value(self, name: str) -> bool:
        return name in self._producers

    @np.errstate(all="ignore")  # weights that are not finite are refused in the end
    def read(self, output: str, indices: Any) -> ImportedNetwork:
        """``indices`` has the input's shape, and says which of a sample's features goes where."""
        nodes = [self._nodes.read(node) for node in self._sorted_nodes(output)]
        found = self._read(nodes, output, indices, host_rounds=True)
        # A feature of 0 or 1 cannot stand for −1, +1 and the padding's 0.
        if (quant := found.input_transform.fake_quant) and quant.bipolar and found.pads_its_input:
            return self._read(nodes, output, indices, host_rounds=False)
        return found

    def _read(
        self, nodes: list[OnnxNode], output: str, indices: Any, *, host_rounds: bool
    ) -> ImportedNetwork:
        builder = GraphBuilder(indices.size)
        integers = IntegerTracker(builder, self._input, self.input_type)
        values: dict[str, Any] = {self._input: builder.input(indices)}
        consumers = Counter(
            name for node in nodes if node.op_type not in ("Shape", "Size") for name in node.inputs
        )
        # The host may quantise only a value on an unbranched path from the input.
        unbranched, classes = {self._input} if host_rounds else set(), None
        for node in nodes:
            for name in set(node.inputs) & self._initialisers.keys() - values.keys():
                values[name] = array_of(self._initialisers[name], self._folder)
            inputs = [values[name] if name else None for name in node.inputs]
            if on_host := any(name in unbranched and consumers[name] == 1 for name in node.inputs):
                unbranched.update(node.outputs if len(node.outputs) == 1 else ())
            results, names = self._apply(builder, integers, node, inputs, on_host=on_host)
            further = filter(None, node.outputs[len(results) :])
            if lacking := [name for name in further if consumers[name] or name == output]:
                raise InputError(
                    f"{node.title}: its further output {lacking[0][:60]!r} is not supported"
                )
            values.update(zip(node.outputs, results, strict=False))
            classes = names or classes
        result = values.get(output)
        if not isinstance(result, SymbolicTensor | ClassScores):
            raise InputError(f"its output {output[:60]!r} does not depend on the input")
        if isinstance(result, SymbolicTensor) and not result.size:
            raise InputError(f"its output {output[:60]!r} is empty")
        quantised = any(node.op_type in (*QUANTISE_OPS, *QDQ) for node in nodes)
        if isinstance(result, ClassScores):
            found = ImportedNetwork.of(builder, result.scores)
            # Of a sigmoid and then a softmax, the host applies only the first.
            twice = result.function if found.score_function else None
            found = replace(
                found,
                classes=classes,
                is_classifier=True,
                score_function=found.score_function or result.function,
                left_out=twice or result.left_out,
                output_params=None if result.decided else result.codes,
            )
        else:
            result, codes = integers.dequantised_output(output, result)
            if sums := _before_last_sigmoid(nodes, output, values):
                found = ImportedNetwork.of(builder, sums, score_function="Sigmoid")
            else:
                found = ImportedNetwork.of(builder, result)
            found = replace(found, output_params=codes)
        return replace(found, prequantised=quantised, input_params=integers.input)

    def _sorted_nodes(self, output: str) -> Iterator[onnx.NodeProto]:
        """The nodes that the output depends on, in topological order."""
        done, opened, stack = {self._input, "", *self._initialisers}, set(), [output]
        while stack:
            if (name := stack[-1]) in done:
                stack.pop()
            elif name not in self._producers:
                raise DamagedError(f"nothing makes the value {name[:60]!r}")
            elif waiting := [x for x in self._producers[name].input if x not in done]:
                if name in opened:
                    raise DamagedError(f"the value {name[:60]!r} depends on itself")
                opened.add(name)
                stack += reversed(waiting)
            else:
                done.update(self._producers[name].output)
                yield self._producers[name]

    def _apply(
        self,
        builder: GraphBuilder,
        integers: IntegerTracker,
        node: OnnxNode,
        inputs: list[Any],
        *,
        on_host: bool,
    ) -> tuple[list[Any], tuple[str, ...] | None]:
        """The node's outputs, and any names of classes that it holds."""
        try:
            if node.op_type == "CastLike":
                node, inputs = _as_cast(node, inputs[1], integers), inputs[:1]
            integers.check(node)
            inputs = node.operands(inputs)
            if node.op_type == "Reshape" and _depends(inputs[0]) and self._batch > BATCH:
                # The batch that the graph was traced with is written into its shapes.
                first, *rest = inputs[1].tolist()
                sides = [first // self._batch if first > 1 else first, *rest]
                inputs = [inputs[0], np.array(sides)]
            by_host = integers.dequantised_input(node, inputs)
            results = [by_host] if by_host else _results(builder, node, inputs, on_host=on_host)
            results = node.results(results)
            integers.record(node, inputs, results)
            names = class_names(node, inputs)
        except DamagedError:
            raise
        except InputError as error:
            raise InputError(f"{node.title} cannot be imported: {error}") from None
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            raise InputError(f"{node.title} is in a form that cannot be read ({error})") from None
        if results[0] is None:
            which = "these inputs" if any(map(_depends, inputs)) else "constants alone"
            cause = CAUSES.get(node.op_type, "see the table of operators in docs/import.md")
            raise InputError(f"{node.title} is not supported on {which}: {cause}")
        return results, names


def _depends(value: Any) -> bool:
    return isinstance(value, SymbolicTensor | ClassScores)


def _type_name(element: int) -> str:
    types = onnx.TensorProto.DataType
    name: str = types.Name(element).lower() if element in types.values() else "undefined"
    if name in ("string", "complex64", "complex128"):
        raise InputError(f"its input is of the type {name}, and a core takes real numbers")
    return name


def _as_cast(node: OnnxNode, like: Any, integers: IntegerTracker) -> OnnxNode:
    type = np.dtype(integers.type_of(node.inputs[1]) or "float32") if _depends(like) else like.dtype
    to = helper.np_dtype_to_tensor_dtype(type)
    if to not in (OPERATORS[""]["Cast"]["to"] or ()):
        raise InputError(f"a cast to {type.name} is not supported")
    return replace(node, op_type="Cast", inputs=node.inputs[:1], attrs={"to": to})


def _before_last_sigmoid(
    nodes: list[OnnxNode], output: str, values: dict[str, Any]
) -> SymbolicTensor | None:
    """A last sigmoid is left to the host even among quantisers, if those after it only round."""
    producers = {name: node for node in nodes for name in node.outputs}
    node, quantisers = producers.get(output), list[OnnxNode]()
    while node and node.op_type in (*QDQ, "Identity"):
        quantisers += [node] if node.op_type in QDQ else []
        node = producers.get(node.inputs[0])
    if node is None or node.op_type != "Sigmoid":
        return None
    sums: SymbolicTensor = values[node.inputs[0]]
    ranked: ClassScores | None = ClassScores(sums, "Sigmoid")
    for node in reversed(quantisers):
        ranked = ranked and after_quantiser(node, ranked, list(map(values.get, node.inputs)))
    return sums if ranked and not ranked.left_out and (quantisers or sums.fake_quant) else None


def _results(
    builder: GraphBuilder, node: OnnxNode, inputs: list[Any], *, on_host: bool
) -> list[Any]:
    op_type, attrs = node.op_type, node.attrs
    ranked = next((value for value in inputs if isinstance(value, ClassScores)), None)
    tensors = [value for value in inputs if isinstance(value, SymbolicTensor)]
    if op_type in ("Shape", "Size"):
        if ranked and (ranked.decided or ranked.left_out == "TopK"):
            raise InputError("it follows an arg-max, which may only end a network")
        shape = np.array((ranked.scores if ranked else inputs[0]).shape, np.int64)
        sides = shape[attrs.get("start", 0) : attrs.get("end")]
        return [sides if op_type == "Shape" else np.asarray(shape.prod())]
    if any(not tensor.size for tensor in tensors) or (
        tensors and op_type in BINARY and not all(map(np.size, inputs))
    ):
        raise InputError("it is given an empty tensor")
    if ranked or (tensors and op_type in RANKINGS):
        return postprocess(node, ranked or ClassScores(tensors[0]), inputs)
    if op_type == "Split":
        parts = split(inputs[0].indices if tensors else inputs[0], inputs, attrs, len(node.outputs))
        return list(map(inputs[0].view, parts)) if tensors else parts
    if not tensors:
        return [fold_constant(op_type, inputs, attrs)]
    if op_type == "Concat" and len(inputs) == 2 and (both := two_classes(tensors)):
        return [both]
    result = apply_operator(builder, op_type, inputs, attrs, on_host=on_host)
    if op_type == "LinearClassifier" and result:
        function = POST_TRANSFORMS.get(attrs.get("post_transform", b""))
        scores = ClassScores(result, function)
        return [replace(scores, decided=True, labelled=True), scores]
    return [result]
