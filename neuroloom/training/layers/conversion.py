"""Floating-point networks as an :class:`Mlp`, at the least precision that keeps their answers."""

import logging
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...reference import Cnn, Format, InputError, Mlp, NeuroloomWarning, Precision
from ...reference.fixed import Flags, Ints
from ...reference.layout import accepted_classes
from ...reference.models.layers import run_layers, wiring
from ...reference.models.mlp import MARGIN, Output
from ..limits import at_least
from .adam import Floats
from .floats import FloatLayer, outputs
from .quantise import CALIBRATION_ROWS, quantise

log = logging.getLogger(__name__)

_WIDTHS = (8, 12, 16)
_TUNED_BITS = 6
_LEAST_AGREEMENT = 0.995
_MOST_NONZERO_SHARE = 0.6
"""Denser samples gain too little from skipping zeros to pay for it."""
_FEWEST_STAGED_WEIGHTS = 5000
"""A smaller network gains too little from skipping the zeros of every layer."""
_TYPICAL_ROWS, _TYPICAL_VALUES = 50, 80_000
_NEAR = 0.02
"""A value agrees if it is this near, as a share of the range of the values."""

N = TypeVar("N", Mlp, Cnn)


def float_answers(scores: Floats, reject_margin: float | None) -> Ints:
    """The class of each row of scores, or -1 for a reject."""
    lead = np.diff(np.sort(scores, axis=1)[:, -2:])[:, 0]
    return np.where(lead < (reject_margin or 0), -1, scores.argmax(axis=1))


def margin_of(reject_margin: float | None, unit: float) -> int | None:
    """In steps of the scores."""
    if reject_margin is None:
        return None
    if not reject_margin >= 0:
        raise InputError("--reject-margin must be 0 or more, and a code has none")
    if reject_margin / unit > MARGIN.high:
        message = f"--reject-margin is capped at {MARGIN.high * unit:.4g}, the widest lead"
        warnings.warn(message, NeuroloomWarning, stacklevel=2)
    return int(min(MARGIN.high, np.ceil(reject_margin / unit)))


def typical_rows(rows: NDArray[Any]) -> Ints:
    """A few, evenly spread from the emptiest to the fullest, and then shuffled."""
    count = int(np.clip(_TYPICAL_VALUES // rows.shape[1], 4, _TYPICAL_ROWS))
    order = np.argsort(np.count_nonzero(rows, axis=1), kind="stable")
    chosen = order[((np.arange(count) + 0.5) / count * len(rows)).astype(int)]
    return rows[np.random.default_rng(0).permutation(chosen)].astype(np.int64)


def agreement(network: Mlp | Cnn, unit: float, rows: Ints, wanted: NDArray[Any]) -> float:
    """The share of rows that get the class ``wanted`` or, where that is a row, those scores."""
    result = network.predict(rows)
    if wanted.ndim == 1:
        return float((accepted_classes(result) == wanted).mean())
    return float(values_near(result["scores"] * unit, wanted, unit).mean())


def values_near(values: Floats, wanted: Floats, unit: float = 0) -> Flags:
    """For each row. ``unit`` is the step of the values."""
    near = _NEAR * np.ptp(wanted, axis=0) + unit
    return np.asarray((np.abs(values - wanted) <= near).all(axis=1))


def least_precision(
    convert: Callable[[Precision], tuple[N, float]],
    rows: Ints,
    wanted: NDArray[Any],
    *,
    weight_bits: int | None,
    bits: int | None,
) -> tuple[N, dict[str, Any]]:
    """The first network, with the unit of its scores, that agrees about as well as any."""
    at_least(2, weight_bits=weight_bits, bits=bits)
    tried = []
    for precision in dict.fromkeys(
        Precision(weight_bits or n, bits or min(n, 15)) for n in _WIDTHS
    ):
        network, unit = convert(precision)
        tried.append((share := agreement(network, unit, rows, wanted), network, unit))
        if share >= _LEAST_AGREEMENT:
            break
        log.info(f"{1 - share:.1%} of the answers change at {precision.weight_bits}-bit weights")
    best = max(share for share, *_ in tried)
    share, network, unit = next(own for own in tried if own[0] > best - (1 - _LEAST_AGREEMENT) / 2)
    return network, {"float_agreement": share, "score_unit": unit}


@dataclass(frozen=True, kw_only=True)
class Conversion:
    """``networks`` read the integer features. With several, each row ends in the one to use."""

    networks: Sequence[Sequence[FloatLayer]]
    format: Format
    output: Output = "class"
    codes: tuple[int, ...] = ()
    reject_margin: float | None = None
    """In the float network's own units."""
    kind: type[Mlp] = Mlp
    by_values: bool = False
    """What must be kept is the scores themselves, and not just the greatest."""

    def float_scores(self, rows: NDArray[Any]) -> Floats:
        scores = np.zeros((len(rows), len(self.networks[0][-1].biases)))
        for layers, (own, x) in zip(self.networks, self._shares(rows), strict=True):
            scores[own] = outputs(layers, x)
        return scores

    def float_answers(self, rows: NDArray[Any]) -> Ints:
        """The class of each row, or -1 for a reject."""
        scores = self.float_scores(rows)
        if self.output == "code":
            match = ((scores >= 0) @ 2 ** np.arange(scores.shape[1]))[:, None] == np.array(
                self.codes
            )
            return np.where(match.any(axis=1), match.argmax(axis=1), -1)
        return float_answers(scores, self.reject_margin)

    def convert(
        self, rows: Ints, *, weight_bits: int | None, bits: int | None, seed: int = 0
    ) -> tuple[Mlp, dict[str, Any]]:
        """Widths that are not given start at 8, and grow until few answers change."""
        if self.reject_margin is not None and self.output == "code":
            raise InputError("--reject-margin must be 0 or more, and a code has none")
        some = rows[:: len(rows) // CALIBRATION_ROWS + 1]
        wanted = self.float_scores(some) if self.by_values else self.float_answers(some)
        network, facts = least_precision(
            lambda precision: self._at(rows, precision, np.random.default_rng(seed)),
            some,
            wanted,
            weight_bits=weight_bits,
            bits=bits,
        )
        return network, facts | {"saturations": self._saturations(network, some)}

    def _at(self, rows: Ints, precision: Precision, rng: np.random.Generator) -> tuple[Mlp, float]:
        plain = all(layer.sources is None for layer in self.networks[0])
        tunes = plain and precision.weight_bits <= _TUNED_BITS
        fixed, unit = [], None
        for layers, (_, x) in zip(self.networks, self._shares(rows), strict=True):
            own, unit = quantise(
                layers,
                x,
                inputs=self.format,
                precision=precision,
                # One margin serves every network.
                output_unit=unit if self.output != "code" else None,
                tuned_with=rng if tunes else None,
                exclusive=self.output != "code",
            )
            fixed.append(own)
        assert unit is not None
        network = self.kind(
            features=rows.shape[1] - (len(fixed) > 1),
            format=self.format,
            precision=precision,
            networks=tuple(fixed),
            output=self.output,
            codes=self.codes,
        )
        network = replace(network, reject_margin=margin_of(self.reject_margin, unit))
        counts = np.count_nonzero(rows, axis=1)
        if (
            plain
            and len(fixed) == 1
            and counts.mean() < _MOST_NONZERO_SHARE * rows.shape[1]
            and rows.shape[1] > 32
        ):
            typical = np.quantile(counts, (np.arange(50) + 0.5) / 50, method="nearest")
            network = replace(network, nonzero_counts=tuple(typical.tolist()))
        weights = sum(layer.weights.size for layer in network.layers)
        if plain and len(fixed) == 1 and weights >= _FEWEST_STAGED_WEIGHTS:
            network = replace(network, typical=typical_rows(rows))
        return network, unit

    def _shares(self, rows: Ints) -> list[tuple[Any, Ints]]:
        """Which rows each network gets, and their features."""
        if len(self.networks) == 1:
            return [(slice(None), rows)]
        choice = np.clip(np.rint(rows[:, -1]), 0, len(self.networks) - 1)
        return [(choice == i, rows[choice == i, :-1]) for i in range(len(self.networks))]

    def _saturations(self, network: Mlp, rows: Ints) -> int:
        count = 0
        for layers, (_, x) in zip(network.networks, self._shares(rows), strict=True):
            values = run_layers(layers, x, network.precision)
            for layer, sources in zip(layers, wiring(network.features, layers), strict=True):
                count += layer.saturations(values[:, sources], network.precision)
        return count
