"""Public ONNX networks, before and after they are quantised."""

import warnings

import numpy as np

import neuroloom as nl
from neuroloom.importing.onnx.graph import OnnxGraph

from ..datasets import MNIST, data_path
from ..designs import accuracy
from ..results import Table


def float_and_fixed() -> Table:
    warnings.filterwarnings("ignore", ".*saturated")
    training, test = (nl.read_dataset(data_path(file)) for file in MNIST)
    rows: Table = [("Network", "Float", "Fixed point", "Weight bits")]
    for name in (
        "pytorch_omlt_gemm",
        "keras2onnx_sigmoid",
        "pytorch_mnist2x10",
        "cntk_mnist_conv",
        "pytorch_lenet",
        "brevitas_tfc_1w1a",
    ):
        path = data_path(f"onnx/{name}.onnx")
        model = nl.import_onnx(path, training, input_scale=1 / 255)
        graph = OnnxGraph(path)
        imported = graph.read(graph.outputs[0], np.arange(28 * 28).reshape(graph.shape))
        answers = imported.scores(test.samples / 255).argmax(axis=1)
        in_float = (answers.astype(str) == test.labels).mean()
        rows.append(
            (
                name,
                f"{in_float:.2%}",
                f"{accuracy(model, test):.2%}",
                model.network.precision.weight_bits,
            )
        )
    return rows
