"""A bank of autoassociators, and its cascade behind a Hopfield memory (Namane and Meyrueis)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..fixed import BIT, Format, Ints
from ..layout import Field, Fields, Layout
from .decision import check_ratio, two_nearest, unsure
from .hopfield import Hopfield
from .layers import Layer, Precision, run_layers, wiring
from .network import Network

FEATURE = Format(8)
ZONE_SIDE = 4
ZONE_GAIN = 8
"""A zone's count of ink is multiplied by this, so that its reconstruction can be finer."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Autoassociator(Network):
    """An autoencoder with one hidden layer for each class. The least L1 reconstruction error wins.

    A sample is rejected if the relative distance is under ``reject_ratio`` 256ths or, with
    ``reject_blank``, if it is all zeros.
    """

    kind: ClassVar[str] = "autoassociator"

    precision: Precision
    members: tuple[tuple[Layer, Layer], ...]
    reject_ratio: int = 0
    reject_blank: bool = False

    def __post_init__(self) -> None:
        check_ratio(self.reject_ratio)
        if len(self.members) < 2 or self.precision.bits != FEATURE.bits:
            raise InputError("a bank needs at least two members, with 8-bit activations")
        for hidden, output in self.members:
            wiring(self.features, (hidden, output))
            for layer in (hidden, output):
                layer.check(FEATURE, self.precision)
            if (
                output.weights.shape != (self.features, self.hidden)
                or (hidden.activation, output.activation) != (self.members[0][0].activation, "relu")
                or hidden.activation == "score"
                or any(layer.sources is not None for layer in (hidden, output))
            ):
                raise InputError("the members of a bank need one shape, and outputs through ReLU")

    @property
    def features(self) -> int:
        return self.members[0][0].fan_in

    @property
    def hidden(self) -> int:
        return len(self.members[0][0])

    @property
    def class_count(self) -> int:
        return len(self.members)

    @property
    def distance_format(self) -> Format:
        return Format.holding(0, self.features * FEATURE.high)

    @property
    def sample_layout(self) -> Layout:
        return Layout((Field("features", FEATURE, "the sample", self.features),))

    @property
    def result_layout(self) -> Layout:
        return Layout(_decision_fields(self.class_count, self.distance_format))

    @property
    def work(self) -> int:
        return 4 * self.features

    def describe(self) -> str:
        shape = f"{self.features}-{self.hidden}-{self.features}"
        return f"{len(self.members)} autoassociators of {shape}"

    def errors(self, x: Ints) -> Ints:
        """Each class's L1 reconstruction error: equation 4 without its division."""
        values = (run_layers(member, x, self.precision) for member in self.members)
        return np.stack([np.abs(y[:, -self.features :] - x).sum(axis=1) for y in values], axis=1)

    def compute(self, sample: Fields) -> Fields:
        x, classes = sample["features"], np.arange(self.class_count)
        chosen, nearest, second = two_nearest(self.errors(x), classes, self.distance_format)
        reject = unsure(nearest, second, self.reject_ratio) | self.reject_blank & ~x.any(axis=1)
        found = {"class_index": chosen, "distance": nearest, "second": second}
        return found | {"reject": reject.astype(np.int64)}


def zones(pixels: Ints, columns: int) -> Ints:
    """Sum pooling: the set pixels in each square of 4 by 4 pixels, times ``ZONE_GAIN``."""
    rows = pixels.shape[1] // columns
    squares = pixels.reshape(-1, rows // ZONE_SIDE, ZONE_SIDE, columns // ZONE_SIDE, ZONE_SIDE)
    ink: Ints = squares.sum(axis=(2, 4)).reshape(-1, pixels.shape[1] // ZONE_SIDE**2)
    return ZONE_GAIN * ink


@dataclass(frozen=True, eq=False, kw_only=True)
class Cascade(Network):
    """The memory answers when it is sure. Otherwise the bank answers or rejects, from the zones."""

    kind: ClassVar[str] = "cascade"
    hints: ClassVar[tuple[str, ...]] = ("passed_on_percent",)

    memory: Hopfield
    bank: Autoassociator
    columns: int
    passed_on_percent: int = 0
    """Of typical samples, those that reach the bank. It only informs the reported speed."""

    def __post_init__(self) -> None:
        if not 0 <= self.passed_on_percent <= 100:
            raise InputError("a percentage is from 0 to 100")
        pixels = self.memory.neurons
        if self.columns < 8 or self.columns % 8 or pixels % (ZONE_SIDE * self.columns):
            raise InputError("a cascade's picture needs columns in eights and rows in fours")
        if self.bank.features * ZONE_SIDE**2 != pixels:
            raise InputError(f"the bank must take the {pixels // ZONE_SIDE**2} zones")
        if self.memory.class_count > self.bank.class_count:
            raise InputError("the memory has classes that the bank lacks")

    @property
    def class_count(self) -> int:
        return self.bank.class_count

    @property
    def sample_layout(self) -> Layout:
        return self.memory.sample_layout

    @property
    def result_layout(self) -> Layout:
        stage = Field("stage", BIT, "who decided: 0 the memory, 1 the bank")
        pattern = self.memory.result_layout.fields[-1:] if self.memory.emit_pattern else ()
        decision = _decision_fields(self.class_count, self.bank.distance_format)
        return Layout((*decision, stage, *pattern))

    @property
    def work(self) -> int:
        return self.memory.work

    def describe(self) -> str:
        return f"Cascade: {self.memory.describe()}; then {self.bank.describe()}"

    def measures(self, rows: Ints) -> Fields:
        return self.memory.measures(rows)

    def compute(self, sample: Fields) -> Fields:
        result = self.memory.compute(sample)
        passed_on = result["reject"] == 1
        pooled = zones(sample["features"][passed_on], self.columns)
        for name, values in self.bank.compute({"features": pooled}).items():
            result[name][passed_on] = values
        return result | {"stage": passed_on.astype(np.int64)}


def _decision_fields(classes: int, distance: Format) -> tuple[Field, ...]:
    return (
        Field("class_index", Format.holding(0, classes - 1), "of the least distance"),
        Field("distance", distance, "that distance"),
        Field("second", distance, "the least of another class"),
        Field("reject", BIT, "the two are too alike, or the sample is blank"),
    )
