"""Finds why fixed point changes a network's answers. A remedy is named only if it has worked."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..data import Dataset
from ..data.labels import listed, listed_features
from ..messages import quietly
from ..reference import InputError, Precision
from ..training.arrays import Floats
from ..training.inputs.curves import crushed_features
from ..training.quantisation.precision import values_near, warn_of_loss
from ..training.quantisation.quantiser import calibration_rows
from ..training.quantisation.requantisation import tabulated
from .network import ImportedNetwork
from .quantiser import ImportQuantiser

_WIDEST = Precision(16, 15)
_FAR = 3
"""An outlier lies so many times the usual range outside that."""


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

    @quietly()
    def cause(self) -> str:
        any_widths = replace(self.quantiser, weight_bits=None, bits=None)
        if any_widths != self.quantiser:
            share, precision = self._retry(any_widths, self.data, self.scores)
            if self._helps(share):
                return (
                    f"raise --weight-bits or --bits: with {precision.weight_bits} and "
                    f"{precision.bits}, {share:.1%} of the answers agree with float"
                )
        if names := self._coarse_operators():
            return (
                f"the cause is the operator {listed(list(map(repr, names)))}: a core looks it up "
                "in a table of 1,024 even steps, which is too coarse for the range of its input"
            )
        rows, descriptions = _outliers(self.data)
        if 0 < len(rows) < len(self.data) / 2:
            usual = np.delete(np.arange(len(self.data)), rows)
            share, _ = self._retry(any_widths, self.data.take(usual), self.scores[usual])
            if self._helps(share):
                return (
                    f"{'; '.join(descriptions)}. Calibrate without the {len(rows)} sample(s) that "
                    f"lie far out: they then saturate, and {share:.1%} of answers are as in float"
                )
        return "wider weights and activations were tried, and do not mend it"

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
        """The operators of the first function whose lookup table alone loses about as much."""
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


def _outliers(data: Dataset) -> tuple[NDArray[np.intp], list[str]]:
    """The rows with far values, which cost the others their resolution, and a few examples."""
    far, descriptions = np.zeros(len(data), bool), []
    for feature in crushed_features(data.samples) if data.schema.image_shape is None else ():
        values = data.samples[:, feature].astype(np.float64)
        farthest = int(np.abs(values - np.median(values)).argmax())
        low, high = np.quantile(values, (0.05, 0.95))
        far |= np.maximum(low - values, values - high) > _FAR * (high - low)
        descriptions.append(
            f"{listed_features([feature], data.schema.feature_names)} has outliers, such as "
            f"{values[farthest]:g} in sample {farthest + 1}, where most values lie from "
            f"{low:.3g} to {high:.3g}"
        )
    return np.flatnonzero(far), descriptions[:4]
