"""The Hopfield memory of Namane and Meyrueis. A pixel of 1 is the state +1, and 0 is −1."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..fixed import BIT, Format, Ints, exact_product
from ..layout import Field, Fields, Layout
from .decision import check_ratio, two_nearest, unsure
from .layers import Layer, Precision
from .network import Network

MAX_ITERATIONS = 255
COEFFICIENT = Format(10, signed=True, fraction=7)
"""A pattern's share in the projection of a state."""
PROJECTION = Precision(weight_bits=16, bits=COEFFICIENT.bits)


@dataclass(frozen=True, eq=False, kw_only=True)
class Hopfield(Network):
    """Updates all neurons at once, ``iterations`` times, and names the nearest stored pattern.

    A neuron takes the sign of its field, and stays as it is where that is 0. The field comes from
    dense ``weights``, or in factored form: ``projection`` turns the state's distances from the
    patterns into a coefficient for each, and the field is the patterns' weighted sum.

    ``until_stable`` stops early at a fixed point or a two-cycle. A sample is rejected if its
    relative distance is under ``reject_ratio`` 256ths or, with ``reject_blank``, if it has no ink.
    """

    kind: ClassVar[str] = "hopfield"

    patterns: Ints
    pattern_classes: Ints
    projection: Layer | None = None
    weights: Ints | None = None
    weight_bits: int = 8
    iterations: int = 1
    until_stable: bool = False
    reject_ratio: int = 0
    reject_blank: bool = True
    emit_pattern: bool = False

    def __post_init__(self) -> None:
        if self.patterns.ndim != 2 or not self.patterns.size or not BIT.holds(self.patterns):
            raise InputError("a Hopfield memory needs patterns that are rows of 0 and 1")
        count = len(self.patterns)
        if self.pattern_classes.shape != (count,) or self.pattern_classes.min() < 0:
            raise InputError("each pattern needs one class index, 0 or more")
        if not 1 <= self.iterations <= MAX_ITERATIONS:
            raise InputError(
                f"iterations must be from 1 to {MAX_ITERATIONS}, not {self.iterations}"
            )
        if self.neurons >= 2**15:
            raise InputError(f"{self.neurons:,} neurons are too many; the limit is 32,767")
        check_ratio(self.reject_ratio)
        if (self.projection is None) == (self.weights is None):
            raise InputError("a Hopfield memory needs either dense weights or a projection")
        if (projection := self.projection) is not None:
            projection.check(self.distance_format, PROJECTION)
            if projection.weights.shape != (count, count) or projection.activation != "linear":
                raise InputError(f"the projection must be a linear layer of {count} by {count}")
        weight = Precision(self.weight_bits).weight
        if self.weights is not None and (
            self.weights.shape != (self.neurons,) * 2 or not weight.holds(self.weights)
        ):
            raise InputError(f"the weights must be {self.neurons} by {self.neurons}, and {weight}")

    @property
    def neurons(self) -> int:
        return int(self.patterns.shape[1])

    @property
    def class_count(self) -> int:
        return int(self.pattern_classes.max()) + 1

    @property
    def distance_format(self) -> Format:
        return Format.holding(0, self.neurons)

    @property
    def sample_layout(self) -> Layout:
        return Layout((Field("features", BIT, "the pixels; 1 is ink", self.neurons),))

    @property
    def result_layout(self) -> Layout:
        fields = [
            Field("class_index", Format.holding(0, self.class_count - 1), "of the nearest pattern"),
            Field("distance", self.distance_format, "from the final state to that pattern"),
            Field("second", self.distance_format, "to the nearest of another class"),
            Field("reject", BIT, "the two are too alike, or the sample is blank"),
            Field("iterations", Format.holding(0, self.iterations), "how many updates ran"),
            Field("stable", BIT, "the last update changed nothing"),
            Field("cycle", BIT, "the last update undid the one before"),
        ]
        pattern = Field("pattern", BIT, "the final state", self.neurons)
        return Layout((*fields, pattern) if self.emit_pattern else tuple(fields))

    @property
    def work(self) -> int:
        return 4 * self.neurons

    def describe(self) -> str:
        form = "dense weights" if self.projection is None else "factored projection rule"
        limit = f"up to {self.iterations}" if self.until_stable else self.iterations
        return (
            f"Hopfield memory: {self.neurons} neurons, {len(self.patterns)} patterns, {form}, "
            f"{limit} {'updates' if self.iterations > 1 else 'update'}"
        )

    def measures(self, rows: Ints) -> Fields:
        result = self.predict(rows)
        return {"updates": result["iterations"], "unsure": result["reject"]}

    def distances(self, state: Ints) -> Ints:
        """Equation 1: the Hamming distance from each pattern."""
        return (self.neurons - exact_product(2 * state - 1, 2 * self.patterns.T - 1)) // 2

    def field(self, state: Ints) -> Ints:
        if self.projection is not None:
            coefficients = self.projection.apply(self.distances(state), PROJECTION)
            return exact_product(coefficients, 2 * self.patterns - 1)
        assert self.weights is not None
        return exact_product(2 * state - 1, self.weights.T)

    def update(self, state: Ints) -> Ints:
        field = self.field(state)
        return np.where(field == 0, state, field > 0)

    def compute(self, sample: Fields) -> Fields:
        state = before = sample["features"]
        count, stable, cycle = np.zeros((3, len(state)), np.int64)
        for _ in range(self.iterations):
            running = (stable + cycle == 0) | (not self.until_stable)
            if not running.any():
                break
            after = np.where(running[:, None], self.update(state), state)
            stable = np.where(running, (after == state).all(axis=1), stable)
            cycle = np.where(running, (after == before).all(axis=1) & (stable == 0), cycle)
            before, state, count = state, after, np.where(running, count + 1, count)
        distances = self.distances(state)
        chosen, nearest, second = two_nearest(distances, self.pattern_classes, self.distance_format)
        blank = self.reject_blank & ~sample["features"].any(axis=1)
        reject = unsure(nearest, second, self.reject_ratio) | blank
        return {
            "class_index": chosen,
            "distance": nearest,
            "second": second,
            "reject": reject.astype(np.int64),
            "iterations": count,
            "stable": stable,
            "cycle": cycle,
            "pattern": state,
        }
