"""Convolutional, branching and quantised graphs, against onnxruntime."""

import numpy as np
import onnx
import pytest
from onnx import helper
from onnxruntime import quantization

import neuroloom as nl
from support.graphs import Builder, random_graph, read, runtime

pytestmark = pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")


def rows_for(b, count=120):
    return b.floats(count, np.prod(b.input_shape))


def small_cnn(rng, shape=(1, 2, 8, 8), pads=(1, 1, 1, 1)):
    b = Builder(rng, shape, opset=17)
    b.add("Conv", b.floats(4, shape[1], 3, 3, spread=0.3), b.floats(4, spread=0.2), pads=pads)
    b.add("Relu")
    b.add("MaxPool", kernel_shape=[2, 2], strides=[2, 2])
    b.add("Conv", b.floats(6, 4, 2, 2, spread=0.3), b.floats(6, spread=0.2))
    b.add("Relu")
    b.add("Flatten")
    b.dense(5)
    return b


@pytest.mark.parametrize("rng", range(80), indirect=True)
def test_a_random_graph_gives_onnxruntimes_values(rng, tmp_path):
    b = random_graph(rng)
    path, rows = b.saved(tmp_path), rows_for(b)
    expected = runtime(path, rows)
    assert read(path).scores(rows) == pytest.approx(expected, abs=1e-3)
    fixed = nl.import_onnx(path, rows, result="scores").values(rows)
    assert np.abs(fixed - expected).max() <= 0.04 * np.ptp(expected, axis=0).max() + 1e-3


def test_padding_and_pooling_cost_no_layer_of_their_own(rng, tmp_path):
    b = Builder(rng, (1, 8, 8, 3))
    b.add("Pad", np.array([0, 1, 1, 0, 0, 1, 1, 0]))
    b.add("Transpose", perm=[0, 3, 1, 2])
    b.add("Conv", b.floats(4, 3, 3, 3))
    b.add("MaxPool", kernel_shape=[2, 2], strides=[2, 2])
    b.add("Relu")
    b.add("Flatten")
    b.dense(3)
    network = nl.import_onnx(b.saved(tmp_path), rows_for(b)).network
    assert (network.shapes, network.channels_first) == ([(8, 8, 3), (4, 4, 4), (1, 1, 3)], False)


def test_colour_pictures_reach_a_network_that_has_its_channels_first(rng, tmp_path):
    path = small_cnn(rng, (1, 3, 8, 8)).saved(tmp_path)
    pictures = rng.integers(256, size=(200, 8, 8, 3), dtype=np.uint8)
    mean, std = np.array([0.6, 0.4, 0.5]), np.array([0.2, 0.3, 0.25])
    expected = runtime(path, np.moveaxis((pictures / 255 - mean) / std, 3, 1))
    model = nl.import_onnx(
        path, pictures, input_scale=1 / 255, input_mean=mean, input_std=std, result="scores"
    )
    assert np.abs(model.values(pictures) - expected).max() < 0.03 * np.ptp(expected)


@pytest.mark.parametrize("per_channel", [False, True])
@pytest.mark.parametrize("codes", ["QInt8", "QUInt8"])
def test_a_qdq_network_keeps_its_own_grids(rng, tmp_path, per_channel, codes):
    b = small_cnn(rng)
    rows, model = rows_for(b, 300), b.model()
    model.graph.output[0].CopyFrom(
        helper.make_tensor_value_info(b.value, onnx.TensorProto.FLOAT, (1, 5))
    )
    onnx.save(model, tmp_path / "float.onnx")

    class Samples(quantization.CalibrationDataReader):
        waiting = iter(rows)

        def get_next(self):
            row = next(self.waiting, None)
            return None if row is None else {"x": row.reshape(b.input_shape)}

    quantization.quantize_static(
        tmp_path / "float.onnx",
        path := tmp_path / "qdq.onnx",
        Samples(),
        per_channel=per_channel,
        activation_type=getattr(quantization.QuantType, codes),
    )
    imported, expected = nl.import_onnx(path, rows, result="scores"), runtime(path, rows)
    assert imported.training["layers_on_own_grid"] == len(imported.network.layers) == 3
    steps = np.abs(imported.values(rows) - expected) / imported.training["score_unit"]
    assert steps.max() < 2.01
    assert (steps < 0.01).mean() > 0.85


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_a_qonnx_network_keeps_its_own_grids(rng, tmp_path, bits):
    """QONNX's own definition of its two operators is the yardstick, as onnxruntime lacks them."""
    b, weights = (
        Builder(rng, (1, 20)),
        [rng.normal(size=shape) for shape in ((20, 16), (16, 16), (16, 4))],
    )
    gains, offsets, step = rng.normal(0.3, 0.2, (2, 16)), rng.normal(size=(2, 16)), 0.75 / bits
    rows, top = rows_for(b, 500), 2 ** (bits - 1)

    def quantised(x):
        return (
            np.where(x >= 0, step, -step)
            if bits == 1
            else np.clip(np.rint(x / step), -top, top - 1) * step
        )

    def quantise(first=None):
        if bits == 1:
            return b.add("BipolarQuant", step, first=first, domain="qonnx.custom_op.general")
        return b.add(
            "Quant",
            step,
            0.0,
            float(bits),
            first=first,
            signed=1,
            narrow=0,
            domain="qonnx.custom_op.general",
        )

    expected = rows.astype(float)
    for number, matrix in enumerate(weights):
        x = quantise()
        b.add("MatMul", quantise(b.constant(matrix)), first=x)
        expected = quantised(expected) @ quantised(matrix)
        if number < 2:
            b.add("Mul", gains[number])
            b.add("Add", offsets[number])
            expected = expected * gains[number] + offsets[number]
    model = nl.import_onnx(b.saved(tmp_path), rows, result="scores")
    assert model.training["layers_on_own_grid"] == 3
    exact = np.isclose(model.values(rows), expected, atol=1e-4).all(axis=1).mean()
    assert exact == 1 if bits == 1 else exact > 0.95


def test_a_binary_input_is_padded_with_zeros(rng, tmp_path):
    b = Builder(rng, (1, 1, 6))
    b.add("BipolarQuant", 1.0)
    b.add("Conv", np.ones((1, 1, 3)), pads=[1, 1])
    b.add("Flatten")
    rows = rng.choice([-2, -0.5, 0.5, 2], (100, 6))
    expected = [np.convolve(np.sign(row), np.ones(3), "same") for row in rows]
    assert nl.import_onnx(b.saved(tmp_path), rows, result="scores").values(rows) == pytest.approx(
        np.array(expected), abs=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cntk_mnist_conv", "pytorch_lenet", "brevitas_tfc_1w1a"])
def test_public_networks_lose_next_to_nothing(shared_data, name):
    training, test = (
        nl.read_dataset(shared_data / f"mnist/{part}-images-idx3-ubyte.gz").take(slice(rows))
        for part, rows in (("train", 500), ("t10k", 1000))
    )
    path = shared_data / "onnx" / f"{name}.onnx"
    model = nl.import_onnx(path, training, input_scale=1 / 255)
    in_float = (
        read(path).scores(test.samples / 255).argmax(axis=1) == test.labels.astype(int)
    ).mean()
    assert model.evaluate(test.samples, test.labels).accuracy >= in_float - 0.003 > 0.9


def test_an_old_softmax_runs_over_the_channels(rng, tmp_path):
    b = Builder(rng, (1, 2, 3, 3), opset=11)
    b.add("Conv", b.floats(4, 2, 3, 3, spread=0.3))
    b.add("Softmax")
    path, rows = b.saved(tmp_path), rows_for(b)
    values = nl.import_onnx(path, rows, result="scores").values(rows)
    assert values == pytest.approx(runtime(path, rows), abs=0.03)
