"""The dynamic structure network of Hsiao et al.: neurons in a cube, which grow their own wiring.

Inputs lie on the cube's floor and outputs on its ceiling. Hidden neurons lie in strata between,
and a connection only ever rises to a higher stratum, so there is no cycle.
"""

from math import ceil, isqrt

import numpy as np

from ...reference.fixed import Flags, Ints
from ...reference.models.layers import Activation
from ...training.arrays import Floats
from ...training.layers.activations import activated, derivative
from ...training.layers.network import FloatLayer

STRATA = 2
_CONES = 2
_FIRST_CONNECTIONS = 6
_REACH = 0.08
_STRIDE = 0.3
_WEAK_SHARE = 0.25
_NEURONS_PER_LAYER = 4
"""Neurons that the hardware computes together, over the sources that any of them has."""


class GrowingNetwork:
    """Room for every neuron that may be born. Row n of ``weights`` holds what feeds neuron n.

    Neurons are numbered inputs first, then hidden, then outputs.
    """

    def __init__(
        self, inputs: int, outputs: int, most_hidden: int, rng: np.random.Generator
    ) -> None:
        self.inputs, self.outputs, self.most_hidden, self._rng = inputs, outputs, most_hidden, rng
        count = inputs + most_hidden + outputs
        self.stratum = np.r_[
            np.zeros(inputs),
            rng.choice(STRATA, most_hidden, p=(0.75, 0.25)) + 1,
            np.full(outputs, STRATA + 1),
        ].astype(int)
        self.places = rng.random((count, 3))
        self.places[:, 2] = np.clip((self.stratum - self.places[:, 2]) / STRATA, 0, 1)
        side = isqrt(inputs - 1) + 1
        cells = np.stack(np.divmod(np.arange(inputs), side), axis=1)
        self.places[:inputs, :2] = (cells + 0.5) / side
        self.places[-outputs:, 2] = 1
        self.alive = (self.stratum == 0) | (self.stratum > STRATA)
        # Inputs have no row, which would make these grow with the square of their number.
        self.weights = np.zeros((count - inputs, count), np.float32)
        self.biases = np.zeros(count - inputs, np.float32)
        self.connected = np.zeros(self.weights.shape, np.bool_)
        self._cones = np.repeat(self.places[inputs:, None], _CONES, axis=1)
        self._signs = np.tile([1.0, -1.0], (count - inputs, 1))

    @property
    def hidden(self) -> int:
        return int(self.alive.sum()) - self.inputs - self.outputs

    def add_neuron(self) -> None:
        """At a random place, with random connections from below and to the outputs."""
        neuron = int(self.alive.argmin())
        self.alive[neuron], row = True, neuron - self.inputs
        below = np.flatnonzero(self.alive & (self.stratum < self.stratum[neuron]))
        self._connect(row, self._rng.permutation(below)[:_FIRST_CONNECTIONS], spread=0.4)
        for output in self._rng.permutation(self.outputs)[: ceil(self.outputs / 2)]:
            self._connect(self.most_hidden + output, np.array([neuron]), spread=0.1)

    def _connect(self, row: int, sources: Ints, *, spread: float) -> None:
        self.connected[row, sources] = True
        self.weights[row, sources] = self._rng.normal(0, spread, len(sources))

    def _rows(self, stratum: int) -> Ints:
        return np.flatnonzero((self.stratum == stratum) & self.alive) - self.inputs

    def forward(self, x: Floats) -> Floats:
        """Every neuron's value. The output neurons have no activation."""
        y = np.zeros((len(x), len(self.alive)), np.float32)
        y[:, : self.inputs] = x
        for stratum in range(1, STRATA + 2):
            rows = self._rows(stratum)
            sums = y @ self.weights[rows].T + self.biases[rows]
            y[:, self.inputs + rows] = activated("bipolar", 2 * sums) if stratum <= STRATA else sums
        return y

    def backward(self, y: Floats, at_outputs: Floats) -> Floats:
        """The loss's gradient at the sum of each row's neuron."""
        at_sums = np.zeros((len(y), len(self.weights)), np.float32)
        at_sums[:, -self.outputs :] = at_outputs
        for stratum in range(STRATA, 0, -1):
            neurons = self.inputs + self._rows(stratum)
            at_neurons = 2 * (at_sums @ self.weights[:, neurons])
            at_sums[:, neurons - self.inputs] = at_neurons * derivative("bipolar", y[:, neurons])
        return at_sums

    def move_cones(self, y: Floats, at_sums: Floats) -> None:
        """Table 1: a source attracts a cone if, through the cone's sign, it would push the neuron
        the way that it should go. Equation 21 then moves the cone, and it joins what it reaches."""
        wanted = -at_sums / (np.linalg.norm(at_sums, axis=0) + 1e-12)
        offered = y - y.mean(axis=0)
        affinity = wanted.T @ (offered / (np.linalg.norm(offered, axis=0) + 1e-12))
        below = self.stratum < self.stratum[self.inputs :, None]
        free: Flags = self.alive & below & ~self.connected
        for row in np.flatnonzero(self.alive[self.inputs :] & free.any(axis=1)):
            for cone, sign in zip(self._cones[row], self._signs[row], strict=True):
                towards = self.places - cone
                distance = np.linalg.norm(towards, axis=1) + 1e-6
                strength = sign * affinity[row] * free[row]
                # The high power lets the best source outweigh the many middling ones.
                pull = (strength / (np.abs(strength).max() + 1e-12)) ** 7 / distance
                best = int(pull.argmax())
                heading = pull / distance @ towards
                cone += min(_STRIDE, distance[best]) * heading / (np.linalg.norm(heading) + 1e-12)
                if pull[best] > 0 and np.linalg.norm(self.places[best] - cone) < _REACH:
                    self.connected[row, best], self.weights[row, best] = True, 0.05 * sign
                    cone[:] = self.places[self.inputs + row]
                np.clip(cone, 0, 1, out=cone)

    def prune(self) -> None:
        """Drop each connection that is far weaker than its neuron's others, and each neuron that
        no longer feeds any."""
        strength = np.abs(self.weights)
        connections = np.maximum(self.connected.sum(axis=1, keepdims=True), 1)
        usual = strength.sum(axis=1, keepdims=True) / connections
        self.connected &= strength >= _WEAK_SHARE * usual
        for stratum in range(STRATA, 0, -1):
            idle = (self.stratum == stratum) & self.alive & ~self.connected.any(axis=0)
            self.alive[idle], self.connected[idle[self.inputs :]] = False, False
        self.weights *= self.connected

    def layers(self, offsets: Floats, gains: Floats) -> tuple[list[FloatLayer], Ints]:
        """The graph as layers, stratum by stratum, and the neurons' numbers in that order.

        The first layers absorb the standardisation, (x − offsets)·gains, that training used.
        """
        groups = [
            rows[start : start + _NEURONS_PER_LAYER]
            for rows in map(self._rows, range(1, STRATA + 1))
            for start in range(0, len(rows), _NEURONS_PER_LAYER)
        ]
        groups.append(self._rows(STRATA + 1))
        order = np.concatenate([np.arange(self.inputs), *(self.inputs + rows for rows in groups)])
        rest = (0, len(order) - self.inputs)
        offsets, gains = np.pad(offsets, rest), np.pad(gains, rest, constant_values=1)
        layers = []
        for rows in groups:
            used = self.connected[rows][:, order].any(axis=0)
            sources = np.flatnonzero(used) if used.any() else np.arange(1)
            weights, last = self.weights[rows][:, order[sources]], rows is groups[-1]
            # tanh(z) is the bipolar sigmoid of 2z.
            gain = 1 if last else 2
            activation: Activation = "score" if last else "bipolar"
            biases = gain * self.biases[rows]
            layer = FloatLayer(gain * weights, biases, activation, sources=sources)
            layers.append(layer.fold_normalisation(offsets[sources], gains[sources]))
        return layers, order
