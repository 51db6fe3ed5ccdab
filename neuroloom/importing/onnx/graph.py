"""Follows an ONNX graph from its input to one of its outputs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import helper

from ...data.labels import listed
from ...reference import InputError
from ...reference.fixed import Ints
from ..builder import GraphBuilder
from ..network import ImportedNetwork
from ..tensor import SymbolicTensor
from . import postprocessing
from .constants import BATCH, fold_constant, split
from .declarations import OPERATORS, QDQ, QUANTISE_OPS, REFUSALS
from .elementwise import BINARY
from .file import DamagedError, array_of, open_model
from .integers import IntegerTracker
from .nodes import NodeReader, OnnxNode
from .operators import apply_node
from .postprocessing import ClassScores

_MOST_FEATURES = 1 << 20


class OnnxGraph:
    """``shape`` is that of one sample, with a first axis of 1 where it has several."""

    def __init__(self, path: Path) -> None:
        model = open_model(path)
        self._folder, self._graph = path.parent, model.graph
        self._nodes = NodeReader(model, self._folder)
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

    def read_outputs(
        self, wanted: str | None, indices: Ints
    ) -> tuple[dict[str, ImportedNetwork], list[str]]:
        """The outputs that can be read, one for each set of scores, and the names of the others."""
        if wanted not in (None, *self.outputs, *self._producers):
            names = listed([repr(name[:60]) for name in self.outputs], 8)
            raise InputError(f"it has no output {wanted!r}; --graph-output is one of {names}")
        networks, errors = dict[str, ImportedNetwork](), {}
        for name in self.outputs if wanted is None else [wanted]:
            try:
                imported = self.read(name, indices)
            except InputError as error:
                errors[name] = error
                continue
            twin = next((key for key in networks if _same_scores(networks[key], imported)), None)
            if twin is None or (imported.classes and not networks[twin].classes):
                networks[twin or name] = imported
        if not networks:
            raise next(iter(errors.values()))
        has_classifier = any(imported.is_classifier for imported in networks.values())
        return networks, [] if has_classifier else list(errors)

    @np.errstate(all="ignore")  # weights that are not finite are refused in the end
    def read(self, output: str, indices: Ints) -> ImportedNetwork:
        """``indices`` has the input's shape, and says which of a sample's features goes where."""
        nodes = [self._nodes.read(node) for node in self._sorted_nodes(output)]
        imported = self._trace(nodes, output, indices, host_may_quantise=True)
        # The host sends −1 and +1 as 0 and 1, which leaves no feature for the padding's 0.
        quant = imported.input_transform.fake_quant
        if quant and quant.bipolar and imported.pads_its_input:
            return self._trace(nodes, output, indices, host_may_quantise=False)
        return imported

    def _trace(
        self, nodes: list[OnnxNode], output: str, indices: Ints, *, host_may_quantise: bool
    ) -> ImportedNetwork:
        builder = GraphBuilder(indices.size)
        integers = IntegerTracker(builder, self._input, self.input_type)
        values: dict[str, Any] = {self._input: builder.input(indices)}
        consumers = Counter(
            name for node in nodes if node.op_type not in ("Shape", "Size") for name in node.inputs
        )
        unbranched = {self._input} if host_may_quantise else set()
        for node in nodes:
            for name in set(node.inputs) & self._initialisers.keys() - values.keys():
                values[name] = array_of(self._initialisers[name], self._folder)
            inputs = [values[name] if name else None for name in node.inputs]
            if on_host := any(name in unbranched and consumers[name] == 1 for name in node.inputs):
                unbranched.update(node.outputs if len(node.outputs) == 1 else ())
            results = self._apply(builder, integers, replace(node, on_host=on_host), inputs)
            further = filter(None, node.outputs[len(results) :])
            if lacking := [name for name in further if consumers[name] or name == output]:
                raise InputError(
                    f"{node.title}: its further output {lacking[0][:60]!r} is not supported"
                )
            values.update(zip(node.outputs, results, strict=False))
        result = values.get(output)
        if isinstance(result, ClassScores):
            imported = _classifier(builder, result)
        elif not isinstance(result, SymbolicTensor):
            raise InputError(f"its output {output[:60]!r} does not depend on the input")
        elif not result.size:
            raise InputError(f"its output {output[:60]!r} is empty")
        else:
            result, params = integers.dequantised_output(output, result)
            logits = postprocessing.before_last_sigmoid(nodes, output, values)
            imported = ImportedNetwork.of(builder, logits or result, "Sigmoid" if logits else None)
            imported = replace(imported, output_params=params)
        prequantised = any(node.op_type in (*QUANTISE_OPS, *QDQ) for node in nodes)
        return replace(imported, prequantised=prequantised, input_params=integers.input_params)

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
        self, builder: GraphBuilder, integers: IntegerTracker, node: OnnxNode, inputs: list[Any]
    ) -> list[Any]:
        """The node's outputs. Any error names the node."""
        try:
            if node.op_type == "CastLike":
                node, inputs = _as_cast(node, inputs[1], integers), inputs[:1]
            integers.check(node)
            inputs = node.operands(inputs)
            if node.op_type == "Reshape" and _symbolic(inputs[0]) and self._batch > BATCH:
                # The batch that the graph was traced with is written into its shapes.
                first, *rest = inputs[1].tolist()
                sides = [first // self._batch if first > 1 else first, *rest]
                inputs = [inputs[0], np.array(sides)]
            real_input = integers.dequantised_input(node, inputs)
            results = node.results([real_input] if real_input else _results(builder, node, inputs))
            integers.record(node, inputs, results)
        except InputError as error:
            raise InputError(f"{node.title} cannot be imported: {error}") from None
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            raise InputError(f"{node.title} is in a form that cannot be read ({error})") from None
        if results[0] is None:
            which = "these inputs" if any(map(_symbolic, inputs)) else "constants alone"
            cause = REFUSALS.get(node.op_type, "see the table of operators in docs/import.md")
            raise InputError(f"{node.title} is not supported on {which}: {cause}")
        return results


def _symbolic(value: Any) -> bool:
    """Whether it depends on the sample."""
    return isinstance(value, SymbolicTensor | ClassScores)


def _type_name(element: int) -> str:
    types = onnx.TensorProto.DataType
    name: str = types.Name(element).lower() if element in types.values() else "undefined"
    if name in ("string", "complex64", "complex128"):
        raise InputError(f"its input is of the type {name}, and a core takes real numbers")
    return name


def _as_cast(node: OnnxNode, like: Any, integers: IntegerTracker) -> OnnxNode:
    type = (integers.type_of(node.inputs[1]) or "float32") if _symbolic(like) else like.dtype
    to = helper.np_dtype_to_tensor_dtype(np.dtype(type))
    if to not in (OPERATORS[""]["Cast"]["to"] or ()):
        raise InputError(f"a cast to {np.dtype(type).name} is not supported")
    return replace(node, op_type="Cast", inputs=node.inputs[:1], attrs={"to": to})


def _classifier(builder: GraphBuilder, scores: ClassScores) -> ImportedNetwork:
    imported = ImportedNetwork.of(builder, scores.logits)
    # Of a sigmoid and then a softmax, the host applies only the first.
    second_function = scores.score_function if imported.score_function else None
    return replace(
        imported,
        classes=scores.classes,
        is_classifier=True,
        score_function=imported.score_function or scores.score_function,
        left_out=second_function or scores.left_out,
        output_params=None if scores.is_arg_max else scores.params,
    )


def _same_scores(a: ImportedNetwork, b: ImportedNetwork) -> bool:
    last, other = a.network.layers[-1], b.network.layers[-1]
    same_layer = last.geometry == other.geometry and last.function is other.function is None
    return same_layer and np.array_equal(last.weights, other.weights)


def _results(builder: GraphBuilder, node: OnnxNode, inputs: list[Any]) -> list[Any]:
    """Sends the node to postprocessing, to constant folding or to the graph builder."""
    op_type, attrs = node.op_type, node.attrs
    scores = next((value for value in inputs if isinstance(value, ClassScores)), None)
    tensors = [value for value in inputs if isinstance(value, SymbolicTensor)]
    if op_type in ("Shape", "Size"):
        if scores and (scores.is_arg_max or scores.left_out == "TopK"):
            raise InputError("it follows an arg-max, which may only end a network")
        shape = np.array((scores.logits if scores else inputs[0]).shape, np.int64)
        sides = shape[attrs.get("start", 0) : attrs.get("end")]
        return [sides if op_type == "Shape" else np.asarray(shape.prod())]
    if tensors and not all(map(np.size, inputs if op_type in BINARY else tensors)):
        raise InputError("it is given an empty tensor")
    if scores or (tensors and op_type in postprocessing.RANKINGS):
        return postprocessing.postprocess(node, scores or ClassScores(tensors[0]), inputs)
    if op_type == "Split":
        parts = split(inputs[0].indices if tensors else inputs[0], inputs, attrs, len(node.outputs))
        return list(map(inputs[0].view, parts)) if tensors else parts
    if not tensors:
        return [fold_constant(op_type, inputs, attrs)]
    if op_type == "Concat" and len(inputs) == 2 and (both := postprocessing.two_classes(tensors)):
        return [both]
    result = apply_node(builder, node, inputs)
    if op_type == "LinearClassifier" and result:
        return postprocessing.linear_classifier_outputs(node, result)
    return [result]
