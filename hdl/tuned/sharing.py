"""Common subexpression elimination, for many sums over the same bits."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .graph import Bit, GateGraph, Word
from .sums import Sum, full_adder

Weights = dict[Bit, int]
"""A linear form over bits that are not inverted."""

_ROUNDS = 3
_LEAST_USERS = (24, 12, 8, 6, 4, 3, 2)


def common_part(forms: Sequence[Weights]) -> Weights:
    """The form whose subtraction from all the others leaves the fewest bits to add.

    Templates agree in most positions, and what they agree on cannot change which is nearest.
    """
    common = {}
    for bit in dict.fromkeys(bit for form in forms for bit in form):
        weights = Counter(form.get(bit, 0) for form in forms)
        costs = {
            base: base.bit_count() + sum(n * (w - base).bit_count() for w, n in weights.items())
            for base in (0, *weights)
        }
        if base := min(costs, key=costs.__getitem__):
            common[bit] = base
    return common


def balanced(common: Weights, forms: Sequence[Weights]) -> Weights:
    """A common part that leaves less to the longest sums, which are the slowest and the widest."""
    choices = {}
    for bit in dict.fromkeys(bit for form in forms for bit in form):
        weights = [form.get(bit, 0) for form in forms]
        choices[bit] = {
            base: np.array([(weight - base).bit_count() for weight in weights])
            for base in (common.get(bit, 0), *set(weights))
        }
    bases = {bit: common.get(bit, 0) for bit in choices}
    lengths = np.sum([choices[bit][base] for bit, base in bases.items()], axis=0)

    def smooth_max(counts: NDArray[np.int64]) -> float:
        return float(np.logaddexp.reduce(counts))

    improved = bool(bases)
    while improved:
        improved = False
        for bit, options in choices.items():
            rest = lengths - options[bases[bit]]
            best = min(options, key=lambda base: smooth_max(rest + options[base]))
            if smooth_max(rest + options[best]) < smooth_max(lengths) - 1e-9:
                bases[bit], lengths, improved = best, rest + options[best], True
    return {bit: base for bit, base in bases.items() if base}


def share_adders(graph: GateGraph, sums: Sequence[Sum]) -> None:
    """Replace three bits that meet in several sums with the outputs of one full adder."""
    for _ in range(_ROUNDS):
        places = [(terms, c) for terms in sums for c, bits in terms.columns.items() if bits]
        bits = sorted({bit.plain for terms, c in places for bit in terms.columns[c]})
        row = {bit: i for i, bit in enumerate(bits)}
        # +1 where a place holds the bit, -1 where it holds its inverse.
        signs = np.zeros((len(bits), len(places)), np.int8)
        for place, (terms, column) in enumerate(places):
            for bit in terms.columns[column]:
                signs[row[bit.plain], place] = -1 if bit.inverted else 1

        for least in _LEAST_USERS:
            for first in np.flatnonzero(np.count_nonzero(signs, axis=1) >= least).tolist():
                while found := _best_triple(signs, first, least):
                    rows, users = found
                    lead = signs[rows, users[0]] * signs[first, users[0]]
                    triple = [
                        bits[r] if s > 0 else ~bits[r] for r, s in zip(rows, lead, strict=True)
                    ]
                    outputs = full_adder(graph, "shared_adder", *triple)
                    for user in users:
                        _replace(*places[user], triple, outputs, invert=signs[first, user] < 0)
                    signs[np.ix_(rows, users)] = 0


def _best_triple(
    signs: NDArray[np.int8], first: int, least: int
) -> tuple[list[int], list[int]] | None:
    """Two partners for a bit, chosen greedily, and the places that hold all three."""
    rows, users = [first], np.flatnonzero(signs[first])
    while len(rows) < 3 and len(users) >= least:
        relative = signs[:, users] * signs[first, users]
        relative[rows] = 0
        together = np.concatenate([relative > 0, relative < 0])
        best = int(together.sum(axis=1).argmax())
        rows.append(best % len(signs))
        users = users[together[best]]
    return (rows, users.tolist()) if len(users) >= least else None


def _replace(terms: Sum, column: int, triple: Word, outputs: Word, *, invert: bool) -> None:
    # Inverting a full adder's inputs inverts its outputs, so both polarities share one adder.
    for bit in triple:
        terms.columns[column].remove(~bit if invert else bit)
    for shift, bit in enumerate(outputs):
        terms.add(~bit if invert else bit, 1 << column + shift)
