"""Multilayer perceptrons, and the grown networks that skip layers."""

from dataclasses import dataclass
from typing import ClassVar, Literal, get_args

import numpy as np

from ..errors import InputError
from ..fixed import BIT, Format, Ints
from ..layout import Field, Fields, Layout
from .layers import SCORE, Layer, Precision, run_layers, wiring
from .network import Network

Output = Literal["class", "scores", "code"]

MARGIN = Format(SCORE.bits)
MAX_CODE_BITS = 16


def check_features(format: Format) -> None:
    if format.bits not in (8, 16):
        raise InputError(f"the array takes features of 8 or 16 bits, not {format.bits}")


def check_margin(reject_margin: int | None) -> None:
    if reject_margin is not None and not 0 <= reject_margin <= MARGIN.high:
        raise InputError(f"the reject margin must be from 0 to {MARGIN.high}")


def check_typical(rows: Ints | None, features: int, format: Format) -> None:
    if rows is not None and (rows.shape[1:] != (features,) or not format.holds(rows)):
        raise InputError(f"the typical samples must be rows of {features} {format} features")


def output_layout(outputs: int, reject_margin: int | None, *, scores: bool) -> Layout:
    fields = [
        Field("class_index", Format.holding(0, outputs - 1), "of the first greatest score"),
        Field("margin", MARGIN, "its lead over the next"),
    ]
    if reject_margin is not None:
        fields.append(Field("reject", BIT, "the margin is too small"))
    if scores:
        fields.append(Field("scores", SCORE, "the last layer's outputs", outputs))
    return Layout(tuple(fields))


def parity_codes(classes: int) -> tuple[int, ...]:
    """Ahmed's output code: the class index in binary, and above it a bit that makes parity even."""
    bits = max(1, (classes - 1).bit_length())
    return tuple(index | index.bit_count() % 2 << bits for index in range(classes))


@dataclass(frozen=True, eq=False, kw_only=True)
class Mlp(Network):
    """Layers of neurons, whose last gives the answer.

    ``output`` is "class" for the first greatest output, rejected if it leads by less than
    ``reject_margin``; "scores" for the outputs as well; or "code", where output i is bit i of a
    word, 1 unless negative, and a word that is not among ``codes`` is rejected.

    With several ``networks`` of one shape, a sample ends in the number of the one to use. A number
    out of range picks the last.
    """

    kind: ClassVar[str] = "mlp"
    hints: ClassVar[tuple[str, ...]] = ("nonzero_counts", "typical")

    features: int
    format: Format
    precision: Precision
    networks: tuple[tuple[Layer, ...], ...]
    output: Output = "class"
    reject_margin: int | None = None
    codes: tuple[int, ...] = ()
    nonzero_counts: tuple[int, ...] = ()
    """Of typical samples, where most features are 0. It changes the speed and never an answer."""
    typical: Ints | None = None
    """A few samples, from which follows the speed of a core that skips zeros in every layer."""

    def __post_init__(self) -> None:
        check_features(self.format)
        if not self.networks or not self.layers or self.output not in get_args(Output):
            raise InputError("an MLP needs a layer, and an output of class, scores or code")
        shapes = set()
        for layers in self.networks:
            sources = [indices.tolist() for indices in wiring(self.features, layers)]
            shapes.add(repr([sources, *map(len, layers)]))
            for layer in layers:
                layer.check(self.format, self.precision)
                if layer.activation == "score" and layer is not layers[-1]:
                    raise InputError("only the last layer can give scores")
        if len(shapes) > 1 or len(self.networks) > 128:
            raise InputError("one core holds up to 128 networks, which must have one shape")
        if self.precision.bits == 16 and self.layers[-1].activation in ("relu", "sigmoid"):
            raise InputError("an unsigned last layer takes at most 15 bits; lower --bits")
        check_margin(self.reject_margin)
        check_typical(self.typical, self.features, self.format)
        if self.output == "code" and (
            not self.codes
            or self.outputs > MAX_CODE_BITS
            or len(set(self.codes)) < len(self.codes)
            or not all(0 <= code < 2**self.outputs for code in self.codes)
            or self.reject_margin is not None
        ):
            raise InputError("a code needs a word for each class, of up to 16 bits, and no margin")

    @property
    def layers(self) -> tuple[Layer, ...]:
        """Those of the first network."""
        return self.networks[0]

    @property
    def outputs(self) -> int:
        return len(self.layers[-1])

    @property
    def class_count(self) -> int:
        return len(self.codes) if self.output == "code" else self.outputs

    @property
    def sample_layout(self) -> Layout:
        features = Field("features", self.format, "the sample", self.features)
        choice = Field("network", self.format, "which network to use, from 0")
        return Layout((features, choice) if len(self.networks) > 1 else (features,))

    @property
    def result_layout(self) -> Layout:
        if self.output == "code":
            index = Format.holding(0, self.class_count - 1)
            class_index = Field("class_index", index, "whose code this is; 0 for a reject")
            code = Field("code", Format(self.outputs), "bit i is output i")
            return Layout((class_index, code, Field("reject", BIT, "no class has this code")))
        return output_layout(self.outputs, self.reject_margin, scores=self.output == "scores")

    @property
    def work(self) -> int:
        return self.features + sum(map(len, self.layers))

    def describe(self) -> str:
        shape = "-".join(map(str, [self.features, *map(len, self.layers)]))
        copies = f"{len(self.networks)} networks of " if len(self.networks) > 1 else ""
        kinds = "/".join(dict.fromkeys(layer.activation for layer in self.layers[:-1])) or "linear"
        return f"MLP: {copies}{shape}, {kinds}, {self.precision.weight_bits}-bit weights"

    def measures(self, rows: Ints) -> Fields:
        return {"nonzero_before_last": np.count_nonzero(rows[:, : self.features - 1], axis=1)}

    def maps(self, rows: Ints) -> list[Ints]:
        ends = np.cumsum([self.features, *map(len, self.layers[:-1])])
        values = run_layers(self.layers, rows[:, : self.features], self.precision)
        return np.split(values[:, None, None], ends, axis=3)

    def scores(self, sample: Fields) -> Ints:
        x, last = sample["features"], len(self.networks) - 1
        choice = sample.get("network", np.zeros(len(x), np.int64))
        choice = np.where((choice < 0) | (choice > last), last, choice)
        scores = np.zeros((len(x), self.outputs), np.int64)
        for number, layers in enumerate(self.networks):
            chosen = choice == number
            scores[chosen] = run_layers(layers, x[chosen], self.precision)[:, -self.outputs :]
        return scores

    def compute(self, sample: Fields) -> Fields:
        scores = self.scores(sample)
        if self.output == "code":
            code = (scores >= 0) @ 2 ** np.arange(self.outputs)
            match = code[:, None] == np.array(self.codes)
            return {"class_index": match.argmax(axis=1), "code": code, "reject": ~match.any(axis=1)}
        return arg_max(scores, self.reject_margin) | {"scores": scores}


def arg_max(scores: Ints, reject_margin: int | None) -> Fields:
    """The first greatest score's index, and its margin. A lone score leads ``SCORE.low``."""
    ranked = np.sort(np.pad(scores, ((0, 0), (1, 0)), constant_values=SCORE.low), axis=1)
    margin = ranked[:, -1] - ranked[:, -2]
    reject = (margin < (reject_margin or 0)).astype(np.int64)
    return {"class_index": scores.argmax(axis=1), "margin": margin, "reject": reject}


@dataclass(frozen=True, eq=False, kw_only=True)
class Dsnn(Mlp):
    """A grown network: each layer is a few neurons, with ``sources`` anywhere before them."""

    kind: ClassVar[str] = "dsnn"

    def describe(self) -> str:
        hidden = sum(map(len, self.layers[:-1]))
        connections = sum(np.count_nonzero(layer.weights) for layer in self.layers)
        return (
            f"DSNN: {self.features} inputs, {hidden} hidden neurons, {self.outputs} outputs, "
            f"{connections} connections"
        )
