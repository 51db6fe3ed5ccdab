"""Floating-point networks as an :class:`Mlp`, at the least precision that keeps their answers."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import Format, InputError, Mlp, NeuroloomWarning, Precision
from ...reference.fixed import Ints
from ...reference.layers import run_layers, wiring
from ...reference.mlp import MARGIN, Output
from ..limits import at_least
from .floats import FloatLayer, outputs
from .quantise import CALIBRATION_ROWS, quantise

log = logging.getLogger(__name__)

_WIDTHS = (8, 12, 16)
_TUNED_BITS = 6
_LEAST_AGREEMENT = 0.995
_MOST_NONZERO_SHARE = 0.6
"""Denser samples gain too little from skipping zeros to pay for it."""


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

    def float_answers(self, rows: NDArray[Any]) -> Ints:
        """The class of each row, or -1 for a reject."""
        scores = np.zeros((len(rows), len(self.networks[0][-1].biases)))
        for layers, (own, x) in zip(self.networks, self._shares(rows), strict=True):
            scores[own] = outputs(layers, x)
        if self.output == "code":
            match = ((scores >= 0) @ 2 ** np.arange(scores.shape[1]))[:, None] == np.array(
                self.codes
            )
            return np.where(match.any(axis=1), match.argmax(axis=1), -1)
        lead = np.diff(np.sort(scores, axis=1)[:, -2:])[:, 0]
        return np.where(lead < (self.reject_margin or 0), -1, scores.argmax(axis=1))

    def convert(
        self, rows: Ints, *, weight_bits: int | None, bits: int | None, seed: int = 0
    ) -> tuple[Mlp, dict[str, Any]]:
        """Widths that are not given start at 8, and grow until few answers change."""
        if self.reject_margin is not None and (
            self.output == "code" or not self.reject_margin >= 0
        ):
            raise InputError("--reject-margin must be 0 or more, and a code has none")
        at_least(2, weight_bits=weight_bits, bits=bits)
        some = rows[:: len(rows) // CALIBRATION_ROWS + 1]
        wanted, tried = self.float_answers(some), []
        for precision in dict.fromkeys(
            Precision(weight_bits or n, bits or min(n, 15)) for n in _WIDTHS
        ):
            network, unit = self._at(rows, precision, np.random.default_rng(seed))
            result = network.predict(some)
            agreement = float(
                (np.where(result.get("reject", 0), -1, result["class_index"]) == wanted).mean()
            )
            tried.append((agreement, network, unit))
            if agreement >= _LEAST_AGREEMENT:
                break
            log.info(
                f"{1 - agreement:.1%} of the answers change at {precision.weight_bits}-bit weights"
            )
        best = max(agreement for agreement, *_ in tried)
        agreement, network, unit = next(
            t for t in tried if t[0] > best - (1 - _LEAST_AGREEMENT) / 2
        )
        if network.reject_margin == MARGIN.high:
            message = f"--reject-margin is capped at {MARGIN.high * unit:.4g}, the widest lead"
            warnings.warn(message, NeuroloomWarning, stacklevel=2)
        facts = {"float_agreement": agreement, "score_unit": unit}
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
        if self.reject_margin is not None:
            network = replace(
                network, reject_margin=int(min(MARGIN.high, np.ceil(self.reject_margin / unit)))
            )
        counts = np.count_nonzero(rows, axis=1)
        if (
            plain
            and len(fixed) == 1
            and counts.mean() < _MOST_NONZERO_SHARE * rows.shape[1]
            and rows.shape[1] > 32
        ):
            typical = np.quantile(counts, (np.arange(50) + 0.5) / 50, method="nearest")
            network = replace(network, nonzero_counts=tuple(typical.tolist()))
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
