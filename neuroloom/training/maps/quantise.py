"""From floating-point layers over maps to fixed point, calibrated on data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reference import Cnn, Convolution, Format, Precision
from ...reference.fixed import Flags, Ints
from ...reference.models.cnn import GAIN
from ...reference.models.layers import MAX_SHIFT
from ...reference.models.windows import weighted_sums
from ..layers.adam import Floats
from .floats import FloatCnn, FloatConvolution
from .outputs import Steps, choose_steps

_CALIBRATION_VALUES = 6_000_000
_MOST_GRID_BITS = 8
_MOST_FACTOR = 127
_GRID_TOLERANCE = 1e-3
_EXACT = 3e-7
"""The relative error of a few operations in single precision."""


@dataclass(frozen=True, eq=False)
class Quantised:
    network: Cnn
    score_unit: float
    """The real value of one step of its scores."""
    own_grids: int
    """How many layers kept the weights that they were quantised to elsewhere."""


def calibration_rows(network: FloatCnn, rows: NDArray[Any]) -> NDArray[Any]:
    most = int(np.clip(_CALIBRATION_VALUES // network.largest_map, 50, 10_000))
    return rows[:: len(rows) // most + 1]


def quantise(
    network: FloatCnn, rows: Ints, *, inputs: Format, precision: Precision, on_grids: bool = False
) -> Quantised:
    """A network that reads integer ``rows``. ``on_grids`` looks for weights that are integers."""
    runs = [network.run(batch) for batch in network.batches(calibration_rows(network, rows))]
    means = [
        np.concatenate(own).mean(axis=0, keepdims=True)
        for own in zip(*(maps for maps, _ in runs), strict=True)
    ]
    units: list[Floats] = [np.ones(network.shape[2])]
    layers, own_grids = [], 0
    for number, layer in enumerate(network.layers):
        sums = np.concatenate([own[number] for _, own in runs]).reshape(-1, len(layer.biases))
        weights, last = layer.weights * layer.for_each_weight(units), layer is network.layers[-1]
        grid = _weight_steps(weights, precision) if on_grids else None
        # Scores are compared, and a grid survives only if all that it multiplies has one step.
        shared = last or on_grids or layer.reach.reshaped is not None
        steps = choose_steps(layer.function, sums, precision, last=last, shared=shared)
        finest = np.maximum(np.abs(weights).max(axis=1), 1e-30) / precision.weight.high
        steps = steps.at_least(finest if grid is None else grid, shared=shared)
        codes = [mean / unit for mean, unit in zip(means, units, strict=False)]
        fixing = _Fixing(layer, weights, codes, inputs, precision)
        if grid is None and (finest <= steps.sums * (1 + 1e-9)).all():
            fixed, steps = fixing.rounded(steps)
        else:
            # Without a gain, no weight can be worth more than a step of the sums.
            fixed, steps = fixing.kept(steps, finest if grid is None else grid)
        layers.append(fixed)
        own_grids += grid is not None
        pooling, channels = layer.reach.pooling, network.shapes[number + 1][2]
        lacking = (
            2**pooling.shift / pooling.window.area if pooling and pooling.kind == "mean" else 1
        )
        units.append(np.resize(steps.outputs, channels) * lacking)
    fixed_network = Cnn(
        shape=network.shape,
        channels_first=network.channels_first,
        format=inputs,
        precision=precision,
        layers=tuple(layers),
    )
    return Quantised(fixed_network, float(units[-1][0]), own_grids)


def _weight_steps(weights: Floats, precision: Precision) -> Floats | None:
    """For each neuron, a step of which its weights are whole multiples, if every neuron has one."""
    if max(precision.weight_bits, precision.bits) > _MOST_GRID_BITS:
        return None
    largest = np.abs(weights).max(axis=1)
    steps = np.where(largest > 0, np.nan, largest.max() / precision.weight.high)
    for top in range(1, 1 - precision.weight.low):
        open_ = np.flatnonzero(np.isnan(steps))
        codes = weights[open_] / largest[open_, None] * top
        whole = (np.abs(codes - np.rint(codes)) < _GRID_TOLERANCE).all(axis=1)
        found = open_[whole & (np.rint(codes) <= precision.weight.high).all(axis=1)]
        steps[found] = largest[found] / top
    if np.isnan(steps).any() or not steps.all():
        return None
    # One step for the whole layer needs no gains, though a neuron alone may fit a coarser one.
    codes = weights / steps.min()
    one = np.abs(codes - np.rint(codes)).max() < _GRID_TOLERANCE
    fits = one and precision.weight.holds(np.rint(codes).astype(np.int64))
    return np.full_like(steps, steps.min()) if fits else steps


@dataclass(frozen=True, eq=False)
class _Fixing:
    """``weights`` multiply the integers of the maps, whose means are ``codes``."""

    layer: FloatConvolution
    weights: Floats
    codes: list[Floats]
    inputs: Format
    precision: Precision

    def rounded(self, steps: Steps) -> tuple[Convolution, Steps]:
        """Each neuron gets the shift that represents its weights best."""
        top, weights = self.precision.weight.high, self.weights
        largest = np.maximum(np.abs(weights).max(axis=1), 1e-30)
        fitting = np.floor(np.log2(top * steps.sums / largest) + 1e-9)
        # A longer shift clips the largest weights, but may serve the rest so much better.
        options = [np.clip(fitting + more, 0, self._most_shift(steps, 0)) for more in (0, 1, 2)]
        weight_steps = [(steps.sums / 2**shifts)[:, None] for shifts in options]
        codes = [np.clip(np.rint(weights / step), -top, top) for step in weight_steps]
        errors = [own * step - weights for own, step in zip(codes, weight_steps, strict=True)]
        best = np.argmin([(error**2).sum(axis=1) for error in errors], axis=0)
        # The bias makes up for what rounding the weights does to the mean.
        reach, error = self.layer.reach, np.choose(best[:, None], errors)
        maps = [self.codes[number] for number in reach.maps]
        drift = weighted_sums(maps, error, reach.window, reach.groups).mean(axis=(0, 1, 2))
        shifts, biases = np.choose(best, options), self.layer.biases - drift
        exact = np.abs(error).max(axis=1) < _EXACT * largest
        chosen = np.choose(best[:, None], codes)
        return self._layer(chosen, biases, shifts, steps, None, exact), steps

    def kept(self, steps: Steps, grid: Floats) -> tuple[Convolution, Steps]:
        """The weights stay on their ``grid``. Where no shift gives the step wanted, a gain does."""
        if steps.free and np.allclose(grid, grid[0]):
            units = grid * 2 ** np.ceil(np.log2(steps.sums / grid) - 1e-9)
            steps = replace(steps, sums=units, outputs=units)
        codes, ratios = np.rint(self.weights / grid[:, None]), grid / steps.sums
        shifts, gains = np.rint(-np.log2(ratios)), None
        exact = np.isclose(ratios * 2**shifts, 1, rtol=1e-5)
        fits = shifts.min() >= 0 and (shifts <= self._most_shift(steps, 0)).all()
        if not (exact.all() and fits and self._tells_ties(steps, shifts)):
            factors, shifts, gains = self._gains(steps, codes, ratios)
            codes = codes * factors[:, None]
            exact = np.isclose(ratios * 2**shifts, gains * factors, rtol=_EXACT, atol=0)
        return self._layer(codes, self.layer.biases, shifts, steps, gains, exact), steps

    def _gains(self, steps: Steps, codes: Floats, ratios: Floats) -> tuple[Ints, Floats, Ints]:
        """For each neuron, ratio ≈ factor · gain / 2^shift. The factor goes into the weights.

        Where small weights leave room for one, it makes up for a gain's few bits.
        """
        top = self.precision.weight.high
        factors = np.arange(1, min(top, _MOST_FACTOR) + 1)[:, None]
        most = self._most_shift(steps, GAIN.bits)
        shifts = np.clip(np.floor(np.log2(GAIN.high * factors / ratios)), 0, most)
        gains = np.minimum(np.rint(ratios / factors * 2**shifts), GAIN.high)
        errors = np.maximum(np.abs(gains * factors / 2**shifts / ratios - 1), _EXACT)
        errors[(factors > 1) & (factors * np.abs(codes).max(axis=1) > top)] = np.inf
        best = errors.argmin(axis=0), np.arange(len(ratios))
        return best[0] + 1, shifts[best], gains[best].astype(np.int64)

    def _tells_ties(self, steps: Steps, shifts: Floats) -> bool:
        """Whether sums with so few fraction bits show what is a tie, and what is only near one."""
        biases = (self.layer.biases / steps.sums - steps.phase) * 2**shifts
        whole, half = _is_whole(biases), _is_whole(biases + 0.5)
        if steps.rounding != "half_even":
            return steps.rounding is None or bool(whole.all())
        ties, mistaken = np.where(shifts > 0, whole, half), np.where(shifts > 0, ~whole, half)
        return not (ties.any() and mistaken.any())

    def _bias_format(self, more_bits: int) -> Format:
        bits = self.precision.bias(self.inputs, self.weights.shape[1]).bits
        return Format(bits + more_bits, signed=True)

    def _most_shift(self, steps: Steps, more_bits: int) -> Floats:
        """The bias must fit too."""
        bias = self._bias_format(more_bits)
        sizes = np.maximum(np.abs(self.layer.biases - steps.phase * steps.sums), 1e-30)
        roomy = np.floor(np.log2(0.9 * bias.high * steps.sums / sizes))
        return np.asarray(np.clip(roomy, 0, min(MAX_SHIFT, bias.bits - 1)))

    def _layer(
        self,
        weights: Floats,
        biases: Floats,
        shifts: Floats,
        steps: Steps,
        gains: Ints | None,
        exact: Flags,
    ) -> Convolution:
        """An ``exact`` neuron has the very weights of the float one, and so can meet a tie."""
        bias = self._bias_format(0 if gains is None else GAIN.bits)
        scaled = (biases / steps.sums - steps.phase) * 2**shifts
        whole, shifted = _is_whole(scaled), exact & (shifts > 0)
        # A sum of just 0 counts as positive, so a half rounds up. Before a shift, though, a bias
        # that was rounded up would carry some sums across a tie.
        codes = np.floor(np.where(shifted & ~whole, scaled, scaled + 0.5 + 1e-6))
        has_ties = steps.rounding == "odd" or (shifted & whole).any()
        return Convolution(
            weights=weights.astype(np.int64),
            biases=np.clip(codes, bias.low, bias.high).astype(np.int64),
            shifts=shifts.astype(np.int64),
            activation=steps.activation,
            reach=self.layer.reach,
            gains=gains,
            table=steps.table,
            rounding=steps.rounding if has_ties else None,
        )


def _is_whole(values: Floats) -> Flags:
    return np.isclose(values, np.rint(values), rtol=_EXACT, atol=1e-6)


def saturations(network: Cnn, rows: Ints) -> int:
    count = 0
    for batch in network.batches(rows):
        maps = network.maps(batch)
        for layer in (own for own in network.layers if own.table is None):
            count += layer.cut_off(layer.sums_over(maps), network.precision)
    return count
