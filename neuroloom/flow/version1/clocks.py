"""The first release's clocks. The manifest gives the slowest sample's, and the rest follows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...reference import Cascade, Hopfield, Mlp, Network, Nnc
from ...reference.fixed import Ints
from ...reference.models.layers import wiring
from ...reference.timing.workload import Workload
from .manifest import Manifest, StoredPlan, lanes_per_element

_SLOTS = 2
_HANDSHAKES = 3
"""The clocks of a latency that are neither beats, work nor tail."""
_READ = 2
_ACTIVATION = 5
_CURVE = 3
_NEAREST = 3
_RATIO = 12


@dataclass(frozen=True)
class _Array:
    lanes: int
    weight_bits: int
    staged: bool = True

    def place(self, lane: int) -> int:
        return lane + lane // lanes_per_element(self.lanes, self.weight_bits)

    def last_sum(self, neurons: int) -> int:
        """From the last flush to the last sum."""
        return _READ + self.staged + 3 + self.place((neurons - 1) % self.lanes)

    def passes(self, neurons: int, reads: int) -> int:
        """The clocks of a layer's passes. None is shorter than the one before takes to drain."""
        return -(-neurons // self.lanes) * (max(reads, self.place(self.lanes - 1) + 1) + 1)

    def square_layer(self, neurons: int) -> int:
        """From the start to the last output of a linear layer with as many inputs as neurons."""
        return 2 + self.passes(neurons, neurons) + _READ + 1 + self.last_sum(neurons) + _ACTIVATION


def workload_of(network: Network, plan: StoredPlan, manifest: Manifest) -> Workload:
    slowest = manifest.worst_latency_cycles - manifest.input_beats - _HANDSHAKES
    if isinstance(network, Mlp):
        return _mlp(network, plan, slowest)
    if isinstance(network, Nnc):
        return _nnc(network, plan, slowest)
    if isinstance(network, Hopfield):
        return Workload(tables={"updates": _recall(network, plan)}, slots=_SLOTS)
    if isinstance(network, Cascade):
        recall, passed_on = _recall(network.memory, plan), network.passed_on_percent
        sure = recall[-1] + 1
        return Workload(
            fixed=1,
            tables={"updates": recall, "unsure": (0, slowest - sure)},
            typical=(slowest,) * passed_on + (sure,) * (100 - passed_on),
            slots=_SLOTS,
        )
    return Workload(fixed=slowest, slots=_SLOTS)


def _fetch(features: int, sources: Sequence[Ints]) -> int:
    """A table of sources takes another read."""
    gathers = any((np.diff(read) != 1).any() or read[0] < features <= read[-1] for read in sources)
    return _READ * (2 if gathers else 1) + 1


def _mlp(network: Mlp, plan: StoredPlan, slowest: int) -> Workload:
    array, features = _Array(plan.lanes, network.precision.weight_bits), network.features
    kinds = {layer.activation for layers in network.networks for layer in layers}
    activation = _ACTIVATION + _CURVE * bool(kinds & {"sigmoid", "bipolar"})
    fetch = _fetch(features, wiring(features, network.layers))
    tail = fetch + array.last_sum(network.outputs) + activation + _NEAREST + 2
    if not plan.skips_zeros:
        return Workload(fixed=slowest - tail, tail=tail, results=2, slots=_SLOTS)
    first_layer = [array.passes(len(network.layers[0]), count + 1) for count in range(features)]
    busy = tuple(slowest - tail - first_layer[-1] + clocks for clocks in first_layer)
    counts = np.clip(network.nonzero_counts or [features], 0, features - 1)
    return Workload(
        tables={"nonzero_before_last": busy},
        typical=tuple(busy[count] for count in counts),
        tail=tail,
        results=2,
        slots=_SLOTS,
    )


def _nnc(network: Nnc, plan: StoredPlan, slowest: int) -> Workload:
    bits = network.format.bits * (1 if network.graded else 2)
    array = _Array(plan.lanes, bits, staged=network.graded)
    fetch = _fetch(network.features, [] if network.code is None else [network.code.sources])
    tail = fetch + array.last_sum(plan.lanes) + _NEAREST + 1
    return Workload(fixed=slowest - tail, tail=tail, results=2, slots=_SLOTS)


def _recall(network: Hopfield, plan: StoredPlan) -> tuple[int, ...]:
    """The clocks of a recall, by its number of updates."""
    count, words = len(network.patterns), -(-network.neurons // 8)
    if network.projection is None:
        array = _Array(plan.lanes, network.weight_bits, staged=False)
        update = array.square_layer(network.neurons) + 1
    else:
        projection = _Array(min(count, plan.projection_lanes), 16).square_layer(count)
        update = projection + words * 8 // plan.field_lanes + count + _READ + 3
    search = _READ + 2 + _Array(count, 8, staged=False).last_sum(count) + _NEAREST + 1
    sample = words + _READ + search + _RATIO
    return tuple(sample + n * (update + search) for n in range(network.iterations + 1))
