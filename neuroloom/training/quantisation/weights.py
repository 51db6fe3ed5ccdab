"""Makes a layer's integer weights and biases, and the shifts and gains that requantise its sums."""

from dataclasses import dataclass

import numpy as np

from ...reference import Convolution, Format, Precision
from ...reference.fixed import Flags, Ints
from ...reference.models.cnn import GAIN
from ...reference.models.layers import MAX_SHIFT
from ...reference.models.windows import weighted_sums
from ..arrays import Floats
from ..layers.network import FloatLayer
from .requantisation import TINY, Requantisation

_MOST_RECOVERED_BITS = 8
_INTEGER_TOLERANCE = 1e-3
_MOST_FACTOR = 127
_EXACT = 3e-7
"""The relative error of a few operations in single precision."""


def largest_weights(weights: Floats) -> Floats:
    """The greatest magnitude of each output channel."""
    return np.asarray(np.maximum(np.abs(weights).max(axis=1), TINY))


def recover_weight_scales(weights: Floats, precision: Precision) -> Floats | None:
    """Per channel, a scale of which the weights are whole multiples, if every channel has one.

    That finds the integers of a layer that was quantised elsewhere, whatever was folded into it.
    """
    if max(precision.weight_bits, precision.bits) > _MOST_RECOVERED_BITS:
        return None
    largest = np.abs(weights).max(axis=1)
    scales = np.where(largest > 0, np.nan, largest.max() / precision.weight.high)
    for largest_integer in range(1, 1 - precision.weight.low):
        unknown = np.flatnonzero(np.isnan(scales))
        integers = weights[unknown] / largest[unknown, None] * largest_integer
        whole = (np.abs(integers - np.rint(integers)) < _INTEGER_TOLERANCE).all(axis=1)
        found = unknown[whole & (np.rint(integers) <= precision.weight.high).all(axis=1)]
        scales[found] = largest[found] / largest_integer
    if np.isnan(scales).any() or not scales.all():
        return None
    # A per-tensor scale needs no gains, though a channel alone may fit a coarser one.
    integers = weights / scales.min()
    per_tensor = np.abs(integers - np.rint(integers)).max() < _INTEGER_TOLERANCE
    if per_tensor and precision.weight.holds(np.rint(integers).astype(np.int64)):
        return np.full_like(scales, scales.min())
    return scales


@dataclass(frozen=True, eq=False)
class WeightQuantiser:
    """``layer`` has its inputs' scales folded into its weights, so it takes integers."""

    layer: FloatLayer
    requantisation: Requantisation
    inputs: Format
    precision: Precision

    def with_shifts(self, mean_inputs: list[Floats], importance: Floats | float) -> Convolution:
        """Each channel's weight scale is its sums' scale over a power of two, so needs no gain.

        The power is the one of least squared error, in which each weight has its ``importance``.
        ``mean_inputs`` are the means of the maps that the layer reads, in their integers.
        """
        weights, geometry = self.layer.weights, self.layer.geometry
        high, largest = self.precision.weight.high, largest_weights(weights)
        sum_scales = self.requantisation.sum_scales
        unclipped = np.floor(np.log2(high * sum_scales / largest) + 1e-9)
        # A longer shift clips the largest weights, but gives the rest more resolution.
        shifts = [np.clip(unclipped + more, 0, self._longest_shifts(0)) for more in (0, 1, 2)]
        scales = (sum_scales / 2 ** np.array(shifts))[:, :, None]
        integers = np.clip(np.rint(weights / scales), -high, high)
        errors = integers * scales - weights
        best = (errors**2 * importance).sum(axis=2).argmin(axis=0)
        error = np.choose(best[:, None], errors)
        # Bias correction: take off the mean error that rounding the weights brings.
        mean_error = weighted_sums(mean_inputs, error, geometry.window, geometry.groups)
        biases = self.layer.biases - mean_error.mean(axis=(0, 1, 2))
        exact = np.abs(error).max(axis=1) < _EXACT * largest
        chosen = np.choose(best[:, None], integers)
        return self._convolution(chosen, biases, np.choose(best, shifts), gains=None, exact=exact)

    def with_scales(self, weight_scales: Floats) -> Convolution:
        """The weights get these scales. Where no shift leads to the sums' scale, a gain does."""
        integers = np.rint(self.layer.weights / weight_scales[:, None])
        multipliers = weight_scales / self.requantisation.sum_scales
        shifts, gains = np.rint(-np.log2(multipliers)), None
        exact = np.isclose(multipliers * 2**shifts, 1, rtol=1e-5)
        fits = shifts.min() >= 0 and (shifts <= self._longest_shifts(0)).all()
        if not (exact.all() and fits and self._resolves_ties(shifts)):
            factors, gains, shifts = self._fixed_point_multipliers(multipliers, integers)
            integers = integers * factors[:, None]
            exact = np.isclose(multipliers * 2**shifts, gains * factors, rtol=_EXACT, atol=0)
        return self._convolution(integers, self.layer.biases, shifts, gains=gains, exact=exact)

    def _fixed_point_multipliers(
        self, multipliers: Floats, weights: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """Per channel, multiplier ≈ factor · gain / 2^shift. The factor goes into the weights.

        Where small ``weights`` leave room for a factor, it makes up for a gain's few bits.
        """
        high = self.precision.weight.high
        factors = np.arange(1, min(high, _MOST_FACTOR) + 1)[:, None]
        longest = self._longest_shifts(GAIN.bits)
        shifts = np.clip(np.floor(np.log2(GAIN.high * factors / multipliers)), 0, longest)
        gains = np.minimum(np.rint(multipliers / factors * 2**shifts), GAIN.high)
        errors = np.maximum(np.abs(gains * factors / 2**shifts / multipliers - 1), _EXACT)
        errors[(factors > 1) & (factors * np.abs(weights).max(axis=1) > high)] = np.inf
        best = errors.argmin(axis=0), np.arange(len(multipliers))
        return best[0] + 1, gains[best].astype(np.int64), shifts[best]

    def _resolves_ties(self, shifts: Floats) -> bool:
        """Whether sums with so few fraction bits show what is a tie, and what is only near one."""
        biases, rounding = self._scaled(self.layer.biases, shifts), self.requantisation.rounding
        whole, half = _is_whole(biases), _is_whole(biases + 0.5)
        if rounding != "half_even":
            return rounding is None or bool(whole.all())
        ties, mistaken = np.where(shifts > 0, whole, half), np.where(shifts > 0, ~whole, half)
        return not (ties.any() and mistaken.any())

    def _scaled(self, biases: Floats, shifts: Floats | int) -> Floats:
        """Real biases in the accumulator's scale, not yet rounded."""
        requantisation = self.requantisation
        return (biases / requantisation.sum_scales - requantisation.sum_offset) * 2**shifts

    def _bias_format(self, gain_bits: int) -> Format:
        bits = self.precision.bias(self.inputs, self.layer.weights.shape[1]).bits
        return Format(bits + gain_bits, signed=True)

    def _longest_shifts(self, gain_bits: int) -> Floats:
        """With a longer one, the bias would not fit its format."""
        format = self._bias_format(gain_bits)
        sizes = np.maximum(np.abs(self._scaled(self.layer.biases, 0)), TINY)
        headroom = np.floor(np.log2(0.9 * format.high / sizes))
        return np.asarray(np.clip(headroom, 0, min(MAX_SHIFT, format.bits - 1)))

    def _convolution(
        self, weights: Floats, biases: Floats, shifts: Floats, *, gains: Ints | None, exact: Flags
    ) -> Convolution:
        """An ``exact`` channel has the very weights of the float one, and so can meet a tie."""
        requantisation, scaled = self.requantisation, self._scaled(biases, shifts)
        format = self._bias_format(0 if gains is None else GAIN.bits)
        whole, shifted = _is_whole(scaled), exact & (shifts > 0)
        # A sum of just 0 counts as positive, so a half rounds up. Before a shift, though, a bias
        # that was rounded up would carry some sums across a tie.
        integers = np.floor(np.where(shifted & ~whole, scaled, scaled + 0.5 + 1e-6))
        has_ties = requantisation.rounding == "odd" or (shifted & whole).any()
        return Convolution(
            weights=weights.astype(np.int64),
            biases=np.clip(integers, format.low, format.high).astype(np.int64),
            shifts=shifts.astype(np.int64),
            activation=requantisation.activation,
            reach=self.layer.geometry,
            gains=gains,
            table=requantisation.table,
            rounding=requantisation.rounding if has_ties else None,
        )


def _is_whole(values: Floats) -> Flags:
    return np.isclose(values, np.rint(values), rtol=_EXACT, atol=1e-6)
