import numpy as np
import pytest

from neuroloom.reference import Format, LayerGeometry, Precision
from neuroloom.training import quantisation
from neuroloom.training.layers.network import FloatLayer, FloatNetwork
from neuroloom.training.quantisation.quantiser import Quantiser

CORNERS = np.array([[0, 0], [255, 0], [0, 255], [255, 255]])


def quantised(layer, *, for_mlp, **options):
    quantiser = Quantiser(inputs=Format(8), precision=Precision(), for_mlp=for_mlp)
    return quantiser.layers(FloatNetwork.dense(2, [layer]), CORNERS, **options)[0]


@pytest.mark.parametrize("for_mlp", [True, False])
def test_the_worked_example_is_what_the_quantiser_makes(for_mlp):
    layer = FloatLayer(np.array([[0.8, -0.3]]) / 255, np.array([0.1]), "relu")
    result = quantised(layer, for_mlp=for_mlp)
    fixed, (scale,) = result.dense, result.output_scales
    ((y,),) = fixed.apply(np.array([[200, 50]]), Precision())
    ((a, b),), (bias,), (shift,) = fixed.weights, fixed.biases, fixed.shifts
    assert f"/ 255 = {scale:.6f}" in quantisation.__doc__
    assert f"(({a}·200 − {-b}·50 + {bias}) / 2^{shift}) = {y}," in quantisation.__doc__
    assert f"{y * scale:.3f}. In float" in quantisation.__doc__


def test_weights_beyond_any_shift_get_a_gain_in_a_cnn_and_are_clipped_in_an_mlp():
    geometry = LayerGeometry(maps=(0,))
    layer = FloatLayer(np.array([[300.0, -90.0]]), np.zeros(1), "relu", geometry=geometry)
    in_cnn = quantised(layer, for_mlp=False, output_scale=1).convolution
    assert in_cnn.weights[0] * in_cnn.gains / 2**in_cnn.shifts == pytest.approx([300, -90], abs=1)
    in_mlp = quantised(layer, for_mlp=True, output_scale=1).convolution
    assert in_mlp.gains is None
    assert in_mlp.weights.tolist() == [[127, -90]]
