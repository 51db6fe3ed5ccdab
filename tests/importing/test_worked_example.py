import numpy as np

import neuroloom as nl
from neuroloom import importing
from support.graphs import Builder


def test_the_quantised_convolution_becomes_the_layer_that_the_overview_says(rng, tmp_path):
    graph = Builder(rng, (1, 1, 3, 3))
    x = graph.requantise(0.02, np.uint8(128))
    integers = graph.constant(np.array([127, -64, 33, 5], np.int8).reshape(1, 1, 2, 2))
    weights = graph.add("DequantizeLinear", 0.005, first=integers)
    graph.add("Conv", weights, [0.12], first=x)
    graph.add("Relu")
    graph.requantise(0.03, np.uint8(0))
    rows = rng.uniform(-2.5, 2.5, (200, 9))
    model = nl.import_onnx(graph.saved(tmp_path), rows, result="scores")

    (layer,) = model.network.layers
    (gain,), (bias,), (shift,) = layer.gains, layer.biases, layer.shifts
    formula = (
        f"y = {layer.activation}(round(({gain} · W·x + {bias}) / 2^{shift})), "
        f"of scale {model.training['score_unit']:.4g}"
    )
    assert formula in importing.__doc__
    assert layer.weights.tolist() == [[127, -64, 33, 5]]
    assert layer.table is None
    assert (model.scaling.low, model.scaling.high) == (-128, 127)
