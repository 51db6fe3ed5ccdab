"""An imported network in fixed point, with the scaling of its features."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Dataset
from ..reference import Cnn, Format, Mlp, Precision, Scaling
from ..reference.models.mlp import Output
from ..training.arrays import Floats
from ..training.inputs.encoding import by_channel, channel_numbers, engine_features, is_whole
from ..training.layers.activations import FakeQuant
from ..training.layers.network import FloatLayer
from ..training.quantisation.margins import float_answers, quantise_margin
from ..training.quantisation.mlp import FloatMlp
from ..training.quantisation.precision import (
    agreement,
    narrowest_precision,
)
from ..training.quantisation.quantiser import Quantiser, calibration_rows, saturations
from ..training.quantisation.sparsity import typical_rows
from .imported import Imported
from .ranges import with_room_for_constants

ENOUGH_AGREEMENT = 0.99
_MOST_JUDGED_ROWS = 2000


@dataclass(frozen=True, kw_only=True)
class Fixing:
    """``by_values`` keeps the scores themselves, and not just the greatest."""

    weight_bits: int | None
    bits: int | None
    output: Output
    reject_margin: float | None
    by_values: bool = False

    def fix(
        self, imported: Imported, data: Dataset, scores: Floats
    ) -> tuple[Mlp | Cnn, Scaling, dict[str, Any]]:
        """Features are bytes, unless 16 bits keep more of the ``scores`` that it has in float."""
        layers, tried = imported.perceptron(), []
        wanted = scores if self.by_values else scores.argmax(axis=1)
        is_table = imported.network.shape[:2] == (1, 1) and not imported.entry.fake_quant
        reach = with_room_for_constants(data) if is_table else data.samples
        for feature_bits in (8, 16):
            if layers is not None:
                scaling, format, rows = engine_features(
                    reach, bits=feature_bits, schema=data.schema
                )
                network, facts = self._perceptron(layers, scaling, format, rows)
            else:
                scaling, format = _features(imported, reach, data, feature_bits)
                rows = scaling.apply(reach)[0]
                network, facts = self._over_maps(imported, scaling, format, rows)
            plain = replace(network, reject_margin=None)
            share = agreement(plain, facts["score_unit"], rows[: len(data)], wanted)
            tried.append((network, scaling, facts | {"float_agreement": share}))
            exact = scaling.gains == (1.0,) or imported.entry.fake_quant is not None
            if share >= ENOUGH_AGREEMENT or exact or (self.bits or 16) <= 8:
                break
        return max(tried, key=lambda own: own[-1]["float_agreement"])

    def _perceptron(
        self, layers: Sequence[FloatLayer], scaling: Scaling, format: Format, rows: NDArray[Any]
    ) -> tuple[Mlp | Cnn, dict[str, Any]]:
        gains, offsets = np.array(scaling.gains), np.array(scaling.offsets)
        conversion = FloatMlp(
            networks=[[layers[0].fold_normalisation(-offsets * gains, 1 / gains), *layers[1:]]],
            format=format,
            output=self.output,
            reject_margin=self.reject_margin,
            regression=self.by_values,
        )
        return conversion.quantise(rows, weight_bits=self.weight_bits, bits=self.bits)

    def _over_maps(
        self, imported: Imported, scaling: Scaling, format: Format, rows: NDArray[Any]
    ) -> tuple[Mlp | Cnn, dict[str, Any]]:
        network, own_grids = imported.network.fold_input_scales(*_units(imported, scaling)), {}

        def convert(precision: Precision) -> tuple[Cnn, float]:
            quantiser = Quantiser(
                inputs=format, precision=precision, prequantised=imported.quantised
            )
            cnn, layers = quantiser.cnn(network, rows)
            own_grids[precision] = sum(layer.weights_recovered for layer in layers)
            score_scale = float(layers[-1].output_scales[0])
            cnn = replace(cnn, reject_margin=quantise_margin(self.reject_margin, score_scale))
            return replace(cnn, output="scores") if self.output == "scores" else cnn, score_scale

        some = rows[:: len(rows) // _MOST_JUDGED_ROWS + 1]
        scores = network.outputs(some)
        wanted = scores if self.by_values else float_answers(scores, self.reject_margin)
        fixed, facts = narrowest_precision(
            convert, some, wanted, weight_bits=self.weight_bits, bits=self.bits
        )
        facts["saturations"] = saturations(fixed, calibration_rows(network, rows))
        if imported.quantised:
            facts["layers_on_own_grid"] = own_grids[fixed.precision]
        return replace(fixed, typical=typical_rows(rows)), facts


def _channels(imported: Imported) -> NDArray[Any]:
    return channel_numbers(imported.network.shape, imported.network.channels_first)


def _units(imported: Imported, scaling: Scaling) -> tuple[Floats, Floats]:
    """For each channel, what the network reads for a step of a feature, and for the feature 0."""
    entry, first = imported.entry, np.unique(_channels(imported), return_index=True)[1]
    if entry.fake_quant and entry.fake_quant.bipolar:
        return np.full(len(first), 2 * entry.fake_quant.scale), np.full(
            len(first), -entry.fake_quant.scale
        )
    units = entry.gains / np.array(scaling.gains)
    zeros = entry.offsets + entry.gains * np.array(scaling.offsets) - units * scaling.zero_point
    return units[first], zeros[first]


def _features(
    imported: Imported, samples: NDArray[Any], data: Dataset, bits: int
) -> tuple[Scaling, Format]:
    """A convolution needs one scale for each channel, and its padding needs 0 to stay 0."""
    entry, padded, channels = imported.entry, imported.pads_its_input, _channels(imported)
    ends = [own * entry.gains + entry.offsets for own in (samples.min(axis=0), samples.max(axis=0))]
    lows, highs = by_channel(np.minimum(*ends), np.maximum(*ends), channels)
    if entry.fake_quant:
        return _on_grid(imported, entry.fake_quant, float(max(-lows.min(), highs.max())))
    if imported.network.shape[:2] == (1, 1) and not padded:
        return engine_features(samples, bits=bits, schema=data.schema)[:2]
    alike = all(
        np.allclose(*by_channel(own, own, channels)) for own in (entry.gains, entry.offsets)
    )
    whole = Format.holding(int(samples.min()), int(samples.max()))
    if is_whole(samples) and whole.bits <= bits and alike and not (padded and entry.offsets.any()):
        format = Format(bits, whole.signed)
        return Scaling(low=format.low, high=format.high), format
    format = Format(bits, signed=padded and lows.min() < 0)
    zeros = 0 * lows if padded else lows
    units = np.maximum(np.maximum(highs - zeros, zeros - lows), 1e-30) / format.high
    return _scaling(imported, units[channels], zeros[channels], format.low, format.high), format


def _on_grid(imported: Imported, grid: FakeQuant, reach: float) -> tuple[Scaling, Format]:
    """The host does the network's own rounding. ``reach`` is that of what it rounds."""
    if grid.bipolar:
        # A step so wide that no sample lies beyond the two features, which meet at 0.
        return _scaling(imported, 4 * reach or 1, -(2 * reach or 0.5), 0, 1), Format(8)
    start = 0
    if Format.holding(grid.low, grid.high).bits > 8 and not imported.pads_its_input:
        start = grid.low
    held = Format.holding(grid.low - start, grid.high - start)
    zeros = -grid.rounding_offset * grid.scale
    scaling = _scaling(imported, grid.scale, zeros, grid.low - start, grid.high - start)
    scaling = replace(scaling, rounding=grid.rounding, zero_point=-grid.rounding_offset - start)
    return scaling, Format(8 if held.bits <= 8 else 16, held.signed)


def _scaling(imported: Imported, units: Any, zeros: Any, low: int, high: int) -> Scaling:
    """So that the network reads feature·units + zeros."""
    entry = imported.entry

    def shortest(values: Floats) -> Iterator[float]:
        return map(float, values[:1] if (values == values[0]).all() else values)

    offsets, gains = (zeros - entry.offsets) / entry.gains, entry.gains / units
    return Scaling(
        low=low, high=high, offsets=tuple(shortest(offsets)), gains=tuple(shortest(gains))
    )
