"""How the first release filled an array's memories, and gave all memories their addresses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...reference.contract.memory_map import MemoryColumn
from ...reference.contract.parameters import Neurons, Traced, constant
from .manifest import lanes_per_element

_BLOCK_BYTES = 64


def _log2(count: int) -> int:
    return (count - 1).bit_length()


@dataclass(frozen=True)
class Region:
    """Memories of one depth. Each is a list of fields: a column of numbers, and its width."""

    stores: Sequence[Sequence[tuple[Traced, int]]]
    least_depth: int = 2

    @property
    def word_bytes(self) -> int:
        widest = max(sum(width for _, width in store) for store in self.stores)
        return 1 << _log2(-(-widest // 8))

    @property
    def row_bytes(self) -> int:
        return self.word_bytes << _log2(len(self.stores))

    @property
    def size(self) -> int:
        column, _ = self.stores[0][0]
        return max(self.least_depth, len(column)) * self.row_bytes


def single(column: Traced, width: int, *, least_depth: int = 2) -> Region:
    return Region([[(column, width)]], least_depth)


def weight_rows(weights: Traced, lanes: int) -> Traced:
    """Indexed by row, lane and part of a weight. A pass takes a row for each of its inputs."""
    parts = np.atleast_3d(weights)
    padded = np.pad(parts, ((0, -len(parts) % lanes), (0, 0), (0, 0)))
    return np.concatenate([one.swapaxes(0, 1) for one in np.split(padded, len(padded) // lanes)])


def array_region(rows: Traced, part_bits: int) -> Region:
    depth, lanes, parts = rows.shape
    group = lanes_per_element(lanes, parts * part_bits)
    elements = (rows[:, lane : lane + group].reshape(depth, -1) for lane in range(0, lanes, group))
    return Region([[(column, part_bits) for column in element.T] for element in elements])


def engine_regions(
    layers: Sequence[Neurons], lanes: int, operand_bits: int, weight_bits: int
) -> list[Region]:
    """The weights, and the words that finish each neuron."""
    rows = np.concatenate([weight_rows(layer.weights, lanes) for layer in layers])
    sum_bits = operand_bits + weight_bits + _log2(max(layer.fan_in for layer in layers))
    biases = np.concatenate([np.pad(layer.biases, (0, -len(layer) % lanes)) for layer in layers])
    shifts = np.concatenate([np.pad(layer.shifts, (0, -len(layer) % lanes)) for layer in layers])
    # The activation's number and two flags. No model changes them, so only their width matters.
    fixed_bits = max(1, _log2(len({layer.activation for layer in layers}))) + 2
    word = [
        (biases, sum_bits + 1),
        (shifts, _log2(min(32, sum_bits))),
        (constant([0] * len(biases)), fixed_bits),
    ]
    return [array_region(rows, weight_bits), Region([word])]


def addressed(regions: Sequence[Region]) -> tuple[list[MemoryColumn], int]:
    """Every field's bits, and the image's size. The largest region is first, and each aligned."""
    columns, end = [], 0
    for region in sorted(regions, key=lambda region: -region.size):
        start = end + -end % (1 << _log2(region.size))
        end = start + region.size
        for number, store in enumerate(region.stores):
            bit = 8 * (start + number * region.word_bytes)
            for column, width in store:
                columns.append(MemoryColumn(column["place"], bit, 8 * region.row_bytes, width))
                bit += width
    return columns, end + -end % _BLOCK_BYTES
