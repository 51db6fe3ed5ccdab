"""Finds why fixed point changes a network's answers. A remedy is named only if it has worked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..data import Dataset
from ..data.labels import listed
from ..messages import quietly
from ..reference import InputError, Precision
from ..training.arrays import Floats
from ..training.quantisation.precision import (
    agreement,
    values_near,
)
from ..training.quantisation.quantiser import calibration_rows
from ..training.quantisation.requantisation import tabulated
from .fixing import Fixing
from .imported import Imported
from .ranges import outliers

_WIDEST = Precision(16, 15)


@dataclass(frozen=True)
class Loss:
    """With ``fixing``, only the share ``agreed`` of the data keeps its float ``scores``."""

    imported: Imported
    data: Dataset
    fixing: Fixing
    scores: Floats
    agreed: float

    def cause(self) -> str:
        with quietly():
            found = next(self._causes(), None)
        return found or "wider weights and activations were tried, and do not mend it"

    def _causes(self) -> Iterator[str]:
        free = replace(self.fixing, weight_bits=None, bits=None)
        if free != self.fixing:
            share, precision = self._retried(free, self.data)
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
            usual = self.data.take(np.delete(np.arange(len(self.data)), rows))
            if self._helps(share := self._retried(free, usual)[0]):
                yield (
                    f"{'; '.join(descriptions)}. Calibrate without the {len(rows)} sample(s) that "
                    f"lie far out: they then saturate, and {share:.1%} of answers are as in float"
                )

    def _helps(self, share: float) -> bool:
        return share - self.agreed > (1 - self.agreed) / 2

    def _retried(self, fixing: Fixing, calibration: Dataset) -> tuple[float, Precision]:
        """The agreement on all the data, and the precision that was chosen."""
        try:
            network, scaling, facts = fixing.fix(
                self.imported, calibration, self.imported.scores(calibration.samples)
            )
        except InputError:
            return 0, _WIDEST
        wanted = self.scores if fixing.by_values else self.scores.argmax(axis=1)
        plain, rows = replace(network, reject_margin=None), scaling.apply(self.data.samples)[0]
        return agreement(plain, facts["score_unit"], rows, wanted), network.precision

    def _coarse_operators(self) -> tuple[str, ...]:
        """Those of the first function whose table alone, with all else in float, loses as much."""
        network = self.imported.network
        if self.imported.perceptron() is not None:
            return ()
        rows = self.imported.entry.apply(calibration_rows(network, self.data.samples))
        exact, sums = network.outputs(rows), network.run(rows)[1]
        for number, layer in enumerate(network.layers):
            if layer.function is None or not layer.function.operators:
                continue
            if (table := tabulated(layer, sums[number], _WIDEST)) is None:
                continue
            layers = list(network.layers)
            layers[number] = table
            scores = replace(network, layers=layers).outputs(rows)
            same = (
                values_near(scores, exact)
                if self.fixing.by_values
                else scores.argmax(axis=1) == exact.argmax(axis=1)
            )
            if 1 - same.mean() > (1 - self.agreed) / 2:
                return tuple(dict.fromkeys(layer.function.operators))
        return ()
