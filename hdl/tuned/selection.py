"""The smallest of many numbers, or the two greatest, by a tournament of all-pairs groups."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeVar

from . import headings
from .graph import ONE, ZERO, Bit, GateGraph, Word
from .logic import (
    all_of,
    any_of,
    at_least,
    at_least_by_halves,
    equal,
    exactly_one,
    mux,
    one_hot_mux,
)


@dataclass(frozen=True)
class Candidate:
    key: Word
    label: Word
    """Candidates with equal keys tie only if their labels differ."""
    extra: Word = ()
    tie: Bit = ZERO


@dataclass(frozen=True)
class Leader:
    key: Word
    label: Word
    runner_up: Word = ()
    """The greatest key of those that it has beaten."""


M = TypeVar("M")
Pairs = Mapping[tuple[int, int], Bit]
"""For each two members of a group, the earlier first."""


def smallest(graph: GateGraph, candidates: Sequence[Candidate], *, group: int) -> Candidate:
    """The first candidate with the least key."""
    if all(candidate.key and candidate.key[0].constant for candidate in candidates):
        # An even key never ties with an odd one, and a group of one kind has a bit less to choose.
        candidates = sorted(candidates, key=lambda candidate: candidate.key[0])
    return _tournament(graph, candidates, group, _winner)


def leading(graph: GateGraph, leaders: Sequence[Leader], *, group: int) -> Leader:
    """The first with the greatest key."""
    return _tournament(graph, leaders, group, _leader)


def _tournament(
    graph: GateGraph,
    candidates: Sequence[M],
    group: int,
    best_of: Callable[[GateGraph, int, str, Sequence[M]], M],
) -> M:
    """No more than ``group`` meet at once."""
    rounds = 0
    while group**rounds < len(candidates):
        rounds += 1
    for number in range(1, rounds + 1):
        # Even out the rounds that are left: comparisons grow with the square of a group.
        left = rounds - number + 1
        size = next(size for size in range(1, group + 1) if size**left >= len(candidates))
        candidates = [
            best_of(graph, number, f"round{number}_group{g}", members)
            for g, members in enumerate(in_groups(candidates, size))
        ]
    return candidates[0]


def in_groups(members: Sequence[M], size: int) -> list[Sequence[M]]:
    """The fewest groups of at most that size, as even as they can be."""
    count, groups = len(members), -(-len(members) // size)
    return [members[count * g // groups : count * (g + 1) // groups] for g in range(groups)]


def _winner(
    graph: GateGraph, round_number: int, name: str, members: Sequence[Candidate]
) -> Candidate:
    beats, level = {}, {}
    for (i, a), (j, b) in combinations(enumerate(members), 2):
        graph.heading = headings.round_order(round_number)
        beats[i, j] = at_least(graph, f"{name}_m{i}_beats_m{j}", b.key, a.key)
        graph.heading = headings.round_ties(round_number)
        same_label = equal(graph, f"{name}_m{i}_labelled_as_m{j}", a.label, b.label)
        rival = any_of(graph, f"{name}_m{j}_rivals_m{i}", [b.tie, ~same_label])
        same_key = equal(graph, f"{name}_m{i}_equals_m{j}", a.key, b.key)
        level[i, j] = all_of(graph, f"{name}_m{i}_ties_m{j}", [same_key, rival])
    graph.heading = headings.round_selection(round_number)
    wins = winners(graph, name, beats, len(members))
    graph.heading = headings.round_ties(round_number)
    ties = tied(graph, name, level, [member.tie for member in members])

    def chosen(field: str, words: Sequence[Word]) -> list[Bit]:
        return one_of(graph, f"{name}_{field}", wins, words)

    graph.heading = headings.round_selection(round_number)
    width = min(len(member.key) for member in members)
    return Candidate(
        # The least key is no wider than the narrowest.
        key=chosen("key", [member.key[:width] for member in members]),
        label=chosen("label", [member.label for member in members]),
        extra=chosen("index", [member.extra for member in members]),
        tie=chosen("tie", ties)[0],
    )


def _leader(graph: GateGraph, round_number: int, name: str, members: Sequence[Leader]) -> Leader:
    if len(members) == 1:
        return members[0]
    graph.heading = headings.round_leaders(round_number)
    keys, beats = [member.key for member in members], {}
    for (i, a), (j, b) in combinations(enumerate(keys), 2):
        beats[i, j] = at_least_by_halves(graph, f"{name}_m{i}_beats_m{j}", a, b)
    wins = winners(graph, name, beats, len(members))
    seconds = [
        exactly_one(graph, f"{name}_m{i}_is_second", [~won for won in results])
        for i, results in enumerate(_results(beats, len(members)))
    ]
    runner_up = one_of(graph, f"{name}_second", seconds, keys)
    if earlier := one_of(graph, f"{name}_beaten", wins, [member.runner_up for member in members]):
        stays = at_least_by_halves(graph, f"{name}_beaten_stays", earlier, runner_up)
        runner_up = mux(graph, f"{name}_runner_up", stays, earlier, runner_up)
    labels = [member.label for member in members]
    return Leader(
        one_of(graph, f"{name}_count", wins, keys),
        one_of(graph, f"{name}_class", wins, labels),
        runner_up,
    )


def _results(beats: Pairs, count: int) -> list[list[Bit]]:
    """For each member, whether it beats each other one."""
    return [
        [beats[i, j] if i < j else ~beats[j, i] for j in range(count) if j != i]
        for i in range(count)
    ]


def winners(graph: GateGraph, name: str, beats: Pairs, count: int) -> list[Bit]:
    """One bit for each member, of which exactly one is high."""
    results = enumerate(_results(beats, count))
    return [all_of(graph, f"{name}_m{i}_wins", beaten) for i, beaten in results]


def tied(graph: GateGraph, name: str, level: Pairs, earlier: Word) -> list[Word]:
    """Each member's tie flag, should it win. A winner is the first of its equals."""
    later = [[tie for (i, _), tie in level.items() if i == m] for m in range(len(earlier))]
    return [[any_of(graph, f"{name}_m{i}_tied", [tie, *later[i]])] for i, tie in enumerate(earlier)]


def one_of(graph: GateGraph, name: str, selects: Word, words: Sequence[Word]) -> list[Bit]:
    """One select is always high, so a bit that all the words share needs no choosing."""
    if len(words) == 2:
        return mux(graph, name, selects[0], *words)
    picked = one_hot_mux(graph, name, selects, words)
    for i, column in enumerate(zip(*words, strict=False)):
        if len(set(column)) == 1:
            picked[i] = column[0]
        elif all(bit.constant for bit in column) and 2 * column.count(ONE) > len(column):
            others = (select for select, bit in zip(selects, column, strict=True) if bit == ZERO)
            picked[i] = ~any_of(graph, f"{name}_bit{i}_clear", others)
    return picked
