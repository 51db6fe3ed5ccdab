"""Reads the multilayer perceptron in an ONNX file. Nothing in the file runs or is fetched."""

from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from google.protobuf.message import DecodeError
from onnx import helper, numpy_helper

from ..reference import InputError
from ..training.layers.floats import FloatLayer
from .draft import MAX_WEIGHTS, Draft

MAX_FILE_BYTES = 256 << 20

_BATCH = 1
_FLOATS = (onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE, onnx.TensorProto.FLOAT16)
_RESHAPES = ("Flatten", "Reshape", "Squeeze", "Unsqueeze", "Transpose")
_UNCHANGING = ("Identity", "Dropout", "Cast")
_LOOKUPS = ("ArrayFeatureExtractor", "Gather")


@dataclass(frozen=True)
class Flow:
    """A value that depends on the sample. ``places`` has its shape, and says what is where."""

    draft: Draft
    places: Any
    ranked: bool = False
    """Only the order of the values is left, as after a softmax."""
    decided: bool = False
    """It is the index or the label of the greatest."""

    @classmethod
    def of(cls, draft: Draft, shape: tuple[int, ...]) -> "Flow":
        return cls(draft, np.arange(draft.width).reshape(shape))


@dataclass(frozen=True)
class Imported:
    features: int
    layers: list[FloatLayer]
    classes: tuple[str, ...] | None


def read_onnx(path: Path) -> Imported:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"it is over the limit of {MAX_FILE_BYTES >> 20} MiB")
        return _Reader(onnx.load_model_from_string(path.read_bytes()).graph).read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (
        DecodeError,
        UnicodeError,
        ValueError,
        TypeError,
        LookupError,
        OverflowError,
        AttributeError,
    ) as error:
        raise InputError(
            f"{path} is not an ONNX model, or is damaged ({error}); export it again"
        ) from None


class _Reader:
    def __init__(self, graph: onnx.GraphProto) -> None:
        self.graph = graph
        self.values: dict[str, Any] = {tensor.name: _array(tensor) for tensor in graph.initializer}
        self.classes: tuple[str, ...] | None = None

    def read(self) -> Imported:
        inputs = [value for value in self.graph.input if value.name not in self.values]
        if len(inputs) != 1 or not self.graph.node:
            raise InputError(f"expected an ONNX network with one input, and found {len(inputs)}")
        sides = [side.dim_value for side in inputs[0].type.tensor_type.shape.dim]
        shape = (_BATCH, *sides[1:]) if len(sides) > 1 else tuple(sides)
        if not shape or not 0 < min(shape) <= prod(shape) <= 1 << 20:
            raise InputError("the input needs a fixed size, apart from its first axis")
        self.values[inputs[0].name] = Flow.of(Draft(prod(shape)), shape)
        for node in self.graph.node:
            given = [self.values[name] if name else None for name in node.input]
            options = {own.name: helper.get_attribute_value(own) for own in node.attribute}
            self.values[node.output[0]] = self._apply(node, given, options)
        flows = [
            flow for out in self.graph.output if isinstance(flow := self.values.get(out.name), Flow)
        ]
        if not flows:
            raise InputError("no output depends on the input")
        flow = max(flows, key=lambda own: own.decided)
        return Imported(prod(shape), _in_order(flow).scores(), self.classes)

    def _apply(self, node: onnx.NodeProto, given: list[Any], options: dict[str, Any]) -> Any:
        kind, flows = node.op_type, [value for value in given if isinstance(value, Flow)]
        result: Any = None
        if kind == "Shape":
            shape = given[0].places.shape if flows else given[0].shape
            result = np.array(shape[options.get("start", 0) : options.get("end")])
        elif not flows:
            result = _constant(kind, given, options)
        elif (
            flows[0].ranked
            or flows[0].decided
            or kind in ("Softmax", "LogSoftmax", "ArgMax", "ZipMap")
        ):
            result = self._tail(kind, flows[0], given, options)
        elif len(flows) == 1:
            result = _step(kind, flows[0], given, options)
        elif kind == "Concat":
            result = _two_classes(flows)
        if result is None:
            name = f" (node {node.name!r})" if node.name else ""
            raise InputError(
                f"the operator {kind[:60]!r}{name} is not supported here; Neuroloom imports "
                "chains of Gemm, MatMul, Add, Relu, Sigmoid, Tanh and BatchNormalization"
            )
        return result

    def _tail(
        self, kind: str, flow: Flow, given: list[Any], options: dict[str, Any]
    ) -> Flow | None:
        """What follows the scores may name the winner, but not change it."""
        if kind in ("Softmax", "LogSoftmax", "ArgMax") and not flow.decided:
            axis = options.get("axis", 0 if kind == "ArgMax" else -1)
            if flow.places.shape[axis] != flow.draft.width or options.get("select_last_index"):
                return None
            return replace(flow, ranked=True, decided=kind == "ArgMax")
        names = options.get("classlabels_strings") or options.get("classlabels_int64s")
        if kind in _LOOKUPS and flow.decided and given[1] is flow:
            names = given[0].ravel().tolist()
        elif kind not in ("ZipMap", *_UNCHANGING, *_RESHAPES[:-1]) and not (
            kind in ("Log", "Exp") and not flow.decided
        ):
            return None
        if names:
            self.classes = tuple(n.decode() if isinstance(n, bytes) else str(n) for n in names)
        return flow


def _step(kind: str, flow: Flow, given: list[Any], options: dict[str, Any]) -> Flow | None:
    if kind in _UNCHANGING:
        return flow if kind != "Cast" or options["to"] in _FLOATS else None
    if kind in _RESHAPES:
        return replace(flow, places=_constant(kind, [flow.places, *given[1:]], options))
    if kind in ("Gemm", "MatMul"):
        return _product(flow, given, options)
    draft, shape = flow.draft, flow.places.shape

    def spread(values: Any) -> Any:
        """A constant's value for each of the chain's own."""
        own = np.empty(draft.width)
        own[flow.places.ravel()] = np.broadcast_to(
            values, np.broadcast_shapes(shape, np.shape(values))
        ).ravel()
        return own

    first = given[0] is flow
    if kind in ("Relu", "Sigmoid", "Tanh"):
        draft = draft.scaled(2 if kind == "Tanh" else 1)
        draft = draft.activated(
            "relu" if kind == "Relu" else "sigmoid" if kind == "Sigmoid" else "bipolar"
        )
    elif kind == "Add":
        draft = draft.scaled(1, spread(given[first]))
    elif kind == "Sub":
        draft = draft.scaled(1, -spread(given[1])) if first else draft.scaled(-1, spread(given[0]))
    elif kind == "Mul" or (kind == "Div" and first):
        with np.errstate(divide="ignore"):
            draft = draft.scaled(spread(given[first]) ** (1 if kind == "Mul" else -1))
    elif kind == "Scaler":
        offset, scale = (
            spread(np.array(options.get(*own))) for own in (("offset", 0), ("scale", 1))
        )
        draft = draft.scaled(scale, -offset * scale)
    elif kind == "BatchNormalization" and first and not options.get("training_mode"):
        by_channel = (-1, *[1] * (len(shape) - 2))
        scale, shift, mean, variance = (spread(own.reshape(by_channel)) for own in given[1:5])
        gains = scale / np.sqrt(variance + options.get("epsilon", 1e-5))
        draft = draft.scaled(gains, shift - mean * gains)
    else:
        return None
    return replace(flow, draft=draft)


def _product(flow: Flow, given: list[Any], options: dict[str, Any]) -> Flow | None:
    """The sample may be a row on the left, or a column on the right."""
    a, b = (flow.places if own is flow else own.astype(np.float64) for own in given[:2])
    a, b = a.T if options.get("transA") else a, b.T if options.get("transB") else b
    if given[0] is flow and a.size == a.shape[-1]:
        places, matrix, shape = a, b.T, (*a.shape[:-1], b.shape[-1])
    elif given[1] is flow and b.size == b.shape[0]:
        places, matrix, shape = b, a, (len(a), *b.shape[1:])
    else:
        return None
    if matrix.ndim != 2 or matrix.shape[1] != places.size:
        raise InputError(f"a matrix of shape {matrix.shape} cannot take {places.size} values")
    draft = flow.draft.multiplied(options.get("alpha", 1) * matrix[:, np.argsort(places.ravel())])
    if len(given) > 2 and given[2] is not None:
        draft = draft.scaled(1, options.get("beta", 1) * np.broadcast_to(given[2], shape).ravel())
    return Flow.of(draft, shape)


def _two_classes(flows: list[Flow]) -> Flow | None:
    """scikit-learn writes a binary classifier's probabilities as 1 − p beside p."""
    if len(flows) != 2 or not flows[1].draft.closed or flows[1].draft.width != 1:
        return None
    rest, own = (flow.draft for flow in flows)
    complement = rest.matrix is None and rest.gains == -1 and rest.offsets == 1
    if not (
        complement
        and own.layers
        and rest.layers == own.layers
        and own.layers[-1].activation == "sigmoid"
    ):
        return None
    *hidden, last = own.scores()
    return replace(
        Flow.of(Draft(2, tuple(hidden), last.weights, offsets=last.biases), (_BATCH, 2)),
        ranked=True,
    )


def _in_order(flow: Flow) -> Draft:
    places = flow.places.ravel()
    in_order = (places == np.arange(len(places))).all()
    return flow.draft if in_order else flow.draft.multiplied(np.eye(len(places))[places])


def _constant(kind: str, given: list[Any], options: dict[str, Any]) -> Any:
    """The operators by which exporters work out shapes. None for any other."""
    axes: Any = options.get("axes", given[1] if len(given) > 1 else None)
    match kind:
        case "Constant":
            (value,) = options.values()
            return _array(value) if isinstance(value, onnx.TensorProto) else np.array(value)
        case "Identity":
            return given[0]
        case "Cast":
            return given[0].astype(helper.tensor_dtype_to_np_dtype(options["to"]))
        case "Flatten":
            return given[0].reshape(prod(given[0].shape[: options.get("axis", 1)]), -1)
        case "Reshape":
            sides = [
                given[0].shape[i] if side == 0 else side for i, side in enumerate(given[1].tolist())
            ]
            # A graph that was traced with a larger batch has that size written into it.
            return given[0].reshape([_BATCH, *sides[1:]] if prod(sides) > given[0].size else sides)
        case "Squeeze":
            return given[0].squeeze(None if axes is None else tuple(np.ravel(axes)))
        case "Unsqueeze":
            return np.expand_dims(given[0], tuple(np.ravel(axes)))
        case "Transpose":
            return given[0].transpose(options.get("perm"))
        case "Concat" if sum(part.size for part in given) <= MAX_WEIGHTS:
            return np.concatenate(given, axis=options["axis"])
        case "Gather" if given[0].ndim == 1:
            return np.asarray(given[0][given[1]])
        case "Slice" if given[0].ndim == 1 and len(given) > 2:
            step = given[4].item() if len(given) > 4 else 1
            return given[0][given[1].item() : given[2].item() : step]
    return None


def _array(tensor: onnx.TensorProto) -> Any:
    if tensor.data_location == onnx.TensorProto.EXTERNAL or tensor.external_data:
        raise InputError(
            "its weights are in another file, which is never opened; save it as one file with "
            "onnx.save(onnx.load(path), new_path)"
        )
    if prod(tensor.dims) > MAX_WEIGHTS:
        raise InputError(f"a layer may have {MAX_WEIGHTS:,} weights")
    return numpy_helper.to_array(tensor)
