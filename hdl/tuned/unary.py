"""The least of many small sums, each as a thermometer code.

The lesser of two such codes is their OR. So a round's least score is ready after one LUT, and the
comparisons, which only choose the label, run beside the later rounds instead of before them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, count, pairwise, product

from . import headings
from .graph import ONE, ZERO, Bit, GateGraph, Word, constant, padded
from .logic import all_imply, all_of, any_of, at_least, equal, one_hot_mux
from .lookup import table
from .selection import Candidate, in_groups, one_of, tied, winners
from .sums import Sum, compress_column, reaches, total

_FIRST_GROUP = 3
"""Labels are constant at first, so one LUT can choose among three. Later it takes one of two."""
_MOST_STEPS = 16
"""With more flags to a code, a comparison takes a further LUT, and binary scores are as quick."""


@dataclass(frozen=True)
class _Member:
    within: Word
    """Flag v says that the score is at most v."""
    label: Word
    extra: Word
    possible: frozenset[tuple[Bit, ...]]
    """The labels that it can have."""
    tie: Bit = ZERO


def suits_thermometers(scores: Sequence[Sum]) -> bool:
    return min(score.highest for score in scores) >> _lowest_column(scores) <= _MOST_STEPS


def smallest_by_thermometers(
    graph: GateGraph, scores: Sequence[Sum], labels: Sequence[Word], extras: Sequence[Word]
) -> Candidate:
    """The first least of scores that are never negative."""
    # One score can never be more than this, so neither can the least.
    bound = min(score.highest for score in scores)
    codes = [_code(graph, f"score{j}", score, bound) for j, score in enumerate(scores)]
    possible = [frozenset({tuple(label)}) for label in labels]
    members = list(map(_Member, codes, labels, extras, possible))
    # Scores that differ by part of a step never tie, and those with equal remainders share flags,
    # so each remainder has a bracket of the tournament.
    step, offsets = 1 << _lowest_column(scores), [score.offset for score in scores]
    brackets = [
        [member for member, offset in zip(members, offsets, strict=True) if offset % step == rest]
        for rest in sorted({offset % step for offset in offsets})
    ]
    size, number = _FIRST_GROUP, 0
    while len(brackets) > 1 or len(brackets[0]) > 1:
        if all(len(bracket) == 1 for bracket in brackets):
            brackets = [[member for (member,) in brackets]]
        number, names = number + 1, count()
        brackets = [
            [
                _least(graph, number, f"round{number}_group{next(names)}", group)
                for group in in_groups(bracket, size)
            ]
            for bracket in brackets
        ]
        size = 2
    best = brackets[0][0]
    graph.heading = headings.TRANSFERENCE
    exactly = [
        all_of(graph, f"least_is_{v}", [within, ~below])
        for v, (below, within) in enumerate(pairwise([ZERO, *best.within[:-1], ONE]))
    ]
    values = [constant(v, bound.bit_length()) for v in range(bound + 1)]
    return Candidate(one_hot_mux(graph, "least", exactly, values), best.label, best.extra, best.tie)


def _lowest_column(scores: Sequence[Sum]) -> int:
    return min((c for score in scores for c, bits in score.columns.items() if bits), default=0)


def _code(graph: GateGraph, name: str, score: Sum, bound: int) -> list[Bit]:
    """The offset goes into the bounds, which keeps it out of the adders."""
    low = _lowest_column([score])
    steps = Sum()
    steps.columns.update({c - low: bits for c, bits in score.columns.items() if bits})
    reaching = _reaching(graph, name, steps, (bound - score.offset >> low) + 1)

    def within(v: int) -> Bit:
        return ZERO if v < score.offset else ~reaching[(v - score.offset >> low) + 1]

    return [within(v) for v in range(bound + 1)]


def _reaching(graph: GateGraph, name: str, steps: Sum, most: int) -> list[Bit]:
    """For each number up to ``most``, whether the sum reaches it.

    The adders stop early. One LUT reads a bit worth 1 and three worth 2, and a second LUT joins
    two such answers with the number of fours.
    """
    ones, carries = compress_column(graph, f"{name}_col0", steps.columns[0], 1)
    twos, carries = compress_column(graph, f"{name}_col1", [*steps.columns[1], *carries], 3)
    small, fours = Sum(), Sum()
    small.columns.update({0: ones, 1: twos})
    fours.columns.update({c - 2: list(bits) for c, bits in steps.columns.items() if c > 1})
    fours.columns[0] += carries
    word = total(graph, f"{name}_fours", fours, fours.highest.bit_length())

    def flag(least: int) -> Bit:
        whole, rest = divmod(least, 4)
        near, far = (reaches(graph, f"{name}_rest_{n}", small, n) for n in (rest, rest + 4))
        if len(word) > 2:
            over, level, under = (
                at_least(graph, f"{name}_fours_{n}", word, constant(n, n.bit_length()))
                for n in (whole + 1, whole, max(0, whole - 1))
            )
            ways = [all_of(graph, f"{name}_way", pair) for pair in ((level, near), (under, far))]
            return any_of(graph, f"{name}_reaches_{least}", [over, *ways])
        cases = product((0, 1), (0, 1), range(4))
        contents = sum(1 << i for i, (b, a, n) in enumerate(cases) if n + a + b > whole)
        return table(graph, f"{name}_reaches_{least}", contents, [*padded(word, 2), near, far])

    return [flag(least) for least in range(most + 1)]


def _at_most(graph: GateGraph, name: str, a: Word, b: Word) -> Bit:
    """Whether code a is within every bound that b is. Of flags that repeat, the hardest counts."""
    first = dict(zip(b[::-1], a[::-1], strict=True))
    last = {follows: given for given, follows in reversed(first.items())}
    return all_imply(graph, name, ((given, follows) for follows, given in last.items()))


def _least(graph: GateGraph, round_number: int, name: str, members: Sequence[_Member]) -> _Member:
    beats, level = {}, {}
    for (i, a), (j, b) in combinations(enumerate(members), 2):
        graph.heading = headings.round_thermometers(round_number)
        beats[i, j] = _at_most(graph, f"{name}_m{i}_beats_m{j}", a.within, b.within)
        graph.heading = headings.round_ties(round_number)
        same_label = ZERO
        if a.possible & b.possible:
            same_label = equal(graph, f"{name}_m{i}_labelled_as_m{j}", a.label, b.label)
        rival = any_of(graph, f"{name}_m{j}_rivals_m{i}", [b.tie, ~same_label])
        matches = _at_most(graph, f"{name}_m{j}_matches_m{i}", b.within, a.within)
        level[i, j] = all_of(graph, f"{name}_m{i}_ties_m{j}", [matches, rival])
    ties = tied(graph, name, level, [member.tie for member in members])
    graph.heading = headings.round_thermometers(round_number)
    wins = winners(graph, name, beats, len(members))
    flags = zip(*(member.within for member in members), strict=True)
    return _Member(
        [any_of(graph, f"{name}_within_{v}", column) for v, column in enumerate(flags)],
        one_of(graph, f"{name}_label", wins, [member.label for member in members]),
        one_of(graph, f"{name}_index", wins, [member.extra for member in members]),
        frozenset().union(*(member.possible for member in members)),
        one_of(graph, f"{name}_tie", wins, ties)[0],
    )
