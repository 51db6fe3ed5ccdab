"""A state machine with a flip-flop for each state."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from operator import or_

from amaranth import Const, Module, Signal


class OneHot:
    """Like Amaranth's FSM, whose binary state takes two more levels of logic to read and to set.

    The first state is the one after reset. The last ``go`` that applies wins.
    """

    def __init__(self, m: Module) -> None:
        self._m = m
        self._states: dict[str, Signal] = {}
        self._moves: dict[str, list[tuple[str, Signal]]] = {}
        self._current = ""

    @contextmanager
    def state(self, name: str) -> Iterator[None]:
        self._states[name] = Signal(name=f"in_{name.lower()}", init=not self._states)
        self._current, self._moves[name] = name, []
        with self._m.If(self._states[name]):
            yield

    def go(self, target: str) -> None:
        moves, move = (
            self._moves[self._current],
            Signal(name=f"{self._current}_to_{target}".lower()),
        )
        self._m.d.comb += [*(earlier.eq(0) for _, earlier in moves), move.eq(1)]
        moves.append((target, move))

    def close(self) -> None:
        """Join the states, once all are written."""
        every = [move for moves in self._moves.values() for move in moves]
        for name, active in self._states.items():
            leaves = reduce(or_, (move for _, move in self._moves[name]), Const(0))
            enters = (move for target, move in every if target == name)
            self._m.d.sync += active.eq(reduce(or_, enters, active & ~leaves))
