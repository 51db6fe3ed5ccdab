"""Convolutional networks, and any other graph of layers over feature maps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import ClassVar, Literal, get_args

import numpy as np

from ..errors import InputError
from ..fixed import Format, Ints
from ..layout import Field, Fields, Layout
from .layers import CURVE_INPUT, SCORE, Layer, Precision, SumRounding
from .mlp import Mlp, arg_max, check_features, check_margin, check_typical, output_layout
from .network import Network
from .windows import MapShape, Pooling, Window, weighted_sums

GAIN = Format(12)
MAX_MAP_VALUES = 1 << 22


@dataclass(frozen=True, kw_only=True)
class LayerGeometry:
    """A layer's input feature maps, its window, its groups and its pooling.

    Map 0 is the sample, and map n the output of layer n. A dense layer's window is its whole map.
    """

    maps: tuple[int, ...]
    """The maps that it reads: one, or for a skip connection two of one shape."""
    window: Window = field(default_factory=Window)
    groups: int = 1
    """Of a grouped convolution. With as many as there are channels, it is depthwise."""
    pooling: Pooling | None = None
    reshaped: MapShape | None = None
    """Later layers see the outputs, in their order, as a map of this shape."""

    def output_shape(self, shapes: Sequence[MapShape], neurons: int, fan_in: int) -> MapShape:
        """Given the shapes of the maps so far. Refuses a layer that does not fit them."""
        if not self.maps or not all(0 <= number < len(shapes) for number in self.maps):
            raise InputError("a layer may read only the maps that come before it")
        shape = shapes[self.maps[0]]
        if len(self.maps) > 2 or any(shapes[number] != shape for number in self.maps):
            raise InputError("a layer reads one map, or two of one shape")
        if self.groups < 1 or shape[2] % self.groups or neurons % self.groups:
            raise InputError(f"{self.groups} groups do not divide a layer's channels evenly")
        if fan_in != self.window.area * len(self.maps) * shape[2] // self.groups:
            raise InputError("a layer's weights do not fit its window")
        sides = self.window.places(shape)
        padded = (shape[i] + self.window.before[i] + self.window.after[i] for i in range(2))
        if max(prod(sides) * neurons, prod(padded) * shape[2]) > MAX_MAP_VALUES:
            raise InputError(f"a map may have {MAX_MAP_VALUES:,} values")
        sides = self.pooling.window.places(sides) if self.pooling else sides
        if self.reshaped and (
            min(self.reshaped) < 1 or prod(self.reshaped) != prod(sides) * neurons
        ):
            raise InputError(f"a layer's outputs do not fill a map of {self.reshaped}")
        return self.reshaped or (*sides, neurons)


Reach = LayerGeometry
"""The name under which it was released."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Convolution(Layer):
    """y = f(round((gain · W·x + b) / 2^shift)) at each output position, and then pooled.

    ``gains`` let a network that was quantised elsewhere keep its scales. With a ``table``, f
    saturates to ``CURVE_INPUT`` and looks that up, lowest first. Halves round up, unless
    ``rounding`` says otherwise.
    """

    omitted_if_unset: ClassVar[tuple[str, ...]] = ("rounding",)
    """Newer than some stored models, whose tags and manifests must not change."""

    reach: LayerGeometry
    gains: Ints | None = None
    table: Ints | None = None
    rounding: SumRounding | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sources is not None:
            raise InputError("a convolution names its maps in its reach, and has no sources")
        if self.gains is not None and (
            self.gains.shape != (len(self),) or not GAIN.holds(self.gains)
        ):
            raise InputError(f"a layer needs an {GAIN} gain for each neuron, or none")
        if self.table is not None and (
            self.table.shape != (2**CURVE_INPUT.bits,) or self.activation != "linear"
        ):
            raise InputError(f"a table has {2**CURVE_INPUT.bits} entries, and follows 'linear'")
        if self.rounding not in (None, *get_args(SumRounding)):
            raise InputError(f"there is no rounding {self.rounding!r}")

    def bias_format(self, inputs: Format, precision: Precision) -> Format:
        plain = super().bias_format(inputs, precision)
        return Format(plain.bits + (0 if self.gains is None else GAIN.bits), signed=True)

    def output_format(self, precision: Precision) -> Format:
        if self.table is not None:
            return Format.holding(min(0, int(self.table.min())), int(self.table.max()))
        if self.activation == "score":
            return SCORE
        return Format(precision.bits, self.activation in ("linear", "bipolar"))

    def check(self, inputs: Format, precision: Precision) -> None:
        super().check(inputs, precision)
        if self.table is not None and np.abs(self.table).max() >> precision.bits:
            raise InputError(f"a table's entries need more than {precision.bits} bits and a sign")
        if self.gains is not None and self.bias_format(inputs, precision).bits > 52:
            raise InputError("a layer's numbers are too wide for it to have gains")

    def _shifted(self, total: Ints) -> Ints:
        total = total if self.gains is None else self.gains * total
        if self.rounding is None:
            return super()._shifted(total)
        divisor = 2**self.shifts
        below, rest = np.divmod(total + self.biases, divisor)
        is_odd = below % 2 == 1
        if self.rounding == "odd":
            goes_up = (rest > 0) & ~is_odd
        else:
            goes_up = (2 * rest > divisor) | (2 * rest == divisor) & is_odd
        return np.where(goes_up, below + 1, below)

    def activated(self, z: Ints, precision: Precision) -> Ints:
        if self.table is None:
            return super().activated(z, precision)
        return self.table[np.clip(z, CURVE_INPUT.low, CURVE_INPUT.high) - CURVE_INPUT.low]

    def sums_over(self, maps: Sequence[Ints]) -> Ints:
        """Given all the maps so far. They are rounded, and not yet saturated."""
        inputs = [maps[number] for number in self.reach.maps]
        total = weighted_sums(inputs, self.weights, self.reach.window, self.reach.groups)
        return self._shifted(total.astype(np.int64))

    def map(self, maps: Sequence[Ints], precision: Precision) -> Ints:
        """Its output feature map, given all the maps so far."""
        y, geometry = self.activated(self.sums_over(maps), precision), self.reach
        y = geometry.pooling.apply(y) if geometry.pooling else y
        return y.reshape(len(y), *geometry.reshaped) if geometry.reshaped else y


@dataclass(frozen=True, eq=False, kw_only=True)
class Cnn(Network):
    """Layers over feature maps, of which the last gives a score for each class.

    A sample has the channels of each pixel in turn or, with ``channels_first``, one whole channel
    after another. ``output`` and ``reject_margin`` are as for an :class:`Mlp`.
    """

    kind: ClassVar[str] = "cnn"
    hints: ClassVar[tuple[str, ...]] = ("typical",)

    shape: MapShape
    channels_first: bool = False
    format: Format
    precision: Precision
    layers: tuple[Convolution, ...]
    output: Literal["class", "scores"] = "class"
    reject_margin: int | None = None
    typical: Ints | None = None
    """A few samples, from which the mean speed follows. They never change an answer."""

    def __post_init__(self) -> None:
        check_features(self.format)
        if not self.layers or self.output not in ("class", "scores") or min(self.shape) < 1:
            raise InputError("a CNN needs a shape, a layer, and an output of class or scores")
        for layer in self.layers:
            layer.check(self.format, self.precision)
            if layer.activation == "score" and layer is not self.layers[-1]:
                raise InputError("only the last layer can give scores")
            if self.channels_first and 0 in layer.reach.maps and len(layer.reach.maps) > 1:
                raise InputError("a sample with its channels first cannot be read beside a map")
        last = self.layers[-1].output_format(self.precision)
        if last.low < SCORE.low or last.high > SCORE.high:
            raise InputError("an unsigned last layer takes at most 15 bits; lower --bits")
        read = {number for layer in self.layers for number in layer.reach.maps}
        if set(range(len(self.shapes) - 1)) - read:
            raise InputError("every map but the last must be read by some layer")
        check_margin(self.reject_margin)
        check_typical(self.typical, self.features, self.format)

    @classmethod
    def of(cls, network: "Mlp | Cnn") -> "Cnn":
        """The layers of a plain perceptron are convolutions of a single pixel."""
        if isinstance(network, Cnn):
            return network
        layers = tuple(
            Convolution(**vars(layer), reach=LayerGeometry(maps=(number,)))
            for number, layer in enumerate(network.layers)
        )
        return cls(
            shape=(1, 1, network.features),
            format=network.format,
            precision=network.precision,
            layers=layers,
            typical=network.typical,
        )

    @cached_property
    def shapes(self) -> list[MapShape]:
        """Of each map."""
        shapes = [self.shape]
        for layer in self.layers:
            shapes.append(layer.reach.output_shape(shapes, len(layer), layer.fan_in))
        return shapes

    @property
    def formats(self) -> list[Format]:
        """Of each map."""
        return [self.format, *(layer.output_format(self.precision) for layer in self.layers)]

    @property
    def features(self) -> int:
        return prod(self.shape)

    @property
    def outputs(self) -> int:
        return prod(self.shapes[-1])

    @property
    def class_count(self) -> int:
        return self.outputs

    @property
    def products(self) -> list[int]:
        """The multiplications of each layer as it is written, zeros and padding included."""
        return [self._positions(layer) * layer.weights.size for layer in self.layers]

    @property
    def sample_layout(self) -> Layout:
        order = "channel, row, column" if self.channels_first else "row, column, channel"
        return Layout((Field("features", self.format, f"the sample, by {order}", self.features),))

    @property
    def result_layout(self) -> Layout:
        return output_layout(self.outputs, self.reject_margin, scores=self.output == "scores")

    @property
    def work(self) -> int:
        widths = (max(len(layer), layer.fan_in * layer.reach.groups) for layer in self.layers)
        return max(map(prod, zip(map(self._positions, self.layers), widths, strict=True)))

    def _positions(self, layer: Convolution) -> int:
        return prod(layer.reach.window.places(self.shapes[layer.reach.maps[0]]))

    def describe(self) -> str:
        spatial = any(shape[:2] != (1, 1) for shape in self.shapes)
        order = ", channels first" if self.channels_first else ""
        return (
            f"{'CNN' if spatial else 'Dense network'}: {'-'.join(map(shape_text, self.shapes))}, "
            f"{sum(self.products):,} products, {self.precision.weight_bits}-bit weights{order}"
        )

    def maps(self, rows: Ints) -> list[Ints]:
        maps = [sample_maps(rows, self.shape, channels_first=self.channels_first)]
        for layer in self.layers:
            maps.append(layer.map(maps, self.precision))
        return maps

    def scores(self, sample: Fields) -> Ints:
        return self.maps(sample["features"])[-1].reshape(-1, self.outputs)

    def compute(self, sample: Fields) -> Fields:
        scores = self.scores(sample)
        return arg_max(scores, self.reject_margin) | {"scores": scores}


def sample_maps(rows: Ints, shape: MapShape, *, channels_first: bool) -> Ints:
    """Rows of any type, as maps."""
    if channels_first:
        return np.moveaxis(rows.reshape(len(rows), shape[2], *shape[:2]), 1, 3)
    return rows.reshape(len(rows), *shape)


def shape_text(shape: MapShape) -> str:
    """Such as 12x12x8, 40x3 for a signal, or 10 for a vector."""
    rows, columns, _ = shape
    return "x".join(map(str, shape[0 if rows > 1 else 1 if columns > 1 else 2 :]))
