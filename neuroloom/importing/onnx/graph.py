"""Follows an ONNX graph from its input to one of its outputs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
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
from .constants import BATCH, constant
from .elementwise import QUANTISERS, Options
from .file import DamagedError, array_of, open_model
from .operators import CAUSES, applied

_MOST_FEATURES = 1 << 20
_SOFTMAX_ON_LAST_AXIS = 13
"""The opset from which that is its default."""
_RANKINGS = ("Softmax", "LogSoftmax", "ArgMax", "ZipMap", "TopK")
_KEEP_THE_ORDER = ("Log", "Exp", "Normalizer", "QuantizeLinear", "DequantizeLinear")
_POST_TRANSFORMS = {b"SOFTMAX": "Softmax", b"LOGISTIC": "Sigmoid"}


@dataclass(frozen=True)
class Ranked:
    """Only the order of the ``scores`` is left, or with ``decided`` the greatest one's label."""

    scores: Flow
    function: str | None = None
    """What gives the file's values from the scores."""
    decided: bool = False


class Graph:
    """``shape`` is that of one sample, with a first axis of 1 where it has several."""

    def __init__(self, path: Path) -> None:
        model = open_model(path)
        self._folder, self._graph = path.parent, model.graph
        self._opset = max((own.version for own in model.opset_import if not own.domain), default=0)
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

    def read(self, output: str, places: Any) -> Imported:
        """``places`` has the input's shape, and says which of a sample's features goes where."""
        output = self._unrounded(output)
        found = self._read(output, places, host_rounds=True)
        # A feature of 0 or 1 cannot stand for −1, +1 and the padding's 0.
        if found.entry.grid and found.entry.grid.bipolar and found.pads_its_input:
            return self._read(output, places, host_rounds=False)
        return found

    def _unrounded(self, output: str) -> str:
        """A last sigmoid is left to the host, and its quantiser with it."""
        name = output
        for kind in ("DequantizeLinear", "QuantizeLinear"):
            node = self._makers.get(name)
            if node is None or node.op_type != kind or not node.input:
                return output
            name = node.input[0]
        return name if name in self._makers and self._makers[name].op_type == "Sigmoid" else output

    def _read(self, output: str, places: Any, *, host_rounds: bool) -> Imported:
        nodes = list(self._needed(output))
        draft = Draft(places.size)
        values: dict[str, Any] = {self._input: draft.sample(places)}
        readers = Counter(name for node in nodes if node.op_type != "Shape" for name in node.input)
        alone, classes = {self._input} if host_rounds else set(), None
        quantised = any(node.op_type in (*QUANTISERS, "DequantizeLinear") for node in nodes)
        for node in nodes:
            for name in set(node.input) & self._stored.keys() - values.keys():
                values[name] = array_of(self._stored[name], self._folder)
            given = [values[name] if name else None for name in node.input]
            if unshared := any(name in alone and readers[name] == 1 for name in node.input):
                alone.update(node.output if len(node.output) == 1 else ())
            results, names = self._apply(draft, node, given, alone=unshared)
            if lacking := [
                name for name in node.output[len(results) :] if readers[name] or name == output
            ]:
                raise InputError(
                    f"{_named(node)}: its further output {lacking[0][:60]!r} is not supported"
                )
            values.update(zip(node.output, results, strict=False))
            classes = names or classes
        result = values.get(output)
        if not isinstance(result, Flow | Ranked):
            raise InputError(f"its output {output[:60]!r} does not depend on the input")
        if isinstance(result, Flow):
            return Imported.of(draft, result, quantised=quantised)
        found = Imported.of(draft, result.scores, quantised=quantised, ranked=True)
        return replace(found, classes=classes, function=result.function or found.function)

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
        self, draft: Draft, node: onnx.NodeProto, given: list[Any], *, alone: bool
    ) -> tuple[list[Any], tuple[str, ...] | None]:
        """The node's outputs, and any names of classes that it holds."""
        try:
            options = {own.name: self._attribute(own) for own in node.attribute}
            if node.op_type.endswith("Softmax") and self._opset < _SOFTMAX_ON_LAST_AXIS:
                options.setdefault("axis", 1)
            if node.op_type == "Reshape" and isinstance(given[0], Flow) and self._batch > BATCH:
                # The batch that the graph was traced with is written into its shapes.
                first, *rest = given[1].tolist()
                given = [given[0], np.array([first // self._batch if first > 1 else first, *rest])]
            with np.errstate(all="ignore"):
                results = _results(draft, node.op_type, given, options, alone=alone)
            names = _class_names(node.op_type, given, options)
        except DamagedError:
            raise
        except InputError as error:
            raise InputError(f"{_named(node)} cannot be imported: {error}") from None
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            raise InputError(f"{_named(node)} is in a form that cannot be read ({error})") from None
        if results[0] is None:
            cause = CAUSES.get(node.op_type, "docs/import.md lists those that are")
            raise InputError(f"{_named(node)} is not supported: {cause}")
        return results, names

    def _attribute(self, attribute: onnx.AttributeProto) -> Any:
        value = helper.get_attribute_value(attribute)
        if attribute.name == "output_dtype" and value:
            return helper.tensor_dtype_to_np_dtype(value).name
        return array_of(value, self._folder) if isinstance(value, onnx.TensorProto) else value


def _named(node: onnx.NodeProto) -> str:
    return f"the operator {node.op_type[:60]!r}" + f" (node {node.name[:80]!r})" * bool(node.name)


def _results(
    draft: Draft, kind: str, given: list[Any], options: Options, *, alone: bool
) -> list[Any]:
    ranked = next((value for value in given if isinstance(value, Ranked)), None)
    flows = [value for value in given if isinstance(value, Flow)]
    if kind == "Shape":
        shape = (ranked.scores.places if ranked else flows[0].places if flows else given[0]).shape
        return [np.array(shape[options.get("start", 0) : options.get("end")], np.int64)]
    if not flows and not ranked:
        return [constant(kind, given, options)]
    if ranked or kind in _RANKINGS:
        return _tail(kind, ranked or Ranked(flows[0]), given, options)
    if kind == "Concat" and (both := _two_classes(flows)):
        return [both]
    if kind == "Split":
        flow, axis = flows[0], options.get("axis", 0)
        sizes = options.get("split", given[1] if len(given) > 1 else None)
        cuts = options["num_outputs"] if sizes is None else np.cumsum(sizes)[:-1]
        return list(map(flow.at, np.array_split(flow.places, cuts, axis)))
    result = applied(draft, kind, given, options, alone=alone)
    if kind == "LinearClassifier" and result:
        function = _POST_TRANSFORMS.get(options.get("post_transform", b""))
        return [Ranked(result, function, decided=True), Ranked(result, function)]
    return [result]


def _tail(kind: str, ranked: Ranked, given: list[Any], options: Options) -> list[Any]:
    """What follows the scores may name the winner, but not change it."""
    scores = ranked.scores
    if kind in _RANKINGS and kind != "ZipMap" and not ranked.decided:
        axis = options.get("axis", 0 if kind == "ArgMax" else -1)
        if scores.places.shape[axis] != scores.places.size or scores.places.size == 1:
            raise InputError("it must run over all of a sample's scores, and there must be several")
        if options.get("select_last_index") or not options.get("largest", 1):
            raise InputError("it does not take the first greatest score")
        if kind == "TopK":
            return [ranked, replace(ranked, decided=True)]
        return [
            replace(ranked, decided=True) if kind == "ArgMax" else replace(ranked, function=kind)
        ]
    looks_up = kind in ("ArrayFeatureExtractor", "Gather") and ranked.decided and given[1] is ranked
    relabels = kind in ("Cast", "ZipMap", "Dropout", "Identity", "Flatten", "Reshape")
    if looks_up or relabels or kind in ("Squeeze", "Unsqueeze"):
        return [ranked]
    if kind in _KEEP_THE_ORDER and not ranked.decided:
        return [ranked]
    raise InputError("it follows a softmax or an arg-max, which may only end a network")


def _class_names(kind: str, given: list[Any], options: Options) -> tuple[str, ...] | None:
    names = next(
        (own for key, own in options.items() if key.startswith("classlabels_") and own), None
    )
    if kind in ("ArrayFeatureExtractor", "Gather") and isinstance(given[1], Ranked):
        names = given[0].ravel().tolist()
    return names and tuple(n.decode() if isinstance(n, bytes) else str(n) for n in names)


def _two_classes(flows: list[Flow]) -> Ranked | None:
    """scikit-learn writes a binary classifier's probabilities as 1 − p beside p."""
    if len(flows) != 2 or any(own.places.size != 1 for own in flows):
        return None
    rest, own = flows
    same = rest.base is own.base and rest.function is own.function and own.is_plain
    if not (same and own.function and own.function.name == "Sigmoid"):
        return None
    return Ranked(own) if rest.gains[0] == -1 and rest.offsets[0] == 1 else None
