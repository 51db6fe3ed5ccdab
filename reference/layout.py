"""How a sample or a result is packed into the bits of a stream."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .fixed import MAX_BITS, Format, Ints

Fields = dict[str, Ints]
"""Values by field name: shape (samples,) for a single number, (samples, count) for an array."""


@dataclass(frozen=True)
class Field:
    """One number, or an array of ``count`` with element 0 in the lowest bits."""

    name: str
    format: Format
    meaning: str
    count: int | None = None

    def __post_init__(self) -> None:
        if self.format.bits > MAX_BITS:
            raise InputError(
                f"'{self.name}' would need {self.format.bits} bits; the limit is {MAX_BITS}"
            )

    @property
    def elements(self) -> int:
        return self.count or 1

    @property
    def bits(self) -> int:
        return self.format.bits * self.elements


@dataclass(frozen=True)
class Layout:
    """Fields without gaps from bit 0 up, then zeros up to a whole byte, as AXI4-Stream asks."""

    fields: tuple[Field, ...]

    @property
    def used_bits(self) -> int:
        return sum(field.bits for field in self.fields)

    @property
    def size(self) -> int:
        """The length in bytes."""
        return -(-self.used_bits // 8)

    @property
    def columns(self) -> int:
        """How many numbers there are in all."""
        return sum(field.elements for field in self.fields)

    def placed(self) -> Iterator[tuple[int, Field]]:
        """Each field with the offset of its lowest bit."""
        offset = 0
        for field in self.fields:
            yield offset, field
            offset += field.bits

    def split(self, rows: Ints) -> Fields:
        """Name the columns of a table that has one row a sample, and check their range."""
        rows = np.asarray(rows)
        if rows.ndim != 2 or rows.shape[1] != self.columns or rows.dtype.kind not in "biu":
            raise InputError(
                f"expected rows of {self.columns} integers, got {rows.dtype} of shape {rows.shape}"
            )
        values, start = {}, 0
        for field in self.fields:
            part = rows[:, start : start + field.elements]
            if not field.format.holds(part):
                raise InputError(
                    f"'{field.name}' must lie in {field.format.low}..{field.format.high}, "
                    f"but runs from {part.min()} to {part.max()}"
                )
            values[field.name] = (part if field.count else part[:, 0]).astype(np.int64)
            start += field.elements
        return values

    def pack(self, values: Mapping[str, Ints]) -> NDArray[np.uint8]:
        """One row of bytes for each sample, lowest byte first."""
        samples = len(values[self.fields[0].name])
        bits = np.zeros((samples, 8 * self.size), np.uint8)
        for offset, field in self.placed():
            numbers = values[field.name].reshape(samples, field.elements)
            for bit in range(field.format.bits):
                bits[:, offset + bit : offset + field.bits : field.format.bits] = numbers >> bit & 1
        return np.packbits(bits, axis=1, bitorder="little")

    def unpack(self, packed: NDArray[np.uint8]) -> Fields:
        """The inverse of :meth:`pack`."""
        bits = np.unpackbits(packed, axis=1, bitorder="little")
        values = {}
        for offset, field in self.placed():
            weights = 1 << np.arange(field.format.bits, dtype=np.int64)
            if field.format.signed:
                weights[-1] *= -1
            digits = bits[:, offset : offset + field.bits]
            numbers = digits.reshape(len(packed), field.elements, field.format.bits) @ weights
            values[field.name] = numbers if field.count else numbers[:, 0]
        return values


def accepted_classes(result: Fields) -> Ints:
    """Each result's class index, or -1 for a reject."""
    return np.where(result.get("reject", 0), -1, result["class_index"])


def differences(expected: Fields, got: Fields, *, most: int = 20) -> tuple[int, list[str]]:
    """How many samples differ in any field, and a line for each of the first differences."""
    found = sorted(
        (place[0], name + "".join(f"[{i}]" for i in place[1:]), want[*place], got[name][*place])
        for name, want in expected.items()
        for place in np.argwhere(want != got[name]).tolist()
    )
    lines = [f"sample {i + 1}, {name}: expected {a}, got {b}" for i, name, a, b in found[:most]]
    return len({sample for sample, *_ in found}), lines
