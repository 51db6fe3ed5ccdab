"""Chooses how a layer's sums become its integer outputs: the steps of both, and any table."""

from dataclasses import dataclass, replace

import numpy as np

from ...reference import Format, Precision
from ...reference.fixed import Ints
from ...reference.layers import CURVE_INPUT, SCORE, Activation
from ..layers.adam import Floats
from .floats import Function, Grid

_CODES = np.arange(CURVE_INPUT.low, CURVE_INPUT.high + 1)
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

    def at_least(self, finest: Floats, *, shared: bool) -> "Steps":
        """No finer than the weights can make use of."""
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


def _holds(grid: Grid, precision: Precision) -> bool:
    return max(-grid.low, grid.high) < min(1 << precision.bits, CURVE_INPUT.high)


def _straight(function: Function | None, sums: Floats) -> tuple[Activation, float] | None:
    """A function that is the identity or a ReLU, and where it is clipped above."""
    if function is None or function.name == "Relu":
        return ("relu" if function else "linear"), np.inf
    z = np.linspace(-4, 4, 2001) * np.abs(sums).max()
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
    near = np.stack([function.call((_CODES + part) * step) for part in (-0.45, 0, 0.45)])
    table = np.rint(near[1] / step).astype(np.int64)
    far = function.call(np.array([CURVE_INPUT.low, CURVE_INPUT.high]) * 1000 * step)
    if not (np.allclose(near, near[1]) and np.allclose(far, near[1, [0, -1]])):
        return _by_table(function, sums, precision, step)
    plain: tuple[Activation, ...] = ("relu", "linear")
    for activation in plain:
        format = precision.narrowed(activation)
        if (table == np.clip(_CODES, format.low, format.high)).all():
            return Steps(activation, step * each, step * each)
    return Steps("linear", step * each, step * each, table)


def _by_table(function: Function, sums: Floats, precision: Precision, step: float | None) -> Steps:
    """A table over the whole range of the sums or, where the function is flat there, over less."""
    each, z = np.ones(sums.shape[1]), sums.ravel()[:: sums.size // _MOST_JUDGED_SUMS + 1]
    widest = max(1.1 * float(np.abs(sums).max()), _TINY) / CURVE_INPUT.high
    wanted, options = function.call(z), []
    for unit in widest * 2 ** -np.arange(0, 8, 0.5):
        y = np.nan_to_num(function.call(_CODES * unit), posinf=0, neginf=0)
        seen = np.clip(np.rint(z / unit), CURVE_INPUT.low, CURVE_INPUT.high) - CURVE_INPUT.low
        format = Format(precision.bits, signed=bool(y.min() < 0))
        reach = min(float(np.abs(y).max()), 1.1 * float(np.abs(wanted).max()))
        own = step or max(reach, _TINY) / format.high
        table = np.rint(y / own) if step else np.clip(np.rint(y / own), format.low, format.high)
        error = float(((table[seen.astype(int)] * own - wanted) ** 2).mean())
        options.append((error, Steps("linear", unit * each, own * each, table.astype(np.int64))))
    return min(options, key=lambda option: option[0])[1]
