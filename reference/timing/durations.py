"""The clocks of the engines that are more than one schedule, from their start to their result."""

from collections.abc import Sequence

import numpy as np

from ..fixed import Ints
from ..models.hopfield import Hopfield
from ..models.mrl import Mrl, MrlLayer
from .schedule import (
    NEAREST_CLOCKS,
    OUTPUT_STAGE_CLOCKS,
    RATIO_CLOCKS,
    READ_CLOCKS,
    Chain,
    Schedule,
)

WORD_BITS = 8
"""A Hopfield state moves in words of this many neurons."""
ERROR_CLOCKS = READ_CLOCKS + 3
"""From the last reconstructed feature to the sum of the errors."""
ROUND_GAP = READ_CLOCKS + 3
"""Between two readings of a rank filter's inputs."""


def words_of(network: Hopfield) -> int:
    return -(-network.neurons // WORD_BITS)


def field_clocks(network: Hopfield, lanes: int) -> int:
    """From the last coefficient to the last word of fields, past an element for each pattern."""
    return words_of(network) * WORD_BITS // lanes + len(network.patterns) + READ_CLOCKS + 3


def recall_clocks(network: Hopfield, chain: Chain, update: int, updates: Ints | int) -> Ints:
    """The sample and each of the ``updates`` end in a search for the nearest pattern."""
    search = READ_CLOCKS + 2 + chain.latency + chain.skew(chain.lanes - 1) + NEAREST_CLOCKS + 1
    sample = words_of(network) + READ_CLOCKS + search
    return sample + np.asarray(updates) * (update + search) + RATIO_CLOCKS


def bank_clocks(schedule: Schedule) -> int:
    return schedule.duration + ERROR_CLOCKS + NEAREST_CLOCKS + RATIO_CLOCKS


def rank_clocks(layer: MrlLayer, rounds: int, selection: int) -> int:
    nodes, inputs = layer.offsets.shape
    return int(nodes * rounds * (inputs + ROUND_GAP) + selection)


def mrl_clocks(network: Mrl, ranking: Sequence[int], mixing: Schedule) -> int:
    """The sample is copied, and then each layer is ranked and mixed."""
    layers = sum(clocks + 2 + mixing.duration for clocks in ranking)
    return network.features + READ_CLOCKS + layers + OUTPUT_STAGE_CLOCKS
