"""A board, real or virtual, that classifies a user's samples."""

import os
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from types import TracebackType
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from ..boards.discovery import find_link
from ..boards.host import Link, Target, open_port
from ..model import Model
from ..model.file import tag_of
from ..reference import InputError
from ..reference.contract import BuiltCore
from ..reference.layout import Fields, differences
from .folder import SHELL, Build, open_build
from .stored_core import stored_core

if TYPE_CHECKING:
    from ..sim.virtual import VirtualBoard

_VIRTUAL_TIMEOUT = 5.0
"""A simulation of a large core on a busy machine is slow, not silent."""


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """The board's answers, against the golden model's."""

    samples: int
    mismatches: int
    messages: list[str]
    labels: list[str]
    virtual: bool
    seconds: float
    retries: int
    link_busy: float | None
    """On a virtual board, the share of simulated time in which requests were on the line."""


class Device:
    """An open connection. Use it in a ``with`` block, or call ``close``."""

    def __init__(
        self,
        build: Build,
        model: Model,
        link: Link,
        virtual: "VirtualBoard | None",
        resources: ExitStack,
    ) -> None:
        self.build, self.model, self.link, self.virtual = build, model, link, virtual
        self._resources = resources

    def run(self, samples: ArrayLike) -> Fields:
        """Every result field, as the board computed it."""
        return self.link.run(self.model.encode(samples))

    def predict(self, samples: ArrayLike) -> list[str]:
        """The board's answer to each sample, with ``?`` for a reject."""
        return self.model.labels(self.run(samples))

    def check(self, samples: ArrayLike) -> Agreement:
        """Classify on the board, and compare every field with the golden model."""
        rows = self.model.encode(samples)
        if self.virtual:
            self.virtual.zero_counters()
        start, retries = time.perf_counter(), self.link.retries
        result = self.link.run(rows)
        seconds = time.perf_counter() - start
        mismatches, messages = differences(self.model.network.predict(rows), result)
        return Agreement(
            samples=len(rows),
            mismatches=mismatches,
            messages=messages,
            labels=self.model.labels(result),
            virtual=self.virtual is not None,
            seconds=seconds,
            retries=self.link.retries - retries,
            link_busy=self.virtual.counters().link_busy if self.virtual else None,
        )

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()


def connect(
    build: Build | str | os.PathLike[str],
    *,
    port: str | None = None,
    virtual: bool = False,
    model: Model | None = None,
) -> Device:
    """Connect to the board that holds a build: on ``port``, on whichever has it, or simulated.

    Another ``model`` of the same shape is loaded into an engine over the link, with no new build.
    """
    if port and virtual:
        raise InputError("give either --port or --virtual, not both")
    build = build if isinstance(build, Build) else open_build(build)
    own, baud = build.model(), build.record.baud
    core = stored_core(build, own.network)
    target = target_of(build, core)
    if model is not None and tag_of(model) != tag_of(own):
        memory = _memory_for(core, model)
        target = replace(target, network=model.network, tag=tag_of(model), memory=memory)
    with ExitStack() as stack:
        board = stack.enter_context(virtual_board(build)) if virtual else None
        if board:
            link = Link(open_port(board.port, baud), target, timeout=_VIRTUAL_TIMEOUT)
        else:
            link = Link(open_port(port, baud), target) if port else find_link(target, baud)
        stack.callback(link.close)
        return Device(build, model or own, link, board, stack.pop_all())


def target_of(build: Build, core: BuiltCore) -> Target:
    record = build.record
    return Target(
        network=core.network,
        design=bytes.fromhex(record.design),
        tag=bytes.fromhex(record.tag),
        sample_size=record.sample_size,
        memory=core.memory_image(),
        contract=core.contract,
    )


def _memory_for(core: BuiltCore, other: Model) -> bytes:
    again = "run `neuroloom build` for it"
    if not core.memory_size:
        raise InputError(f"this build has its model wired in, and cannot load another; {again}")
    try:
        return core.image_for(other.network)
    except InputError as reason:
        raise InputError(
            f"the build has room for the shape of '{core.network.describe()}', with its widths and "
            f"outputs, and '{other.network.describe()}' differs: {reason}; {again}"
        ) from None


def virtual_board(build: Build) -> "VirtualBoard":
    """It runs the folder's Verilog as it stands, so that an edit shows up as a mismatch."""
    from ..sim.virtual import VirtualBoard

    return VirtualBoard(
        core_verilog=build.text(f"{build.record.top}.v"),
        shell_verilog=build.text(SHELL),
        clock=build.clock,
    )
