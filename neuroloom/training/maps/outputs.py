"""Chooses how a layer's sums become its integer outputs: the steps of both, and any table."""

from dataclasses import dataclass, replace

import numpy as np

from ...reference import Format, Precision
from ...reference.fixed import Ints
from ...reference.models.layers import CURVE_INPUT, SCORE, Activation, SumRounding
from ..layers.adam import Floats
from .floats import Function, Grid

_CODES = np.arange(CURVE_INPUT.low, CURVE_INPUT.high + 1)
_PROBES = np.concatenate([[-1e6], np.arange(-600 * 8, 600 * 8 + 1) / 8, [1e6]])
"""In steps: every tie, every whole number, some values between them, and two far off."""
_MOST_JUDGED_SUMS = 200_000
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Steps:
    """A shifted sum z stands for (z + ``phase``)·``sums``, and an output y for y·``outputs``.

    ``free`` steps may all be made coarser, and the outputs' with them.
    """

    activation: Activation
    sums: Floats
    outputs: Floats
    table: Ints | None = None
    phase: float = 0
    free: bool = False
    only_signs: bool = False
    """Any step of the sums gives the same outputs."""
    rounding: SumRounding | None = None

    def at_least(self, finest: Floats, *, shared: bool) -> "Steps":
        """No finer than the weights can make use of, unless the function fixes them."""
        if self.only_signs:
            return replace(self, sums=finest)
        sums = np.maximum(self.sums, finest.max() if shared else finest)
        return replace(self, sums=sums, outputs=sums) if self.free else self


def choose_steps(
    function: Function | None, sums: Floats, precision: Precision, *, last: bool, shared: bool
) -> Steps:
    """``sums`` are typical, with a column for each neuron. ``shared`` steps are alike for all."""
    each = np.ones(sums.shape[1])
    if function and function.grid and _holds(function.grid, precision):
        return _on_grid(function, function.grid, sums, precision)
    if function and function.first_step and not function.grid:
        steps = _staircase(function, function.first_step, None, each, precision)
        if steps:
            return steps
    shape = _straight(function, sums)
    if function and shape is None:
        return _by_table(function, sums, precision, None)
    activation, cap = shape or ("linear", np.inf)
    if last and activation == "linear":
        unit = max(2 * float(np.abs(sums).max()), _TINY) / SCORE.high
        return Steps("score", unit * each, unit * each, free=True)
    reach = np.abs(sums) if activation == "linear" else np.maximum(sums, 0)
    # Narrow outputs are better spent on the usual values than on the rare large ones.
    peaks = np.quantile(reach, 1 - 2.0 ** -(precision.bits + 5), axis=0) * 1.05
    peaks = np.maximum(peaks, max(peaks.max() / (1 if shared else 8), _TINY))
    # Saturation does the clipping, so a clipped function's steps must not grow.
    units = np.minimum(peaks, cap) / precision.narrowed(activation).high
    return Steps(activation, units, units, free=cap == np.inf)


def tabulated(function: Function, sums: Floats, precision: Precision) -> Function | None:
    """The function as its table gives it, if it needs one."""
    steps = choose_steps(function, sums, precision, last=False, shared=True)
    if (table := steps.table) is None:
        return None

    def call(z: Floats) -> Floats:
        index = _as_core_rounds(z / steps.sums - steps.phase, steps.rounding)
        return np.asarray(table[np.clip(index, _CODES[0], _CODES[-1]) - _CODES[0]] * steps.outputs)

    return Function(call)


def _holds(grid: Grid, precision: Precision) -> bool:
    return max(-grid.low, grid.high) < min(1 << precision.bits, CURVE_INPUT.high)


def _straight(function: Function | None, sums: Floats) -> tuple[Activation, float] | None:
    """A function that is the identity or a ReLU, and where it is clipped above."""
    if function is None or function.name == "Relu":
        return ("relu" if function else "linear"), np.inf
    z = np.linspace(-4, 4, 2001) * np.abs(sums).max()
    with np.errstate(all="ignore"):
        y = function.call(z)
    cap = float(y.max()) if y.max() < 0.999 * z.max() else np.inf
    if cap > 0 and np.allclose(y, np.clip(z, 0, cap)):
        return "relu", cap
    return ("linear", np.inf) if np.allclose(y, z) else None


def _on_grid(function: Function, grid: Grid, sums: Floats, precision: Precision) -> Steps:
    """Where the function only rounds and clips, a sum in the grid's steps gives it exactly."""
    each, step = np.ones(sums.shape[1]), grid.step
    if grid.bipolar:
        z = np.append(0, np.geomspace(1e-9, 1e9, 200))
        if (function.call(z) > 0).all() and (function.call(-z[1:]) < 0).all():
            table = np.where(_CODES >= 0, 1, -1)
            return Steps("linear", each, step * each, table, phase=0.5, only_signs=True)
    for input_step in dict.fromkeys((function.first_step or step, step)):
        if steps := _staircase(function, input_step, step, each, precision):
            return steps
    return _by_table(function, sums, precision, step)


def _staircase(
    function: Function, step: float, output_step: float | None, each: Floats, precision: Precision
) -> Steps | None:
    """The cheapest way to give exactly a function that first rounds to ``step``, if it does.

    Where the core lacks that rounding, a table takes quarter steps. Those are rounded to odd, so
    that an even entry is met only by just its own value, such as a tie.
    """
    wanted = _finite(function, _PROBES * step)
    first_rise = np.floor(_PROBES[(wanted != wanted[0]).argmax()] - 1 / 8)
    ways: list[tuple[SumRounding | None, int, float]] = [
        (None, 1, 0),
        ("half_even", 1, 0),
        (None, 1, 0.5),
        ("odd", 4, 0),
        ("odd", 4, 4 * first_rise - CURVE_INPUT.low),
    ]
    for rounding, parts, phase in ways:
        values = _finite(function, (_CODES + phase) * step / parts)
        z = np.clip(_as_core_rounds(_PROBES * parts - phase, rounding), _CODES[0], _CODES[-1])
        if np.allclose(values[z - _CODES[0]], wanted, rtol=1e-6, atol=0):
            break
    else:
        return None
    unit = output_step or _step_of(values, precision)
    table, sums = np.rint(values / unit).astype(np.int64), step / parts * each
    plain: tuple[Activation, ...] = ("relu", "linear")
    for activation in plain:
        format = precision.narrowed(activation)
        if (table == np.clip(_CODES, format.low, format.high)).all():
            return Steps(activation, sums, unit * each, phase=phase, rounding=rounding)
    return Steps("linear", sums, unit * each, table, phase=phase, rounding=rounding)


def _as_core_rounds(z: Floats, rounding: SumRounding | None) -> Ints:
    if rounding == "odd":
        return np.asarray(np.floor(z).astype(np.int64) | (z % 1 > 0))
    return np.asarray(np.rint(z) if rounding else np.floor(z + 0.5), np.int64)


def _step_of(values: Floats, precision: Precision) -> float:
    """One of which they are all multiples, if few enough, or else the finest that holds them."""
    sizes = np.abs(values)
    finest = max(float(sizes.max()), _TINY) / Format(precision.bits, bool(values.min() < 0)).high
    least = float(sizes[sizes > finest / 4].min(initial=np.inf))
    whole = least < np.inf and np.allclose(values / least, np.rint(values / least), 0, 1e-4)
    return least if whole and np.rint(sizes.max() / least) < 2**precision.bits else finest


def _finite(function: Function, z: Floats) -> Floats:
    """With 0 outside its domain, as below 0 for a logarithm."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(function.call(z), posinf=0, neginf=0)


def _by_table(function: Function, sums: Floats, precision: Precision, step: float | None) -> Steps:
    """A table over the whole range of the sums or, where the function is flat there, over less."""
    each, z = np.ones(sums.shape[1]), sums.ravel()[:: sums.size // _MOST_JUDGED_SUMS + 1]
    widest = max(1.1 * float(np.abs(sums).max()), _TINY) / CURVE_INPUT.high
    wanted, options = function.call(z), []
    for unit in widest * 2 ** -np.arange(0, 8, 0.5):
        y = _finite(function, _CODES * unit)
        seen = np.clip(np.rint(z / unit), CURVE_INPUT.low, CURVE_INPUT.high) - CURVE_INPUT.low
        format = Format(precision.bits, signed=bool(y.min() < 0))
        reach = min(float(np.abs(y).max()), 1.1 * float(np.abs(wanted).max()))
        own = step or max(reach, _TINY) / format.high
        table = np.rint(y / own) if step else np.clip(np.rint(y / own), format.low, format.high)
        error = float(((table[seen.astype(int)] * own - wanted) ** 2).mean())
        options.append((error, Steps("linear", unit * each, own * each, table.astype(np.int64))))
    return min(options, key=lambda option: option[0])[1]
