"""Trains layers over maps with JAX: first in float, and then quantisation-aware."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...reference import Cnn, LayerGeometry, ToolError, Window
from ...reference.fixed import Ints
from ...reference.models.windows import MapShape
from ...training.arrays import Floats
from ...training.layers.network import FloatLayer, FloatNetwork
from .architecture import LayerSpec

try:
    import jax
    import jax.numpy as jnp
    import optax
except (ImportError, RuntimeError) as error:
    raise ToolError(
        f"`train cnn` takes its gradients from JAX, which does not load here ({error}); run "
        "`pip install jax optax`, or train elsewhere and use `neuroloom import`"
    ) from None

Batch = tuple[Floats, Ints]
"""Maps of features, and their classes."""

_RATE, _DECAY, _SMOOTHING = 0.008, 0.05, 0.05
_SPARSITY = 0.02
"""The weight in the loss of outputs that are not 0, each of which costs the core a clock."""
_EPSILON = 1e-4
_TUNING_RATE = 0.01
"""In integer weights."""


def _taps(x: Any, window: Window) -> Any:
    """By sample, place down, place across, pixel of the window, and channel.

    On a CPU, gathering these and multiplying matrices is quicker than XLA's own convolution.
    """
    if window.is_padded:
        x = jnp.pad(x, ((0, 0), *zip(window.before, window.after, strict=True), (0, 0)))
    count, rows, columns, channels = x.shape
    if window.size == (rows, columns):
        return x.reshape(count, 1, 1, -1, channels)
    numbers = np.arange(rows * columns).reshape(1, rows, columns, 1)
    pixels = Window(window.size, window.stride).over(numbers)
    taps = x.reshape(count, -1, channels).at[:, pixels.ravel()].get(mode="promise_in_bounds")
    return taps.reshape(count, *pixels.shape[1:3], -1, channels)


def _sums(taps: Any, weights: Any, groups: int) -> Any:
    places = taps.shape[:3]
    if groups == 1:
        return (taps.reshape(-1, weights.shape[1]) @ weights.T).reshape(*places, -1)
    return (taps * weights.T).sum(axis=3)  # depthwise, the only grouping that is trained


def _pooled(x: Any, geometry: LayerGeometry, kind: str) -> Any:
    if geometry.pooling is None or geometry.pooling.kind != kind:
        return x
    window = geometry.pooling.window
    if window.size == window.stride:
        (rows, columns), (down, across) = window.places(x.shape[1:]), window.size
        x = x[:, : rows * down, : columns * across].reshape(len(x), rows, down, columns, across, -1)
        return x.max(axis=(2, 4)) if kind == "max" else x.mean(axis=(2, 4))
    taps = _taps(x, window)
    return taps.max(axis=3) if kind == "max" else taps.mean(axis=3)


def _cross_entropy(scores: Any, classes: Any) -> Any:
    wanted = optax.smooth_labels(jax.nn.one_hot(classes, scores.shape[1]), _SMOOTHING)
    return optax.softmax_cross_entropy(scores, wanted).mean()


def _descend(
    parameters: Any, loss: Callable[..., Any], optimiser: Any, batches: Iterable[Batch]
) -> Any:
    @jax.jit
    def step(parameters: Any, state: Any, x: Any, classes: Any, number: Any) -> Any:
        gradients = jax.grad(loss)(parameters, x, classes, number)
        changes, state = optimiser.update(gradients, state, parameters)
        return optax.apply_updates(parameters, changes), state

    state = optimiser.init(parameters)
    for number, (x, classes) in enumerate(batches):
        parameters, state = step(parameters, state, x, classes, number)
    return jax.tree.map(lambda array: np.asarray(array, np.float64), parameters)


def _initial_parameters(layer: LayerSpec, rng: np.random.Generator) -> dict[str, Floats]:
    weights = rng.normal(0, layer.fan_in**-0.5, (layer.neurons, layer.fan_in)).astype("f")
    zeros = np.zeros(layer.neurons, "f")
    return {"weights": weights, "scales": zeros + 1, "biases": zeros}


@dataclass(frozen=True)
class CnnTrainer:
    """Every layer but the last has a batch normalisation, which is folded into its weights.

    The first layer takes (features − ``means``)·``gains``, per channel.
    """

    layers: Sequence[LayerSpec]
    shape: MapShape
    means: Floats
    gains: Floats
    dropout: float
    seed: int

    def train(self, batches: Iterable[Batch], steps: int, typical: Floats) -> FloatNetwork:
        """The final statistics of the normalisations are those of the ``typical`` maps."""
        rng = np.random.default_rng(self.seed)
        start = [_initial_parameters(layer, rng) for layer in self.layers]
        rates = optax.warmup_cosine_decay_schedule(_RATE / 20, _RATE, steps // 10, steps + 1)
        decayed = [{name: name == "weights" for name in arrays} for arrays in start]
        optimiser = optax.adamw(rates, b2=0.99, weight_decay=_DECAY, mask=decayed)
        key = jax.random.key(self.seed % 2**31, impl="rbg")

        def loss(parameters: Any, x: Any, classes: Any, number: Any) -> Any:
            scores, maps, _ = self._forward(parameters, x, jax.random.fold_in(key, number))
            density = sum(y.mean() * jax.lax.rsqrt((y**2).mean() + 1e-6) for y in maps)
            return _cross_entropy(scores, classes) + _SPARSITY * density

        parameters = _descend(start, loss, optimiser, batches)
        moments = jax.jit(lambda x: self._forward(parameters, x, None)[2])(typical)
        return self._folded(parameters, moments)

    def _forward(self, parameters: Any, x: Any, key: Any) -> tuple[Any, list[Any], list[Any]]:
        """The scores, the hidden maps, and the mean and variance of each hidden layer's sums."""
        maps, moments = [], []
        for number, (layer, arrays) in enumerate(zip(self.layers, parameters, strict=True)):
            taps = _taps(x, layer.geometry.window)
            if not number:  # after the padding, which the core fills with the feature 0
                taps = (taps - self.means) * self.gains
            elif key is not None and self.dropout and taps.shape[1:3] == (1, 1):
                draws = jax.random.uniform(jax.random.fold_in(key, number), taps.shape)
                taps = taps * (draws > self.dropout) / (1 - self.dropout)
            x = _sums(taps, arrays["weights"], layer.geometry.groups)
            if layer is self.layers[-1]:
                break
            # With a positive scale, the greatest sum gives the greatest output, for less work.
            x = _pooled(x, layer.geometry, "max")
            flat = x.reshape(-1, layer.neurons)
            mean = flat.mean(axis=0)
            moments.append((mean, jnp.maximum((flat**2).mean(axis=0) - mean**2, 0)))
            scales = jnp.abs(arrays["scales"]) * jax.lax.rsqrt(moments[-1][1] + _EPSILON)
            x = _pooled(jax.nn.relu((x - mean) * scales + arrays["biases"]), layer.geometry, "mean")
            maps.append(x)
        return x.reshape(len(x), -1) + parameters[-1]["biases"], maps, moments

    def _folded(self, parameters: Any, moments: Any) -> FloatNetwork:
        layers = []
        for layer, arrays, (mean, variance) in zip(self.layers, parameters, moments, strict=False):
            scales = np.abs(arrays["scales"]) / np.sqrt(np.asarray(variance) + _EPSILON)
            biases = arrays["biases"] - np.asarray(mean) * scales
            weights = arrays["weights"] * scales[:, None]
            layers.append(FloatLayer(weights, biases, "relu", geometry=layer.geometry))
        last, geometry = parameters[-1], self.layers[-1].geometry
        layers.append(FloatLayer(last["weights"], last["biases"], geometry=geometry))
        network = FloatNetwork(self.shape, False, layers)
        return network.fold_input_scales(self.gains, -self.means * self.gains)


def _rounded(x: Any) -> Any:
    """Straight-through estimator."""
    return x + jax.lax.stop_gradient(jnp.floor(x + 0.5) - x)


def fine_tune(network: Cnn, score_scale: float, batches: Iterable[Batch], steps: int) -> Cnn:
    """Quantisation-aware training: weights and outputs are rounded and clipped as in the core."""
    precision, high = network.precision, network.precision.weight.high
    start = [
        {
            "weights": layer.weights.astype("f"),
            "biases": (layer.biases / 2.0**layer.shifts).astype("f"),
        }
        for layer in network.layers
    ]

    def loss(parameters: Any, x: Any, classes: Any, _number: Any) -> Any:
        x = _rounded(x)
        for layer, arrays in zip(network.layers, parameters, strict=True):
            geometry, format = layer.reach, precision.narrowed(layer.activation)
            weights = _rounded(jnp.clip(arrays["weights"], -high - 0.49, high + 0.49))
            x = _sums(_taps(x, geometry.window), weights, geometry.groups)
            x = _pooled(x, geometry, "max") * (2.0**-layer.shifts).astype("f") + arrays["biases"]
            x = _rounded(jnp.clip(x, format.low, format.high))
            if geometry.pooling and geometry.pooling.kind == "mean":
                mean_gain = geometry.pooling.window.area / 2**geometry.pooling.shift
                x = _rounded(_pooled(x, geometry, "mean") * mean_gain)
        return _cross_entropy(x.reshape(len(x), -1) * score_scale, classes)

    optimiser = optax.adam(optax.cosine_decay_schedule(_TUNING_RATE, steps + 1), eps=1e-12)
    tuned, layers = _descend(start, loss, optimiser, batches), []
    for layer, arrays in zip(network.layers, tuned, strict=True):
        bias = layer.bias_format(network.format, precision)
        biases = np.clip(np.rint(arrays["biases"] * 2.0**layer.shifts), bias.low, bias.high)
        weights = np.clip(np.floor(arrays["weights"] + 0.5), -high, high)
        weights, biases = weights.astype(np.int64), biases.astype(np.int64)
        layers.append(replace(layer, weights=weights, biases=biases))
    return replace(network, layers=tuple(layers))
