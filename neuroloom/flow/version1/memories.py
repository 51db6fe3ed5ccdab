"""Where the first release put each kind's parameters."""

from dataclasses import replace

import numpy as np

from ...reference import Autoassociator, Cascade, Hopfield, InputError, Mlp, Mrl, Network, Nnc
from ...reference.contract.memory_map import MemoryMap
from ...reference.contract.parameters import Neurons, Parameters, Traced, constant
from .manifest import StoredPlan
from .regions import Region, addressed, array_region, engine_regions, single, weight_rows

_RATIO_BITS = 9
_MARGIN_BITS = 16
_OFFSET_BITS = 9
_RANKED_BITS = 11
_MOST_AMAXNET_INPUTS = 10


def memory_map_of(network: Network, plan: StoredPlan) -> MemoryMap:
    parameters = Parameters(network)
    return MemoryMap.of(parameters, *addressed(_regions(network, parameters, plan)))


def _regions(network: Network, parameters: Parameters, plan: StoredPlan) -> list[Region]:
    match network:
        case Mlp():
            return _mlp(network, parameters, plan)
        case Nnc():
            return _nnc(network, parameters, plan)
        case Mrl():
            return _mrl(network, parameters, plan)
        case Hopfield():
            return _hopfield(network, parameters, plan)
        case Autoassociator():
            return _bank(network, parameters, plan)
        case Cascade():
            memory = _hopfield(network.memory, parameters.under("memory"), plan)
            return memory + _bank(network.bank, parameters.under("bank"), plan)
    raise InputError(f"version 1 had no engine for the kind {network.kind}")


def _mlp(network: Mlp, parameters: Parameters, plan: StoredPlan) -> list[Region]:
    copies, depth = range(len(network.networks)), range(len(network.layers))
    layers = [parameters.layer(f"networks.{n}.{i}") for n in copies for i in depth]
    operand = max(network.format.bits, network.precision.bits)
    regions = engine_regions(layers, plan.lanes, operand, network.precision.weight_bits)
    if network.reject_margin is not None:
        regions.append(single(parameters.take("reject_margin"), _MARGIN_BITS, least_depth=1))
    return regions


def _classes(classes: Traced) -> Region:
    return single(classes, max(1, int(classes["value"].max()).bit_length()))


def _nnc(network: Nnc, parameters: Parameters, plan: StoredPlan) -> list[Region]:
    bits = network.format.bits
    if network.graded:
        weights = parameters.take("templates", rows_in=plan.lanes)
        term_bits = bits * (2 if network.metric == "squared" else 1)
    else:
        weights, term_bits = parameters.take("", "intervals", rows_in=plan.lanes), 1
    regions = [
        array_region(weight_rows(weights, plan.lanes), bits),
        _classes(parameters.take("template_classes", rows_in=plan.lanes)),
    ]
    if network.reject_distance is not None:
        sum_bits = (weights.shape[1] * (2**term_bits - 1) + 1).bit_length()
        farthest = parameters.take("reject_distance", most=2**sum_bits - 1)
        regions.append(single(farthest, sum_bits, least_depth=1))
    return regions


def _mrl(network: Mrl, parameters: Parameters, plan: StoredPlan) -> list[Region]:
    most_nodes = max(len(layer.mix) for layer in network.layers)
    most_inputs = max(network.features, most_nodes)
    mixes, filters = [], []
    for number, layer in enumerate(network.layers):
        numbers, (nodes, inputs) = parameters.under(f"layers.{number}"), layer.offsets.shape
        mix, spare = numbers.layer("mix"), (0, most_nodes - nodes)
        linear = np.pad(mix.weights[:, :inputs], (spare, (0, most_inputs - inputs)))
        weights = np.hstack([linear, np.pad(mix.weights[:, inputs:], spare)])
        biases, shifts = np.pad(mix.biases, spare), np.pad(mix.shifts, spare)
        mixes.append(replace(mix, weights=weights, biases=biases, shifts=shifts))
        rising = inputs <= _MOST_AMAXNET_INPUTS
        filters += [
            single(numbers.take("offsets").ravel(), _OFFSET_BITS),
            single(
                numbers.take("", "rising_ranks") if rising else numbers.take("ranks"),
                inputs.bit_length(),
            ),
        ]
    return engine_regions(mixes, plan.lanes, _RANKED_BITS, network.precision.weight_bits) + filters


def _bank(network: Autoassociator, parameters: Parameters, plan: StoredPlan) -> list[Region]:
    members = range(network.class_count)
    hidden = [parameters.layer(f"members.{i}.0") for i in members]
    stacked = replace(
        hidden[0],
        weights=np.vstack([layer.weights for layer in hidden]),
        biases=np.hstack([layer.biases for layer in hidden]),
        shifts=np.hstack([layer.shifts for layer in hidden]),
    )
    layers = [stacked, *(parameters.layer(f"members.{i}.1") for i in members)]
    ratio = single(parameters.take("reject_ratio"), _RATIO_BITS, least_depth=1)
    return [*engine_regions(layers, plan.lanes, 8, network.precision.weight_bits), ratio]


def _hopfield(network: Hopfield, parameters: Parameters, plan: StoredPlan) -> list[Region]:
    count = len(network.patterns)
    pixels = np.pad(parameters.take("patterns"), ((0, 0), (0, -network.neurons % 8)))
    if network.projection is None:
        zeros = constant([0] * network.neurons)
        weights = parameters.take("weights")
        layer = Neurons(weights=weights, biases=zeros, shifts=zeros, activation="linear")
        update = engine_regions([layer], plan.lanes, 2, network.weight_bits)
    else:
        lanes, operand = min(count, plan.projection_lanes), max(network.neurons.bit_length(), 10)
        update = engine_regions([parameters.layer("projection")], lanes, operand, 16)
        update.append(_field(pixels, plan.field_lanes))
    return [
        array_region(pixels.reshape(count, -1, 8).swapaxes(0, 1), 1),
        *update,
        _classes(parameters.take("pattern_classes")),
        single(parameters.take("reject_ratio"), _RATIO_BITS, least_depth=1),
    ]


def _field(pixels: Traced, lanes: int) -> Region:
    """Patterns share a byte, and each starts a few rows later than the one before."""
    count, sharing = len(pixels), 8 // lanes
    stores: list[list[tuple[Traced, int]]] = [[] for _ in range(0, count, sharing)]
    for number, pattern in enumerate(pixels):
        lag = number - number // sharing
        for lane in range(lanes):
            stores[number // sharing].append((np.pad(pattern[lane::lanes], (lag, count - lag)), 1))
    return Region(stores)
