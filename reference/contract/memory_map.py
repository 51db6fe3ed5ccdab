"""The memory map: which of a model's numbers goes to which bits of a core's memory image.

With it, a host loads a retrained model into a built core without generating that core again. The
map has three parts. Its ``sources`` name the model's arrays that are in memory. Its ``runs`` are
strided copies from those arrays to the image, like DMA descriptors. ``wired`` records all else
about the model, which is built into the logic, so another model must agree with it.

Example: a layer of 2 neurons and 3 inputs, on 2 lanes, with weights ((1, 2, 3), (4, 5, -6)),
biases (7, 8) and shifts (0, 1). Its image begins:

    byte     0  1  2  3    4  5  6  7    8  9   10 11   12 13
    image   07 00 00 04   09 00 08 04   01 04   02 05   03 fa
            neuron 0      neuron 1      row 0   row 1   row 2

A neuron's word has 19 bits of bias, 5 of shift, and flags. A row has a weight for each lane.

    source                  first  step  length  bit  stride  width
    1  rounding biases          0     1       2    0      32     19
    2  shifts                   0     1       2   19      32      5
    0  weights, lane 0          0     1       3   64      16      8
    0  weights, lane 1          3     1       3   72      16      8

By the last run, element 3 + 2·1 of the flattened weights, which is −6, takes 8 bits from bit
72 + 2·16 = 104: byte 13. The second bias is stored as 9, as its source's rule adds half an LSB of
the shifted result. No run covers the flags, 04, so they stay as they were built.

Nobody writes a map by hand. A core takes its numbers through :class:`Parameters`, which tags each
with its origin. The tags of a RAM's field make a :class:`MemoryColumn`, and are run-length encoded.
"""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, is_dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..fixed import MAX_BITS, Format, Ints
from ..models.network import Network, stored_fields
from .parameters import Parameters
from .sources import ParameterSource, joined


class MemoryColumn(NamedTuple):
    """One field of a memory's words. That of row r starts at ``bit + r * stride`` of the image."""

    places: Ints
    bit: int
    stride: int
    width: int


class Run(NamedTuple):
    """Element ``first + i * step`` of a flattened source starts at ``bit + i * stride``."""

    source: int
    first: int
    step: int
    length: int
    bit: int
    stride: int
    width: int


@dataclass(frozen=True, kw_only=True)
class MemoryMap:
    """Bit n of the image is bit n % 8 of byte n // 8. Bits that no run covers never change."""

    size: int
    """The image's length in bytes."""
    wired: dict[str, str]
    """All else about the network, by path. Another model must agree in each."""
    sources: tuple[ParameterSource, ...]
    runs: tuple[Run, ...]

    def __post_init__(self) -> None:
        for run in self.runs:
            last = run.length - 1
            size = self.sources[run.source].size if 0 <= run.source < len(self.sources) else 0
            if not (
                all(0 <= element < size for element in (run.first, run.first + last * run.step))
                and min(last, run.bit, run.stride) >= 0
                and 1 <= run.width <= MAX_BITS
                and run.bit + last * run.stride + run.width <= 8 * self.size
            ):
                raise InputError(f"the run {list(run)} lies outside its source or the memory")

    @classmethod
    def of(cls, parameters: Parameters, columns: Iterable[MemoryColumn], size: int) -> "MemoryMap":
        starts = parameters.first_places
        runs = tuple(run for column in columns for run in _runs(column, starts))
        sources = tuple(parameters.sources)
        stored = [sources[number] for number in {run.source for run in runs}]
        return cls(size=size, wired=_wired(parameters.network, stored), sources=sources, runs=runs)

    def check_wiring(self, built: Network, other: Network) -> None:
        """``built`` supplies the defaults of fields that are newer than this map."""
        check_same(_wired(built, self.sources) | self.wired, _wired(other, self.sources))

    def filled(self, image: bytes, network: Network) -> bytes:
        """An image of any model of this shape, with this network's numbers in their places."""
        bits = np.unpackbits(np.frombuffer(image, np.uint8), bitorder="little")
        numbers = [source.read(network).ravel() for source in self.sources]
        for run in self.runs:
            index, digits = np.arange(run.length)[:, None], np.arange(run.width)
            values = numbers[run.source][run.first + index * run.step]
            if int(values.max()) >> run.width > 0 or int(values.min()) >> run.width - 1 < -1:
                name = self.sources[run.source].stands_for[0]
                raise InputError(f"{name} has a number of more than {run.width} bits")
            bits[run.bit + index * run.stride + digits] = values >> digits & 1
        return np.packbits(bits, bitorder="little").tobytes()

    def numbers(self, image: bytes, path: str, format: Format) -> Ints:
        """The source at ``path``, which is stored in that format, as an image holds it."""
        bits = np.unpackbits(np.frombuffer(image, np.uint8), bitorder="little")
        number = [source.path for source in self.sources].index(path)
        values, digits = np.zeros(self.sources[number].size, np.int64), np.arange(format.bits)
        for run in (run for run in self.runs if run.source == number):
            index = np.arange(run.length)
            stored = bits[run.bit + index[:, None] * run.stride + digits] @ 2**digits
            values[run.first + index * run.step] = stored
        values -= (values > format.high) << format.bits
        return values.reshape(self.sources[number].shape)


def check_same(wanted: dict[str, str], found: dict[str, str]) -> None:
    """Name the first difference between two sets of facts."""
    for name in wanted | found:
        if wanted.get(name) != found.get(name):
            raise InputError(
                f"{name} is {found.get(name, 'absent')}, not {wanted.get(name, 'absent')}"
            )


def _runs(column: MemoryColumn, starts: Ints) -> Iterator[Run]:
    """Split a column wherever its source, or the step between its elements, changes."""
    places = column.places.astype(np.int64)
    sources = np.searchsorted(starts, places, side="right") - 1
    for start, end in _stretches(np.diff(sources) != 0, 0):
        source, steps = int(sources[start]), np.diff(places[start:end])
        if source < 0:
            continue
        step = int(steps[0]) if len(steps) else 0
        for row, stop in _stretches(steps != step, start):
            first, bit = int(places[row] - starts[source]), column.bit + row * column.stride
            yield Run(source, first, step, stop - row, bit, column.stride, column.width)


def _stretches(breaks: Any, start: int) -> Iterator[tuple[int, int]]:
    """The bounds of the stretches from ``start`` on, given a flag between each two neighbours."""
    inner = (np.flatnonzero(breaks) + start + 1).tolist()
    return pairwise([start, *inner, start + len(breaks) + 1])


def _wired(network: Network, sources: Iterable[ParameterSource]) -> dict[str, str]:
    """A summary of each field of the network that is not in memory, by its path."""
    free = {path for source in sources for path in source.stands_for}
    return {path: _summary(value) for path, value in _leaves(network, "") if path not in free}


def _leaves(part: Any, path: str) -> Iterator[tuple[str, object]]:
    if is_dataclass(part) and not isinstance(part, Format):
        for name, value in stored_fields(part).items():
            if name not in getattr(part, "hints", ()):
                yield from _leaves(value, joined(path, name))
    elif isinstance(part, tuple):
        for index, member in enumerate(part):
            yield from _leaves(member, joined(path, str(index)))
    else:
        yield path, part


def _summary(value: object) -> str:
    if not isinstance(value, np.ndarray):
        return "unset" if value is None else str(value)
    digest = hashlib.sha256(str(value.tolist()).encode()).hexdigest()[:16]
    return f"{value.size} numbers with the checksum {digest}"
