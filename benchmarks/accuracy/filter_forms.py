"""Three forms of the Kalman filter at several widths, emulated by rounding in float64.

Each learns from a blank last layer. Only training rows are used, as this settles the design.
"""

from dataclasses import dataclass

import numpy as np

import neuroloom as nl
from neuroloom.reference.models.kalman import ONE, ROOT_LIMIT

from ..datasets import data_path
from ..results import Table

_LESSONS = 3000
_WIDTHS = ((12, 24), (16, 16), (16, 24), (16, 28), (24, 32))


@dataclass(frozen=True)
class Widths:
    operand_bits: int
    word_bits: int

    def operand(self, values, reach=8):
        return _rounded(values, self.operand_bits, reach)

    def word(self, values, reach=8):
        return _rounded(values, self.word_bits, reach)


def _rounded(values, bits, reach):
    step = 2 * reach / 2**bits
    return np.clip(np.rint(values / step) * step, -reach, reach - step)


def _plain(inputs, q):
    """Yields the gain for each input, as two factors."""
    covariance = ROOT_LIMIT**2 * np.eye(inputs.shape[1])
    for x in inputs:
        spread = q.operand(q.operand(covariance, 32) @ x, 32)
        gain = q.operand(spread / max(1 + x @ spread, 1))
        covariance = q.word(covariance - np.outer(gain, spread), 32)
        yield 1, gain


def _bierman(inputs, q):
    """Its diagonal and its n quotients stay in float64, which is the best that it could have."""
    upper, diagonal = np.eye(inputs.shape[1]), np.full(inputs.shape[1], ROOT_LIMIT**2.0)
    for x in inputs:
        f = q.operand(x @ (seen := q.operand(upper)))
        sums = 1 + np.r_[0, np.cumsum(diagonal * f * f)]
        gains = np.cumsum(seen * q.operand(diagonal * f, 32), axis=1)
        steps = q.operand(gains[:, :-1], 32) * q.operand(f / sums[:-1])[1:]
        upper = q.word(upper - np.pad(steps, ((0, 0), (1, 0))))
        diagonal = diagonal * sums[:-1] / sums[1:]
        yield 1 / sums[-1], q.operand(gains[:, -1], 32)


def _potter(inputs, q):
    root = ROOT_LIMIT * np.eye(inputs.shape[1])
    for x in inputs:
        v = q.operand((seen := q.operand(root)) @ x)
        s = np.sqrt(1 + v @ v)
        u = q.operand(q.operand(v * q.operand(1 / s)) @ seen)
        root = q.word(root - np.outer(q.operand(v * q.operand(1 / (s + 1))), u))
        yield q.operand(1 / s), u


def _learned(form, inputs, wanted, q):
    weights = np.zeros((wanted.shape[1], inputs.shape[1]))
    for x, target, (scale, gain) in zip(inputs, wanted, form(inputs, q), strict=True):
        errors = q.operand(q.operand(weights) @ x) - target
        weights = q.word(weights - np.outer(q.operand(errors * scale), gain))
    return q.operand(weights)


def compare() -> Table:
    """The root mean square of each score's distance from that of exact least squares."""
    data = nl.read_dataset(data_path("uci/optdigits.tra"))
    model = nl.train_mlp(data.take(slice(_LESSONS)), learns=True, hold_out=False)
    every = model.network.filter_inputs(model.encode(data.samples)[:, :-1]) / ONE
    inputs, unseen = every[:_LESSONS], every[_LESSONS:]
    wanted = np.eye(10)[data.labels[:_LESSONS].astype(int)]
    penalty = np.eye(inputs.shape[1]) / ROOT_LIMIT**2
    exact = np.linalg.solve(inputs.T @ inputs + penalty, inputs.T @ wanted).T
    rows: Table = [("Operand, word bits", "Plain", "Bierman's UD", "Potter's")]
    for bits in _WIDTHS:
        learned = (_learned(f, inputs, wanted, Widths(*bits)) for f in (_plain, _bierman, _potter))
        errors = (np.sqrt(np.mean((unseen @ (weights - exact).T) ** 2)) for weights in learned)
        rows.append(("{}, {}".format(*bits), *(f"{error:.4f}" for error in errors)))
    return rows
