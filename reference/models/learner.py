"""A multilayer perceptron whose last layer goes on learning."""

from dataclasses import dataclass, replace
from random import Random
from typing import ClassVar, Literal, Self

import numpy as np

from ..errors import InputError
from ..fixed import Flags, Format, Ints
from ..layout import Field, Fields, Layout
from .kalman import ONE, Filter, operands_of
from .layers import Layer, Precision, run_layers, wiring
from .mlp import arg_max, check_features, check_margin, output_layout
from .network import Network

_BENCH_LESSONS = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Learner(Network):
    """Frozen hidden ``layers``, and a ``filter`` that reads the last of them and a constant 1.

    A sample ends in its lesson: its class's index plus 1. Any other number teaches nothing.
    :meth:`predict` ignores lessons, and :meth:`learn` takes them as the core does.
    """

    kind: ClassVar[str] = "learner"
    hints: ClassVar[tuple[str, ...]] = ("nonzero_counts",)

    features: int
    format: Format
    precision: Precision
    layers: tuple[Layer, ...]
    filter: Filter
    output: Literal["class", "scores"] = "class"
    reject_margin: int | None = None
    nonzero_counts: tuple[int, ...] = ()
    """As for :class:`Mlp`."""

    def __post_init__(self) -> None:
        check_features(self.format)
        check_margin(self.reject_margin)
        if not self.layers or self.filter.inputs != len(self.layers[-1]) + 1:
            raise InputError("a filter needs an input for each neuron before it, and one more")
        wiring(self.features, self.layers)
        for layer in self.layers:
            layer.check(self.format, self.precision)
            if layer.sources is not None or layer.activation == "score":
                raise InputError("a learner's hidden layers are a plain chain, and give no scores")

    @property
    def class_count(self) -> int:
        """The outputs after these are spare: they have learned nothing."""
        used = np.flatnonzero(operands_of(self.filter.weights).any(axis=1))
        return int(used.max(initial=0)) + 1

    @property
    def feature_count(self) -> int:
        return self.features

    @property
    def sample_layout(self) -> Layout:
        lesson = "the true class's index plus 1, to learn from it; 0 not to"
        features = Field("features", self.format, "the sample", self.features)
        return Layout((features, Field("lesson", Format(self.format.bits), lesson)))

    @property
    def result_layout(self) -> Layout:
        outputs, scores = self.filter.outputs, self.output == "scores"
        return output_layout(outputs, self.reject_margin, scores=scores)

    @property
    def work(self) -> int:
        return self.features + sum(map(len, self.layers)) + self.filter.outputs

    @property
    def hidden_bits(self) -> int:
        """The filter reads each hidden value as a fraction of this many bits."""
        return 1 if self.layers[-1].activation == "threshold" else self.precision.bits

    def describe(self) -> str:
        shape = "-".join(map(str, [self.features, *map(len, self.layers), self.filter.outputs]))
        kinds = "/".join(dict.fromkeys(layer.activation for layer in self.layers))
        return f"MLP that learns: {shape}, {kinds}, {self.precision.weight_bits}-bit weights"

    def measures(self, rows: Ints) -> Fields:
        return {"nonzero_before_last": np.count_nonzero(rows[:, :-1], axis=1)}

    def teaches(self, rows: Ints) -> Flags:
        return np.asarray((rows[:, -1] >= 1) & (rows[:, -1] <= self.filter.outputs))

    def filter_inputs(self, features: Ints) -> Ints:
        """A row of operands for each sample."""
        hidden = run_layers(self.layers, features, self.precision)[:, -len(self.layers[-1]) :]
        return np.pad(hidden * ONE // 2**self.hidden_bits, ((0, 0), (0, 1)), constant_values=ONE)

    def compute(self, sample: Fields) -> Fields:
        return self._result(self.filter.scores(self.filter_inputs(sample["features"])))

    def learn(self, rows: Ints) -> tuple[Fields, Self]:
        """The result of each row, made before its own lesson, and the network after them all."""
        state, scores = self.filter, [np.zeros((0, self.filter.outputs), np.int64)]
        for batch in self.batches(rows):
            sample = self.sample_layout.split(batch)
            inputs, lessons = self.filter_inputs(sample["features"]), sample["lesson"]
            for x, lesson, teaches in zip(inputs, lessons, self.teaches(batch), strict=True):
                scores.append(state.scores(x[None]))
                state = state.taught(x, lesson - 1) if teaches else state
        return self._result(np.concatenate(scores)), replace(self, filter=state)

    def stimulus(self, rows: Ints, rng: Random) -> Ints:
        """Only the added rows teach. Every fourth of them has no class, or one out of range."""
        outputs, added = self.filter.outputs, rows[np.arange(_BENCH_LESSONS) % len(rows)]
        added[:, -1] = [rng.randint(1, outputs) for _ in added]
        added[3::4, -1] = np.resize([0, outputs + 1], len(added[3::4]))
        return np.concatenate([self.rows_of(rows[:, :-1]), added])

    def blank(self) -> Self:
        """With a last layer that knows nothing."""
        blank = Filter.blank(self.filter.inputs, self.filter.outputs, memory=self.filter.memory)
        return replace(self, filter=blank)

    def _result(self, scores: Ints) -> Fields:
        fields = arg_max(scores, self.reject_margin) | {"scores": scores}
        return {field.name: fields[field.name] for field in self.result_layout.fields}
