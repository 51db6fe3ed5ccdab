"""Names an array of a network's numbers by its path in the model file: ``networks.0.1.weights``.

Build folders store these names and rules. Add a rule when a core needs one, and never change one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any, Literal, NamedTuple

import numpy as np

from ..errors import InputError
from ..fixed import Ints
from ..models.layers import Layer
from ..models.mrl import MrlLayer
from ..models.network import Network
from ..models.nnc import Nnc

Rule = Literal["value", "rounding_biases", "rising_ranks", "intervals"]


def joined(*paths: str) -> str:
    return ".".join(filter(None, paths))


def part_at(network: Network, path: str) -> Any:
    """None where the network has no such part."""
    part: Any = network
    for name in filter(None, path.split(".")):
        if isinstance(part, tuple):
            part = part[int(name)] if name.isdecimal() and int(name) < len(part) else None
        else:
            is_field = name in getattr(part, "__dataclass_fields__", ())
            part = getattr(part, name) if is_field else None
    return part


def _rounding_biases(layer: Layer) -> Ints:
    """Half an LSB in the bias turns the shift's floor into rounding."""
    return layer.biases + (1 << layer.shifts >> 1)


def _rising_ranks(layer: MrlLayer) -> Ints:
    """Counted from the smallest, as AMAXNET does."""
    ranks: Ints = layer.offsets.shape[1] + 1 - layer.ranks
    return ranks


def _intervals(network: Nnc) -> Ints:
    """A mismatch, a don't-care and a code bit are each a test that a feature is in an interval."""
    format = network.format
    low = high = network.templates
    if network.code is not None:
        wanted, thresholds = network.templates == 1, network.code.thresholds
        low = np.where(wanted, thresholds, format.low)
        high = np.where(wanted, format.high, thresholds - 1)
        # Nothing is below the lowest threshold, and that interval's end would wrap.
        low, high = np.where(high < low, format.high, low), np.maximum(high, format.low)
    low = np.where(network.cared, low, format.low)
    high = np.where(network.cared, high, format.high)
    return np.stack([low, high], axis=-1)


class _Derivation(NamedTuple):
    compute: Callable[[Any], Ints]
    takes: type | tuple[type, ...]
    stands_for: tuple[str, ...]


_RULES: dict[Rule, _Derivation] = {
    "value": _Derivation(np.atleast_1d, (np.ndarray, np.integer, int), ("",)),
    "rounding_biases": _Derivation(_rounding_biases, Layer, ("biases",)),
    "rising_ranks": _Derivation(_rising_ranks, MrlLayer, ("ranks",)),
    "intervals": _Derivation(_intervals, Nnc, ("templates", "care", "code.thresholds")),
}


@dataclass(frozen=True, kw_only=True)
class ParameterSource:
    """The array of this ``shape`` that ``rule`` makes of the network's part at ``path``."""

    path: str
    rule: Rule = "value"
    shape: tuple[int, ...]
    fewest_rows: int | None = None
    """Where set, an array with at least this many rows is filled up with its last."""
    most: int | None = None
    """Where set, a greater number means the same as this one."""

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def stands_for(self) -> list[str]:
        """The paths of the fields that may change, because they reach the core only this way."""
        return [joined(self.path, name) for name in _RULES[self.rule].stands_for]

    def numbers(self, network: Network) -> Ints:
        """In whatever shape this network has them."""
        part, rule = part_at(network, self.path), _RULES[self.rule]
        if not isinstance(part, rule.takes):
            raise InputError(f"it has no {self.stands_for[0]}")
        numbers = rule.compute(part)
        return numbers if self.most is None else np.minimum(numbers, self.most).astype(np.int64)

    def read(self, network: Network) -> Ints:
        numbers = self.numbers(network)
        found = numbers.shape
        if self.fewest_rows and self.fewest_rows <= len(numbers) <= self.shape[0]:
            numbers = numbers[np.minimum(np.arange(self.shape[0]), len(numbers) - 1)]
        if numbers.shape != self.shape:
            sizes = (" by ".join(map(str, shape[:2])) for shape in (found, self.shape))
            raise InputError("{} has {} numbers, not {}".format(self.stands_for[0], *sizes))
        return numbers
