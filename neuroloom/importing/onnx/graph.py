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
from ..draft import Draft
from ..flow import Flow
from ..imported import Imported
from .constants import BATCH, constant, split
from .declarations import CAUSES, OPERATORS
from .elementwise import BINARY, QUANTISERS
from .endings import (
    POST_TRANSFORMS,
    QDQ,
    RANKINGS,
    Ranked,
    after_quantiser,
    class_names,
    ending,
    two_classes,
)
from .file import DamagedError, array_of, open_model
from .integers import Integers
from .nodes import Node, NodeReader, shape_of
from .operators import applied

_MOST_FEATURES = 1 << 20


class Graph:
    """``shape`` is that of one sample, with a first axis of 1 where it has several."""

    def __init__(self, path: Path) -> None:
        model = open_model(path)
        self._folder, self._graph = path.parent, model.graph
        self._nodes = NodeReader(model, partial(array_of, folder=self._folder))
        self._stored = {tensor.name: tensor for tensor in self._graph.initializer}
        self._makers = {name: node for node in self._graph.node for name in node.output if name}
        self.outputs = [value.name for value in self._graph.output]
        inputs = [value for value in self._graph.input if value.name not in self._stored]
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

    def knows(self, name: str) -> bool:
        return name in self._makers

    @np.errstate(all="ignore")  # weights that are not finite are refused in the end
    def read(self, output: str, places: Any) -> Imported:
        """``places`` has the input's shape, and says which of a sample's features goes where."""
        nodes = [self._nodes.read(node) for node in self._needed(output)]
        found = self._read(nodes, output, places, host_rounds=True)
        # A feature of 0 or 1 cannot stand for −1, +1 and the padding's 0.
        if found.entry.fake_quant and found.entry.fake_quant.bipolar and found.pads_its_input:
            return self._read(nodes, output, places, host_rounds=False)
        return found

    def _read(self, nodes: list[Node], output: str, places: Any, *, host_rounds: bool) -> Imported:
        draft = Draft(places.size)
        integers = Integers(draft, self._input, self.input_type)
        values: dict[str, Any] = {self._input: draft.sample(places)}
        readers = Counter(
            name for node in nodes if node.kind not in ("Shape", "Size") for name in node.inputs
        )
        alone, classes = {self._input} if host_rounds else set(), None
        for node in nodes:
            for name in set(node.inputs) & self._stored.keys() - values.keys():
                values[name] = array_of(self._stored[name], self._folder)
            given = [values[name] if name else None for name in node.inputs]
            if unshared := any(name in alone and readers[name] == 1 for name in node.inputs):
                alone.update(node.outputs if len(node.outputs) == 1 else ())
            results, names = self._apply(draft, integers, node, given, alone=unshared)
            further = node.outputs[len(results) :]
            if lacking := [name for name in further if name and (readers[name] or name == output)]:
                raise InputError(
                    f"{node.title}: its further output {lacking[0][:60]!r} is not supported"
                )
            values.update(zip(node.outputs, results, strict=False))
            classes = names or classes
        result = values.get(output)
        if not isinstance(result, Flow | Ranked):
            raise InputError(f"its output {output[:60]!r} does not depend on the input")
        if isinstance(result, Flow) and not result.places.size:
            raise InputError(f"its output {output[:60]!r} is empty")
        quantised = any(node.kind in (*QUANTISERS, *QDQ) for node in nodes)
        if isinstance(result, Ranked):
            found = Imported.of(draft, result.scores, quantised=quantised, ranked=True)
            # Of a sigmoid and then a softmax, the host applies only the first.
            twice = result.function if found.function else None
            found = replace(
                found,
                classes=classes,
                function=found.function or result.function,
                left_out=twice or result.left_out,
                output_codes=None if result.decided else result.codes,
            )
        else:
            result, codes = integers.in_real_units(output, result)
            if sums := _before_last_sigmoid(nodes, output, values):
                found = Imported.of(draft, sums, quantised=quantised, function="Sigmoid")
            else:
                found = Imported.of(draft, result, quantised=quantised)
            found = replace(found, output_codes=codes)
        return replace(found, input_codes=integers.input)

    def _needed(self, output: str) -> Iterator[onnx.NodeProto]:
        """Each node after those that it reads, in whatever order the file has them."""
        done, opened, stack = {self._input, "", *self._stored}, set(), [output]
        while stack:
            if (name := stack[-1]) in done:
                stack.pop()
            elif name not in self._makers:
                raise DamagedError(f"nothing makes the value {name[:60]!r}")
            elif waiting := [own for own in self._makers[name].input if own not in done]:
                if name in opened:
                    raise DamagedError(f"the value {name[:60]!r} depends on itself")
                opened.add(name)
                stack += reversed(waiting)
            else:
                done.update(self._makers[name].output)
                yield self._makers[name]

    def _apply(
        self, draft: Draft, integers: Integers, node: Node, given: list[Any], *, alone: bool
    ) -> tuple[list[Any], tuple[str, ...] | None]:
        """The node's outputs, and any names of classes that it holds."""
        try:
            if node.kind == "CastLike":
                node, given = _as_cast(node, given[1], integers), given[:1]
            integers.check(node)
            given = node.operands(given)
            if node.kind == "Reshape" and _depends(given[0]) and self._batch > BATCH:
                # The batch that the graph was traced with is written into its shapes.
                first, *rest = given[1].tolist()
                given = [given[0], np.array([first // self._batch if first > 1 else first, *rest])]
            entered = integers.dequantised_input(node, given)
            results = [entered] if entered else _results(draft, node, given, alone=alone)
            results = node.results(results)
            integers.record(node, given, results)
            names = class_names(node, given)
        except DamagedError:
            raise
        except InputError as error:
            raise InputError(f"{node.title} cannot be imported: {error}") from None
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            raise InputError(f"{node.title} is in a form that cannot be read ({error})") from None
        if results[0] is None:
            inputs = "these inputs" if any(map(_depends, given)) else "constants alone"
            cause = CAUSES.get(node.kind, "see the table of operators in docs/import.md")
            raise InputError(f"{node.title} is not supported on {inputs}: {cause}")
        return results, names


def _depends(value: Any) -> bool:
    return isinstance(value, Flow | Ranked)


def _type_name(element: int) -> str:
    types = onnx.TensorProto.DataType
    name: str = types.Name(element).lower() if element in types.values() else "undefined"
    if name in ("string", "complex64", "complex128"):
        raise InputError(f"its input is of the type {name}, and a core takes real numbers")
    return name


def _as_cast(node: Node, like: Any, integers: Integers) -> Node:
    type = np.dtype(integers.type_of(node.inputs[1]) or "float32") if _depends(like) else like.dtype
    to = helper.np_dtype_to_tensor_dtype(type)
    if to not in (OPERATORS[""]["Cast"]["to"] or ()):
        raise InputError(f"a cast to {type.name} is not supported")
    return replace(node, kind="Cast", inputs=node.inputs[:1], options={"to": to})


def _before_last_sigmoid(nodes: list[Node], output: str, values: dict[str, Any]) -> Flow | None:
    """A last sigmoid is left to the host even among quantisers, if those after it only round."""
    makers = {name: node for node in nodes for name in node.outputs}
    node, quantisers = makers.get(output), list[Node]()
    while node and node.kind in (*QDQ, "Identity"):
        quantisers += [node] if node.kind in QDQ else []
        node = makers.get(node.inputs[0])
    if node is None or node.kind != "Sigmoid":
        return None
    sums: Flow = values[node.inputs[0]]
    ranked: Ranked | None = Ranked(sums, "Sigmoid")
    for node in reversed(quantisers):
        ranked = ranked and after_quantiser(node, ranked, list(map(values.get, node.inputs)))
    return sums if ranked and not ranked.left_out and (quantisers or sums.fake_quant) else None


def _results(draft: Draft, node: Node, given: list[Any], *, alone: bool) -> list[Any]:
    kind, options = node.kind, node.options
    ranked = next((value for value in given if isinstance(value, Ranked)), None)
    flows = [value for value in given if isinstance(value, Flow)]
    if kind in ("Shape", "Size"):
        if ranked and (ranked.decided or ranked.left_out == "TopK"):
            raise InputError("it follows an arg-max, which may only end a network")
        shape = np.array(shape_of(ranked.scores if ranked else given[0]), np.int64)
        sides = shape[options.get("start", 0) : options.get("end")]
        return [sides if kind == "Shape" else np.asarray(shape.prod())]
    if any(not flow.places.size for flow in flows) or (
        flows and kind in BINARY and not all(map(np.size, given))
    ):
        raise InputError("it is given an empty tensor")
    if ranked or (flows and kind in RANKINGS):
        return ending(node, ranked or Ranked(flows[0]), given)
    if kind == "Split":
        parts = split(given[0].places if flows else given[0], given, options, len(node.outputs))
        return list(map(given[0].at, parts)) if flows else parts
    if not flows:
        return [constant(kind, given, options)]
    if kind == "Concat" and len(given) == 2 and (both := two_classes(flows)):
        return [both]
    result = applied(draft, kind, given, options, alone=alone)
    if kind == "LinearClassifier" and result:
        function = POST_TRANSFORMS.get(options.get("post_transform", b""))
        return [Ranked(result, function, decided=True, labelled=True), Ranked(result, function)]
    return [result]
