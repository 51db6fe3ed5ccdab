"""The smallest of many numbers, in rounds of small all-pairs groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from . import headings
from .graph import ZERO, Bit, Graph, Word
from .logic import all_of, any_of, at_least, equal, pick


@dataclass(frozen=True)
class Candidate:
    key: Word
    label: Word
    """Candidates with equal keys tie only if their labels differ."""
    extra: Word = ()
    tie: Bit = ZERO


def smallest(graph: Graph, candidates: Sequence[Candidate], *, group: int) -> Candidate:
    """The first candidate with the least key. No more than ``group`` meet at once."""
    rounds = 0
    while group**rounds < len(candidates):
        rounds += 1
    for number in range(1, rounds + 1):
        # Even out the rounds that are left: comparisons grow with the square of a group.
        count, left = len(candidates), rounds - number + 1
        size = next(size for size in range(1, group + 1) if size**left >= count)
        groups = -(-count // size)
        candidates = [
            _winner(
                graph,
                number,
                f"round{number}_group{g}",
                candidates[count * g // groups : count * (g + 1) // groups],
            )
            for g in range(groups)
        ]
    return candidates[0]


def _winner(graph: Graph, round_number: int, name: str, members: Sequence[Candidate]) -> Candidate:
    indices = range(len(members))
    beats, level = {}, {}
    for i, j in combinations(indices, 2):
        a, b = members[i], members[j]
        graph.heading = headings.round_order(round_number)
        beats[i, j] = at_least(graph, f"{name}_m{i}_beats_m{j}", b.key, a.key)
        beats[j, i] = ~beats[i, j]
        graph.heading = headings.round_ties(round_number)
        same_label = equal(graph, f"{name}_m{i}_labelled_as_m{j}", a.label, b.label)
        rival = any_of(graph, f"{name}_m{j}_rivals_m{i}", [b.tie, ~same_label])
        same_key = equal(graph, f"{name}_m{i}_equals_m{j}", a.key, b.key)
        level[i, j] = all_of(graph, f"{name}_m{i}_ties_m{j}", [same_key, rival])
    graph.heading = headings.round_selection(round_number)
    wins = [
        all_of(graph, f"{name}_m{i}_wins", (beats[i, j] for j in indices if j != i))
        for i in indices
    ]
    graph.heading = headings.round_ties(round_number)
    # The winner is the first of its equals, so only later members can tie with it.
    ties = [
        any_of(
            graph, f"{name}_m{i}_tied", [members[i].tie, *(level[i, j] for j in indices[i + 1 :])]
        )
        for i in indices
    ]

    def chosen(field: str, words: Sequence[Word]) -> list[Bit]:
        picked = pick(graph, f"{name}_{field}", wins, words)
        # Someone always wins, so a bit that all members share needs no choosing.
        for i, column in enumerate(zip(*words, strict=False)):
            if len(set(column)) == 1:
                picked[i] = column[0]
        return picked

    graph.heading = headings.round_selection(round_number)
    return Candidate(
        key=chosen("key", [member.key for member in members]),
        label=chosen("label", [member.label for member in members]),
        extra=chosen("index", [member.extra for member in members]),
        tie=chosen("tie", [[tie] for tie in ties])[0],
    )
