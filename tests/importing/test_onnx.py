"""The importer against onnxruntime."""

from contextlib import suppress

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper
from onnx.helper import make_node as node

import neuroloom as nl
from support.cli import neuroloom
from support.graphs import random_graph, read, runtime

RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(200, 6)).astype(np.float32)


def floats(*shape):
    return RNG.normal(size=shape).astype(np.float32)


CONSTANTS = {
    "w": floats(6, 4), "wt": floats(4, 6), "v": floats(4, 3), "b": floats(4), "row": floats(1, 4),
    "column": floats(4, 1), "one": floats(1), "each": floats(6), "two": floats(2),
    "variance": np.abs(floats(4)) + 0.1, "positive": np.abs(floats(2)) + 0.1,
    "first": np.array([0]), "rest": np.array([-1]), "zero": np.array(0), "keep": np.array([0, -1]),
    "labels": np.array([10, 20, 30, 40]),
}  # fmt: skip
GRAPHS = {
    "gemm": [node("Gemm", ["x", "w", "b"], ["y"], alpha=0.5, beta=-2.0)],
    "transB": [node("Gemm", ["x", "wt", "row"], ["y"], transB=1)],
    "no C": [node("Gemm", ["x", "w"], ["y"])],
    "transA": [node("Transpose", ["x"], ["t"]), node("Gemm", ["t", "w", "one"], ["y"], transA=1)],
    "weights first": [
        node("Gemm", ["w", "x", "column"], ["t"], transA=1, transB=1),
        node("Transpose", ["t"], ["y"]),
    ],
    "every activation": [
        node("MatMul", ["x", "w"], ["a"]),
        node("Add", ["b", "a"], ["c"]),
        node("Tanh", ["c"], ["d"]),
        node("BatchNormalization", ["d", "b", "b", "b", "variance"], ["e"], epsilon=0.1),
        node("Relu", ["e"], ["f"]),
        node("Sigmoid", ["f"], ["g"]),
        node("Dropout", ["g"], ["h"]),
        node("MatMul", ["h", "v"], ["y"]),
    ],
    "normalised input": [
        node("Sub", ["x", "each"], ["a"]),
        node("Div", ["a", "one"], ["c"]),
        node("Mul", ["each", "c"], ["d"]),
        node("Sub", ["one", "d"], ["e"]),
        node("Cast", ["e"], ["f"], to=TensorProto.FLOAT),
        node("MatMul", ["f", "w"], ["y"]),
    ],
    "picture, view": [
        node("Shape", ["x"], ["s"]),
        node("Gather", ["s", "zero"], ["n"]),
        node("Unsqueeze", ["n", "first"], ["u"]),
        node("Concat", ["u", "rest"], ["shape"], axis=0),
        node("Reshape", ["x", "shape"], ["flat"]),
        node("Gemm", ["flat", "w"], ["y"]),
    ],
    "picture, channels last": [
        node("BatchNormalization", ["x", "two", "two", "two", "positive"], ["a"]),
        node("Transpose", ["a"], ["t"], perm=[0, 2, 1]),
        node("Reshape", ["t", "keep"], ["flat"]),
        node("Gemm", ["flat", "w"], ["y"]),
    ],
}
SCORES = node("Gemm", ["x", "w", "b"], ["z"])


def saved(folder, nodes, shape=(1, 6), kind=TensorProto.FLOAT):
    used = [
        numpy_helper.from_array(v, k)
        for k, v in CONSTANTS.items()
        if any(k in n.input for n in nodes)
    ]
    ends = (
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("y", kind, None)],
    )
    graph = helper.make_graph(nodes, "g", *ends, used)
    onnx.save(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=9),
        folder / "n.onnx",
    )
    return folder / "n.onnx"


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_gives_onnxruntimes_values(tmp_path, name):
    path = saved(tmp_path, GRAPHS[name], (1, 2, 3) if "picture" in name else (1, 6))
    expected = runtime(path, ROWS)
    assert read(path).scores(ROWS) == pytest.approx(expected, abs=1e-4)
    answers = nl.import_onnx(path, ROWS).run(ROWS)["class_index"]
    assert (answers == expected.argmax(axis=1)).mean() > 0.98


def test_a_tail_of_softmax_argmax_and_labels_names_the_classes(tmp_path):
    tail = [
        node("Softmax", ["z"], ["p"]),
        node("ArgMax", ["p"], ["i"], axis=1),
        node("Gather", ["labels", "i"], ["y"]),
    ]
    path = saved(tmp_path, [SCORES, *tail], kind=TensorProto.INT64)
    labels = np.array(nl.import_onnx(path, ROWS).predict(ROWS), int)
    assert (labels == runtime(path, ROWS)[:, 0]).mean() > 0.98


@pytest.mark.parametrize(
    ("nodes", "named"),
    [
        ([node("Hardmax", ["z"], ["y"], name="mine")], r"'Hardmax' \(node 'mine'\) is not supp"),
        ([node("MatMul", ["x", "w"], ["r"]), node("Mul", ["z", "r"], ["y"])], "'Mul'.*be added"),
        ([node("LayerNormalization", ["z", "b"], ["y"])], "own mean and spread"),
        ([node("Softmax", ["z"], ["p"]), node("MatMul", ["p", "v"], ["y"])], "'MatMul'.*softmax"),
        ([node("Softmax", ["z"], ["y"], axis=0)], "'Softmax'"),
        ([node("Cast", ["z"], ["y"], to=TensorProto.INT32)], "'Cast'"),
    ],
)
def test_what_would_change_the_answer_is_refused_by_name(tmp_path, nodes, named):
    with pytest.raises(nl.InputError, match=named) as raised:
        read(saved(tmp_path, [SCORES, *nodes]))
    assert "damaged" not in str(raised.value)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_damaged_file_is_read_or_refused(tmp_path):
    rng, refused = np.random.default_rng(0), 600
    whole = [
        saved(tmp_path, GRAPHS[name], shape).read_bytes()
        for name, shape in (("every activation", (1, 6)), ("picture, view", (1, 2, 3)))
    ]
    whole += [random_graph(rng).saved(tmp_path).read_bytes() for _ in range(4)]
    for trial in range(600):
        content = bytearray(whole[trial % len(whole)])
        content[rng.integers(len(content))] = rng.integers(256)
        (tmp_path / "n.onnx").write_bytes(content)
        with suppress(nl.InputError):
            read(tmp_path / "n.onnx")
            refused -= 1
    assert refused > 100


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pytorch_omlt_gemm", "keras2onnx_sigmoid", "pytorch_mnist2x10"])
def test_real_mnist_networks_keep_their_answers(shared_data, tmp_path, name):
    data = nl.read_dataset(shared_data / "mnist/t10k-images-idx3-ubyte.gz")
    np.savez(tmp_path / "some.npz", x=data.samples[:2000])
    path = shared_data / "onnx" / f"{name}.onnx"
    neuroloom(
        "import",
        path,
        "--calibrate",
        tmp_path / "some.npz",
        "--input-scale",
        "1/255",
        "-o",
        tmp_path / "m",
    )
    answers = nl.load_model(tmp_path / "m").run(data.samples[-1000:])["class_index"]
    assert (answers == runtime(path, data.samples[-1000:] / 255).argmax(axis=1)).mean() > 0.99


@pytest.mark.filterwarnings("ignore:.*one output is cut")
@pytest.mark.parametrize(("name", "features"), [("pytorch_batchnorm_toy", 2), ("tf2onnx_tanh", 4)])
def test_the_operator_samples_import(shared_data, name, features):
    path, rows = shared_data / "onnx" / f"{name}.onnx", ROWS[:, :features]
    expected = runtime(path, rows)
    wanted = expected.argmax(axis=1) if expected.shape[1] > 1 else expected[:, 0] > 0
    assert (nl.import_onnx(path, rows).run(rows)["class_index"] == wanted).mean() > 0.98
