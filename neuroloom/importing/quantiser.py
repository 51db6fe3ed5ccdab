"""Quantises an imported network, with the scaling by which the host makes its features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data import Dataset
from ..reference import Cnn, Format, Mlp, Precision, Scaling
from ..reference.fixed import Ints
from ..reference.models.mlp import Output
from ..training.arrays import Floats, subsample
from ..training.layers.network import FloatLayer
from ..training.quantisation.margins import float_answers, quantise_margin
from ..training.quantisation.mlp import FloatMlp
from ..training.quantisation.precision import agreement, narrowest_precision
from ..training.quantisation.quantiser import Quantiser, calibration_rows, saturations
from ..training.quantisation.sparsity import typical_rows
from .input_scaling import choose_input_scaling, feature_scales, with_constant_features_varied
from .network import ImportedNetwork

_ENOUGH_AGREEMENT = 0.99
_MOST_JUDGED_ROWS = 2000

Facts = dict[str, Any]
"""What the model records, by keys that users see. ``score_unit`` is the scale of its scores, and
``layers_on_own_grid`` counts the layers that kept the file's integer weights."""


@dataclass(frozen=True)
class ImportQuantiser:
    """The user's choices. A ``regression`` must keep its scores, and not just the greatest."""

    weight_bits: int | None
    bits: int | None
    output: Output
    reject_margin: float | None
    regression: bool = False

    def quantise(
        self, imported: ImportedNetwork, data: Dataset, scores: Floats
    ) -> tuple[Mlp | Cnn, Scaling, Facts]:
        """Features are bytes, unless 16 bits keep more of the ``scores`` that it has in float."""
        layers, tried = imported.mlp_layers(), []
        input_is_quantised = imported.input_transform.fake_quant is not None
        is_tabular = imported.network.shape[:2] == (1, 1) and not input_is_quantised
        samples = with_constant_features_varied(data) if is_tabular else data.samples
        for bits in (8, 16):
            scaling, format = choose_input_scaling(imported, samples, data.schema, bits)
            rows = scaling.apply(samples)[0]
            network: Mlp | Cnn
            if layers is None:
                network, facts = self._cnn(imported, scaling, format, rows)
            else:
                network, facts = self._mlp(layers, scaling, format, rows)
            share = self.agreement(network, facts, rows[: len(data)], scores)
            tried.append((network, scaling, facts | {"float_agreement": share}))
            lossless_features = scaling.gains == (1.0,) or input_is_quantised
            if share >= _ENOUGH_AGREEMENT or lossless_features or (self.bits or 16) <= 8:
                break
        return max(tried, key=lambda trial: trial[-1]["float_agreement"])

    def agreement(self, network: Mlp | Cnn, facts: Facts, rows: Ints, scores: Floats) -> float:
        """The share of rows that agree with their float ``scores``, any reject margin aside."""
        wanted = scores if self.regression else scores.argmax(axis=1)
        return agreement(replace(network, reject_margin=None), facts["score_unit"], rows, wanted)

    def _mlp(
        self, layers: Sequence[FloatLayer], scaling: Scaling, format: Format, rows: Ints
    ) -> tuple[Mlp, Facts]:
        gains, offsets = np.array(scaling.gains), np.array(scaling.offsets)
        in_float = FloatMlp(
            networks=[[layers[0].fold_normalisation(-offsets * gains, 1 / gains), *layers[1:]]],
            format=format,
            output=self.output,
            reject_margin=self.reject_margin,
            regression=self.regression,
        )
        return in_float.quantise(rows, weight_bits=self.weight_bits, bits=self.bits)

    def _cnn(
        self, imported: ImportedNetwork, scaling: Scaling, format: Format, rows: Ints
    ) -> tuple[Cnn, Facts]:
        in_float = imported.network.fold_input_scales(*feature_scales(imported, scaling))
        prequantised, recovered_layers = imported.prequantised, {}

        def quantise_at(precision: Precision) -> tuple[Cnn, float]:
            quantiser = Quantiser(inputs=format, precision=precision, prequantised=prequantised)
            cnn, layers = quantiser.cnn(in_float, rows)
            recovered_layers[precision] = sum(layer.weights_recovered for layer in layers)
            score_scale = float(layers[-1].output_scales[0])
            cnn = replace(cnn, reject_margin=quantise_margin(self.reject_margin, score_scale))
            return replace(cnn, output="scores") if self.output == "scores" else cnn, score_scale

        judged = subsample(rows, _MOST_JUDGED_ROWS)
        scores = in_float.outputs(judged)
        wanted = scores if self.regression else float_answers(scores, self.reject_margin)
        cnn, facts = narrowest_precision(
            quantise_at, judged, wanted, weight_bits=self.weight_bits, bits=self.bits
        )
        facts["saturations"] = saturations(cnn, calibration_rows(in_float, rows))
        if prequantised:
            facts["layers_on_own_grid"] = recovered_layers[cnn.precision]
        return replace(cnn, typical=typical_rows(rows)), facts
