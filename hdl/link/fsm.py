"""A one-hot state machine."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from operator import or_

from amaranth import Const, Module, Signal


class OneHotFSM:
    """Like ``m.FSM()``, with a flip-flop for each state. The Verilog has it as a ``case``.

    Amaranth's binary state takes two more levels of logic to decode and to set, which makes the
    shell larger and slower.

    The first state is the reset state. A state may be entered again, to add to it. The last
    ``goto`` that applies wins.
    """

    def __init__(self, m: Module) -> None:
        self._m = m
        self._flags: dict[str, Signal] = {}
        self._exits: dict[str, list[Signal]] = defaultdict(list)
        self._entries: dict[str, list[Signal]] = defaultdict(list)
        self._current = ""

    @contextmanager
    def state(self, name: str) -> Iterator[None]:
        if name not in self._flags:
            self._flags[name] = Signal(
                name=f"in_{name.lower()}", init=not self._flags, attrs={"one_hot_state": name}
            )
        self._current = name
        with self._m.If(self._flags[name]):
            yield

    def goto(self, target: str) -> None:
        """As ``m.next = target``."""
        source = self._current
        transition = Signal(
            name=f"{source}_to_{target}".lower(), attrs={"from_state": source, "to_state": target}
        )
        self._m.d.comb += [*(earlier.eq(0) for earlier in self._exits[source]), transition.eq(1)]
        self._exits[source].append(transition)
        self._entries[target].append(transition)

    def finish(self) -> None:
        """Add the next-state logic, once all states are written."""
        for name, active in self._flags.items():
            leaves = reduce(or_, self._exits[name], Const(0))
            self._m.d.sync += active.eq(reduce(or_, self._entries[name], active & ~leaves))
