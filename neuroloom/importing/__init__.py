"""Imports networks that were trained elsewhere, as fixed-point models.

The core is the generated hardware, and the host is the computer that turns a raw sample into the
core's integer features. A map is a feature map: rows, columns and channels. A shape's sides are
its dimensions. A code is the integer that stands for a real value in a quantised tensor.

An import has three steps.

1. A reader (`onnx/`, `from_sklearn.py`) calls the `GraphBuilder` for each operator. The builder
   knows no file format. It traces the network on a `SymbolicTensor`, which records what has been
   done since the last weighted sum. So scales, zero points, batch normalisations and transposes
   fold into weights, and what lies between two weighted sums fuses into one activation function.
2. The result is an `ImportedNetwork`: float layers, and an `InputTransform` that the host applies.
3. `calibration.py` runs it on the user's samples, settles its `OutputKind`, and has the
   `ImportQuantiser` make an `Mlp` or a `Cnn`, through `training/quantisation/`.

A quantised network takes the same way, in real values. Its integers are not carried along, but
found again in step 3. Take this convolution, where QDQ is QuantizeLinear and DequantizeLinear:

    x → QDQ(0.02, zero point 128) → Conv(W, bias 0.12) → Relu → QDQ(0.03, zero point 0) → y
    W = DequantizeLinear([127, −64, 33, 5], 0.005)

    first QDQ   No layer has taken x yet, so this becomes the input transform. The host sends
                round(x / 0.02) from −128 to 127: the zero point only sets those limits.
    W           Constant folding gives the real weights 0.635, −0.32, 0.165 and 0.025.
    Conv        It starts a `PendingLayer`. The bias is an offset, which folds into it.
    Relu, QDQ   They fuse into one `ActivationFunction` that ends in `FakeQuant(0.03, 0, 255)`.
                The layer is emitted when the next one, or the output, needs its map.
    quantiser   With the input's scale folded in, the weights are whole multiples of
                0.02 × 0.005, which gives back [127, −64, 33, 5]. Probing the function shows that
                it rounds to 0.03 and saturates as a core's ReLU does, so it needs no lookup table.
                The requantisation multiplier 0.02 × 0.005 / 0.03 becomes a 12-bit gain and a
                shift, and the bias 0.12 / 0.03 is shifted to match:

    y = relu(round((3495 · W·x + 4194304) / 2^20)), of scale 0.03

Reading order: `tensor.py`, `layer_list.py` and `builder.py`; then `onnx/graph.py` and
`onnx/operators.py`, which call them; then `network.py`, `calibration.py`, `quantiser.py` and
`input_scaling.py`. The "quantiser" row above happens in `training/quantisation/`: `weights.py`
recovers the integers and makes the gain, and `requantisation.py` probes the function.

`from_onnx.py` and `from_sklearn.py` are the entry points. `samples.py` loads the samples, and
`normalisation.py`, `input_mode.py` and `output_kind.py` settle what inputs and outputs mean.
`diagnosis.py` finds the cause when fixed point changes the answers.
"""

from .from_onnx import import_onnx
from .from_sklearn import import_sklearn

__all__ = ["import_onnx", "import_sklearn"]
