"""Finds why fixed point changes a network's answers. A remedy is named only if it has worked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..data import Dataset
from ..data.labels import listed
from ..messages import quietly
from ..reference import InputError, Precision
from ..training.arrays import Floats
from ..training.quantisation.precision import values_near, warn_of_loss
from ..training.quantisation.quantiser import calibration_rows
from ..training.quantisation.requantisation import tabulated
from .network import ImportedNetwork
from .quantiser import ImportQuantiser
from .ranges import outliers

_WIDEST = Precision(16, 15)


@dataclass(frozen=True)
class LossDiagnosis:
    """With this ``quantiser``, only the share ``agreed`` of the data keeps its float ``scores``."""

    imported: ImportedNetwork
    data: Dataset
    quantiser: ImportQuantiser
    scores: Floats
    agreed: float

    def warn_of_disagreement(self) -> None:
        warn_of_loss(1, self.agreed, what="agreement with the float network", cause=self.cause)

    def cause(self) -> str:
        with quietly():
            found = next(self._causes(), None)
        return found or "wider weights and activations were tried, and do not mend it"

    def _causes(self) -> Iterator[str]:
        any_widths = replace(self.quantiser, weight_bits=None, bits=None)
        if any_widths != self.quantiser:
            share, precision = self._retry(any_widths, self.data, self.scores)
            if self._helps(share):
                yield (
                    f"raise --weight-bits or --bits: with {precision.weight_bits} and "
                    f"{precision.bits}, {share:.1%} of the answers agree with float"
                )
        if names := self._coarse_operators():
            yield (
                f"the cause is the operator {listed(list(map(repr, names)))}: a core looks it up "
                "in a table of 1,024 even steps, which is too coarse for the range of its input"
            )
        rows, descriptions = outliers(self.data)
        if 0 < len(rows) < len(self.data) / 2:
            usual = np.delete(np.arange(len(self.data)), rows)
            share, _ = self._retry(any_widths, self.data.take(usual), self.scores[usual])
            if self._helps(share):
                yield (
                    f"{'; '.join(descriptions)}. Calibrate without the {len(rows)} sample(s) that "
                    f"lie far out: they then saturate, and {share:.1%} of answers are as in float"
                )

    def _helps(self, share: float) -> bool:
        return share - self.agreed > (1 - self.agreed) / 2

    def _retry(
        self, quantiser: ImportQuantiser, calibration: Dataset, scores: Floats
    ) -> tuple[float, Precision]:
        """The agreement on all the data, and the precision that was chosen."""
        try:
            network, scaling, facts = quantiser.quantise(self.imported, calibration, scores)
        except InputError:
            return 0, _WIDEST
        rows = scaling.apply(self.data.samples)[0]
        return quantiser.agreement(network, facts, rows, self.scores), network.precision

    def _coarse_operators(self) -> tuple[str, ...]:
        """Those of the first function whose table alone, with all else in float, loses as much."""
        network = self.imported.network
        if self.imported.mlp_layers() is not None:
            return ()
        rows = self.imported.input_transform.apply(calibration_rows(network, self.data.samples))
        exact, sums = network.outputs(rows), network.run(rows)[1]
        for number, layer in enumerate(network.layers):
            if layer.function is None or not layer.function.operators:
                continue
            if (with_table := tabulated(layer, sums[number], _WIDEST)) is None:
                continue
            layers = [*network.layers[:number], with_table, *network.layers[number + 1 :]]
            scores = replace(network, layers=layers).outputs(rows)
            if self.quantiser.regression:
                same = values_near(scores, exact)
            else:
                same = scores.argmax(axis=1) == exact.argmax(axis=1)
            if 1 - same.mean() > (1 - self.agreed) / 2:
                return tuple(dict.fromkeys(layer.function.operators))
        return ()
