"""A perceptron in floating point with its output stage, and its way to an :class:`Mlp`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import Format, InputError, Layer, Mlp, Precision
from ...reference.fixed import Ints
from ...reference.models.layers import run_layers, wiring
from ...reference.models.mlp import Output
from ..arrays import Floats, subsample
from ..layers.network import FloatLayer, FloatNetwork
from .fine_tuning import fine_tune
from .margins import BAD_MARGIN, float_answers, quantise_margin
from .precision import narrowest_precision
from .quantiser import MOST_CALIBRATION_ROWS, Quantiser
from .sparsity import with_sparsity_hints

_MOST_FINE_TUNED_BITS = 6


@dataclass(frozen=True, kw_only=True)
class FloatMlp:
    """``networks`` take the integer features. With several, each row ends in the one to use."""

    networks: Sequence[Sequence[FloatLayer]]
    format: Format
    output: Output = "class"
    codes: tuple[int, ...] = ()
    reject_margin: float | None = None
    """In real scores."""
    kind: type[Mlp] = Mlp
    regression: bool = False
    """Quantisation must keep the scores themselves, and not just the greatest."""

    def scores(self, rows: NDArray[Any]) -> Floats:
        scores = np.zeros((len(rows), len(self.networks[0][-1].biases)))
        for network, selected, x in self._per_network(rows):
            scores[selected] = network.outputs(x)
        return scores

    def answers(self, rows: NDArray[Any]) -> Ints:
        """The class of each row, or -1 for a reject."""
        scores = self.scores(rows)
        if self.output == "code":
            words = (scores >= 0) @ 2 ** np.arange(scores.shape[1])
            match = words[:, None] == np.array(self.codes)
            return np.where(match.any(axis=1), match.argmax(axis=1), -1)
        return float_answers(scores, self.reject_margin)

    def quantise(
        self, rows: Ints, *, weight_bits: int | None, bits: int | None, seed: int = 0
    ) -> tuple[Mlp, dict[str, Any]]:
        """At the narrowest precision that keeps its answers, with the facts to record of that."""
        if self.reject_margin is not None and self.output == "code":
            raise InputError(BAD_MARGIN)
        judged = subsample(rows, MOST_CALIBRATION_ROWS)
        network, facts = narrowest_precision(
            lambda precision: self._quantise_at(precision, rows, np.random.default_rng(seed)),
            judged,
            self.scores(judged) if self.regression else self.answers(judged),
            weight_bits=weight_bits,
            bits=bits,
        )
        return network, facts | {"saturations": self._saturations(network, judged)}

    def _quantise_at(
        self, precision: Precision, rows: Ints, rng: np.random.Generator
    ) -> tuple[Mlp, float]:
        quantiser = Quantiser(inputs=self.format, precision=precision, for_mlp=True)
        is_chain = all(layer.sources is None for layer in self.networks[0])
        exclusive, score_scale = self.output != "code", 0.0
        networks: list[tuple[Layer, ...]] = []
        for network, _, x in self._per_network(rows):
            # One reject margin serves every network, so all take the first one's scale.
            shared_scale = score_scale if networks and exclusive else None
            quantised = quantiser.layers(network, x, output_scale=shared_scale)
            score_scale = float(quantised[-1].output_scales[0])
            layers = [layer.dense for layer in quantised]
            if is_chain and precision.weight_bits <= _MOST_FINE_TUNED_BITS:
                layers = fine_tune(network, quantised, x, quantiser, exclusive=exclusive, rng=rng)
            networks.append(tuple(layers))
        mlp = self.kind(
            features=x.shape[1],
            format=self.format,
            precision=precision,
            networks=tuple(networks),
            output=self.output,
            codes=self.codes,
            reject_margin=quantise_margin(self.reject_margin, score_scale),
        )
        if is_chain and len(networks) == 1:
            mlp = with_sparsity_hints(mlp, rows)
        return mlp, score_scale

    def _per_network(self, rows: Ints) -> Iterator[tuple[FloatNetwork, Any, Ints]]:
        """Each network, the index of the rows that it gets, and their features."""
        if len(self.networks) == 1:
            yield FloatNetwork.dense(rows.shape[1], self.networks[0]), slice(None), rows
            return
        choices = np.clip(np.rint(rows[:, -1]), 0, len(self.networks) - 1)
        for number, layers in enumerate(self.networks):
            selected = choices == number
            yield FloatNetwork.dense(rows.shape[1] - 1, layers), selected, rows[selected, :-1]

    def _saturations(self, mlp: Mlp, rows: Ints) -> int:
        count = 0
        for layers, (_, _, x) in zip(mlp.networks, self._per_network(rows), strict=True):
            values = run_layers(layers, x, mlp.precision)
            for layer, sources in zip(layers, wiring(mlp.features, layers), strict=True):
                count += layer.saturations(values[:, sources], mlp.precision)
        return count
