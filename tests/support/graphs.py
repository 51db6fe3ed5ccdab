"""ONNX graphs: built a node at a time, drawn at random, and run by onnxruntime."""

import numpy as np
import onnx
import onnxruntime
from onnx import TensorProto, helper, numpy_helper

from neuroloom.importing.onnx.graph import OnnxGraph


def runtime(path, rows):
    """The first output for each row."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    session = onnxruntime.InferenceSession(path, options)
    (x,) = session.get_inputs()
    element = np.dtype(x.type.removeprefix("tensor(").removesuffix(")").replace("float", "float32"))
    batches = rows.astype(element).reshape(len(rows), 1, *x.shape[1:])
    return np.array([np.ravel(session.run(None, {x.name: one})[0]) for one in batches])


def read(path):
    graph = OnnxGraph(path)
    return graph.read(graph.outputs[0], np.arange(np.prod(graph.shape)).reshape(graph.shape))


class Builder:
    """``value`` is the latest node's output. An operand that is no name becomes a constant."""

    def __init__(self, rng, shape, opset=20, element=np.float32):
        self.element = helper.np_dtype_to_tensor_dtype(np.dtype(element))
        self.rng, self.input_shape, self.opset = rng, shape, opset
        self.nodes, self.constants, self.value = [], [], "x"

    def floats(self, *shape, spread=1):
        return (self.rng.normal(size=shape) * spread).astype(np.float32)

    def add(self, kind, *operands, first=None, **options):
        names = [first or self.value, *map(self._name, operands)]
        self.value = f"v{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, names, [self.value], **options))
        return self.value

    def _name(self, operand):
        if isinstance(operand, str):
            return operand
        array = np.asarray(operand)
        array = array.astype(np.float32) if array.dtype == np.float64 else array
        self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return self.constants[-1].name

    def constant(self, operand):
        return self._name(operand)

    def model(self, outputs=None):
        given = [helper.make_tensor_value_info("x", self.element, self.input_shape)]
        made = [helper.make_empty_tensor_value_info(name) for name in outputs or [self.value]]
        graph = helper.make_graph(self.nodes, "g", given, made, self.constants)
        others = sorted({node.domain for node in self.nodes} - {""})
        opsets = [helper.make_opsetid("", self.opset), *(helper.make_opsetid(d, 1) for d in others)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=9)

    @property
    def shape(self):
        if not self.nodes:
            return self.input_shape
        model = self.model()
        model.graph.output[0].type.CopyFrom(helper.make_tensor_type_proto(TensorProto.FLOAT, None))
        found = onnx.shape_inference.infer_shapes(model).graph.output[0]
        return tuple(side.dim_value for side in found.type.tensor_type.shape.dim)

    def dense(self, neurons):
        width = self.shape[-1]
        return self.add(
            "Gemm",
            self.floats(width, neurons, spread=width**-0.5),
            self.floats(neurons, spread=0.3),
        )

    def requantise(self, scale, zero_point):
        self.add("QuantizeLinear", scale, zero_point)
        return self.add("DequantizeLinear", scale, zero_point)

    def saved(self, folder, outputs=None):
        onnx.save(self.model(outputs), folder / "n.onnx")
        return folder / "n.onnx"


def _activation(b):
    kind = b.rng.choice(
        ["Relu", "Relu", "Relu", "LeakyRelu", "Clip", "Tanh", "other", "silu", "gelu", "PRelu"]
    )
    if kind == "Clip":
        b.add("Clip", float(b.rng.choice([0, -0.5])), 1.5)
    elif kind == "other":
        b.add(
            str(
                b.rng.choice(
                    ["Elu", "HardSwish", "Softplus", "Gelu", "Selu", "Sigmoid", "Abs", "Mish"]
                )
            )
        )
    elif kind == "silu":
        x = b.value
        b.add("Sigmoid")
        b.add("Mul", x)
    elif kind == "gelu":
        x = b.value
        for step in (("Div", 2**0.5), ("Erf",), ("Add", 1.0), ("Mul", x), ("Mul", 0.5)):
            b.add(*step)
    elif kind == "PRelu":
        b.add("PRelu", b.floats(b.shape[1], *[1] * (len(b.shape) - 2), spread=0.3))
    else:
        b.add(str(kind))


def _convolution(b, *, same=False):
    rng, (_, channels, *sides) = b.rng, b.shape
    groups = int(rng.choice([1, 1, channels]))
    neurons = channels if same else groups * int(rng.integers(1, 3 if groups > 1 else 6))
    size = [int(rng.integers(1, min(3, side) + 1)) for side in sides]
    options = {"auto_pad": str(rng.choice(["SAME_UPPER", "SAME_LOWER"]))}
    if not same:
        form = rng.integers(4)
        options = [{}, options, {"pads": rng.integers(3, size=2 * len(sides)).tolist()}, {}][form]
        options["strides"] = rng.choice([1, 1, 2], len(sides)).tolist()
        if form == 3:
            options["dilations"] = [
                1 + (2 * k - 1 <= side) for k, side in zip(size, sides, strict=True)
            ]
    fan_in = np.prod(size) * channels // groups
    kernels = b.floats(neurons, channels // groups, *size, spread=1.4 * fan_in**-0.5)
    b.add(
        "Conv",
        kernels,
        *[b.floats(neurons, spread=0.3)][: rng.integers(2)],
        group=groups,
        **options,
    )


def _pooling(b):
    rng, sides = b.rng, b.shape[2:]
    size = [int(rng.integers(1, min(3, side) + 1)) for side in sides]
    options = {"kernel_shape": size, "strides": [int(rng.integers(1, k + 1)) for k in size]}
    if rng.integers(2):
        options["pads"] = [int(rng.integers(k // 2 + 1)) for k in size] * 2
    options["ceil_mode"] = int("pads" not in options and rng.integers(2))
    if rng.integers(2):
        b.add("MaxPool", **options)
    else:
        b.add(
            "AveragePool", count_include_pad=int("pads" in options and rng.integers(2)), **options
        )


def _padding(b):
    rng, dimensions = b.rng, len(b.shape)
    pads = rng.integers(2, size=(2, dimensions)) * (np.arange(dimensions) > 1)
    mode = str(rng.choice(["constant", "constant", "constant", "edge"]))
    b.add("Pad", pads.ravel(), float(rng.choice([0, 0, 0.5])), mode=mode)


def _normalisation(b):
    channels = b.shape[1]
    spread = np.abs(b.floats(channels)) + 0.5
    b.add(
        "BatchNormalization",
        b.floats(channels) + 1,
        b.floats(channels, spread=0.3),
        b.floats(channels, spread=0.3),
        spread,
    )


def _skip(b):
    before = b.value
    _convolution(b, same=True) if len(b.shape) > 2 else b.dense(b.shape[1])
    _activation(b)
    form = b.rng.choice(["Add", "Add", "Sub", "Concat"])
    b.add(str(form), before, **({"axis": 1} if form == "Concat" else {}))


def random_graph(rng):
    """A classifier over a picture or a signal, with its channels first or last."""
    sides = rng.integers(4, 8, rng.integers(1, 3)).tolist()
    channels, last = int(rng.integers(1, 4)), rng.integers(2)
    b = Builder(rng, (1, *sides, channels) if last else (1, channels, *sides))
    if rng.integers(3) == 0:
        b.add("Sub", 0.3)
    if last:
        b.add("Transpose", perm=[0, len(sides) + 1, *range(1, len(sides) + 1)])
    steps = [
        _convolution,
        _convolution,
        _activation,
        _activation,
        _pooling,
        _padding,
        _normalisation,
        _skip,
    ]
    for step in rng.choice(steps, rng.integers(2, 7)):
        step(b)
    ending = rng.choice(
        ["flat", "flat", "last", "GlobalAveragePool", "GlobalMaxPool", "ReduceMean"]
    )
    if ending == "last":
        b.add("Transpose", perm=[0, *range(2, len(b.shape)), 1])
    elif ending == "ReduceMean":
        b.add("ReduceMean", np.arange(2, len(b.shape)), keepdims=0)
    elif ending != "flat":
        b.add(str(ending))
    b.add("Flatten")
    if rng.integers(2):
        b.dense(6)
        rng.choice([_activation, _skip])(b)
    b.dense(4)
    return b
