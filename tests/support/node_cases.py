"""ONNX's own test cases for single operators, as files that the importer can be given."""

import warnings
from collections import Counter
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from onnx.backend.test.case import node as suite

from neuroloom import InputError
from neuroloom.importing.onnx.declarations import ML, ONNX, OPERATORS
from neuroloom.importing.onnx.graph import OnnxGraph
from neuroloom.model.scores import dequantise

LISTED = {*OPERATORS[ONNX], *OPERATORS[ML]}
_ON_CONSTANTS = ("Constant", "ConstantOfShape", "ReduceProd", "Shape", "Size")
_STORED = Path(onnx.__file__).parent / "backend/test/data"


@cache
def node_cases():
    """Each one's name, model, inputs and outputs. Importing a module of the suite makes its own."""
    folder, wanted = Path(suite.__file__).parent, {name.lower() for name in LISTED}
    with warnings.catch_warnings(action="ignore"):
        for file in sorted(folder.rglob("*.py")):
            if file.stem.replace("_", "") in wanted:
                parts = file.relative_to(folder).with_suffix("").parts
                import_module(".".join([suite.__name__, *parts]))
    return [
        (case.name, case.model, *case.data_sets[0])
        for case in suite._NodeTestCases
        if "_expanded" not in case.name and case.model.graph.node[0].op_type in LISTED
    ]


@cache
def old_cases():
    """The networks of opset 6 that the package holds, as PyTorch exported them."""
    found = []
    for file in sorted(_STORED.glob("pytorch-*/*/model.onnx")):
        model, folder = onnx.load(file), file.with_name("test_data_set_0")
        if {node.op_type for node in model.graph.node} <= LISTED:
            ends = (sorted(folder.glob(f"{end}_*.pb")) for end in ("input", "output"))
            found.append((file.parent.name, model, *(list(map(onnx.load_tensor, e)) for e in ends)))
    return found


def _array(value):
    return numpy_helper.to_array(value) if isinstance(value, TensorProto) else np.asarray(value)


def _bound(model, inputs, output, *, folded):
    """With one flat sample as its input, and all else as constants. And that sample.

    The sample is the case's first input or, where that is ``folded`` too, a 0 added to the output.
    """
    graph, stored = model.graph, {tensor.name for tensor in model.graph.initializer}
    names = [value.name for value in graph.input if value.name not in stored]
    constants, nodes, last = dict(zip(names, inputs, strict=True)), list(graph.node), output.name
    sample = np.zeros(1, np.float32) if folded else constants.pop(names[0])
    modern = max(entry.version for entry in model.opset_import if not entry.domain) >= 5

    def reshape(source, target, shape):
        if modern:
            constants[f"{target} shape"] = np.array(shape, np.int64)
            return helper.make_node("Reshape", [source, f"{target} shape"], [target])
        return helper.make_node("Reshape", [source], [target], shape=shape)

    if not folded:
        nodes.append(reshape("sample", names[0], sample.shape))
    # A cast keeps a quantiser's output as codes.
    if folded or nodes[0].op_type == "QuantizeLinear":
        nodes.append(helper.make_node("Cast", [last], [last := "cast"], to=TensorProto.DOUBLE))
    if folded:
        nodes.append(helper.make_node("Add", [last, "sample"], [last := "with sample"]))
    element = helper.np_dtype_to_tensor_dtype(sample.dtype)
    whole = helper.make_graph(
        nodes,
        "bound",
        [helper.make_tensor_value_info("sample", element, (1, sample.size))],
        [helper.make_empty_tensor_value_info(last)],
        [*graph.initializer, *(numpy_helper.from_array(v, k) for k, v in constants.items())],
    )
    return helper.make_model(whole, opset_imports=model.opset_import), sample


def _verdict(path, sample, wanted, kind):
    try:
        graph = OnnxGraph(path)
        found = graph.read(graph.outputs[0], np.arange(sample.size).reshape(graph.shape))
    except InputError as error:
        return "refused", str(error)
    with np.errstate(all="ignore"):
        scores = found.scores(sample.astype(np.float64).reshape(1, -1))
    facts = {"score_function": found.score_function} | (
        {"threshold": 0} if found.single_output else {}
    )
    tolerance = 2**-7 if wanted.dtype.name == "bfloat16" else 1e-3
    made, wanted = dequantise(scores, facts).ravel(), wanted.astype(np.float64).ravel()
    if found.is_classifier and kind == "ArgMax":
        made = made.argmax(keepdims=True)
    elif found.is_classifier and kind == "TopK":
        # A core names the greatest score. The first output has its value, and the second its place.
        made, wanted = np.array([made.max() if found.left_out else made.argmax()]), wanted[:1]
    same = made.shape == wanted.shape and np.allclose(made, wanted, tolerance, 1e-5, equal_nan=True)
    return ("pass", "") if same else ("wrong", f"{made[:6]} for {wanted[:6]}")


def _one_row(model, inputs, outputs):
    """A classifier's last operator runs over all of one sample, so the case is cut to one row."""
    node = model.graph.node[0]
    if node.op_type not in ("Softmax", "LogSoftmax", "ArgMax", "TopK") or len(model.graph.node) > 1:
        return inputs, outputs
    options = {entry.name: entry.i for entry in node.attribute}
    axis = options.get("axis", 0 if node.op_type == "ArgMax" else -1) % inputs[0].ndim
    row = tuple(slice(None if i == axis else 1) for i in range(inputs[0].ndim))
    kept = (y if y.ndim == len(row) else np.expand_dims(y, axis) for y in outputs)
    return [inputs[0][row], *inputs[1:]], [y[row] for y in kept]


def _finite(inputs, outputs):
    """The cases for casts hold NaN and infinity. A core takes neither, so those become 0."""
    x, y = inputs[0], outputs[0]
    finite = np.isfinite(x.astype(np.float64)) & np.isfinite(y.astype(np.float64))
    x, y = (np.where(finite, values, np.zeros_like(values)) for values in (x, y))
    return [x, *inputs[1:]], [y]


def verdicts(cases, folder, *, folded=False):
    """For each case "pass", "refused" or "wrong", with the reason. All its outputs are tried."""
    found = {}
    for name, model, inputs, outputs in cases:
        model = onnx.ModelProto.FromString(model.SerializeToString())
        if all(entry.domain for entry in model.opset_import):
            model.opset_import.append(helper.make_opsetid("", 17))
        kind, results = model.graph.node[-1].op_type, []
        if any(not value.type.HasField("tensor_type") for value in model.graph.input):
            onnx.save(model, folder / "n.onnx")  # a sequence or an optional, just as it is
            found[name] = _verdict(folder / "n.onnx", np.zeros(1), np.zeros(0), kind)
            continue
        inputs, outputs = _one_row(model, list(map(_array, inputs)), list(map(_array, outputs)))
        if kind.startswith("Cast"):
            inputs, outputs = _finite(inputs, outputs)
        for output, wanted in zip(model.graph.output, outputs, strict=True):
            bound, sample = _bound(model, inputs, output, folded=folded or kind in _ON_CONSTANTS)
            onnx.save(bound, folder / "n.onnx")
            results.append(_verdict(folder / "n.onnx", sample, wanted, kind))
        found[name] = max(results, key=lambda result: ("pass", "refused", "wrong").index(result[0]))
    return found


def counts(found):
    return Counter(verdict for verdict, _ in found.values())
