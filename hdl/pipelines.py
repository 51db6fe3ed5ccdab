"""The constant-depth cores, each in the paper's form or the tuned one."""

from collections.abc import Callable
from math import isqrt
from typing import Any

from ..reference import Amaxnet, InputError, Logic, Nnc, Rules
from .core import MAX_BEAT_BITS, Goal, PipelineCore
from .paper import PaperAmaxnet, PaperNnc, PaperRules
from .tuned.amaxnet import amaxnet_logic
from .tuned.datapath import TunedDatapath
from .tuned.graph import MAX_NODES, GateGraph, Word
from .tuned.logic_network import tables_logic
from .tuned.nnc import nnc_logic
from .tuned.radix import gates_by_bits
from .tuned.rules import rules_logic
from .tuned.tradeoffs import TRADEOFFS, Tradeoff

MAX_PAPER_INPUTS = 128
MAX_COMPARED_POSITIONS = 200_000
_RANK_BITS = 16
"""The most bits that a rank takes in a beat."""


class AmaxnetCore(PipelineCore):
    """Selects an element by rank.

    Ports:
        i (in, stream): samples; see :class:`Core`.
        o (out, stream): results.

    Latency: 6 clocks for the goal ``paper``, otherwise ``timing.latency``. Interval: 1 clock.
    """

    def __init__(self, network: Amaxnet, *, goal: Goal = "throughput") -> None:
        super().__init__(network, goal=goal)
        if goal == "paper":
            _check_paper_size(network.inputs, "inputs")
            self.attach(PaperAmaxnet(network))
        else:
            _attach_tuned(self, amaxnet_logic)


class NncCore(PipelineCore):
    """Classifies by the nearest template.

    Ports:
        i (in, stream): samples; see :class:`Core`.
        o (out, stream): results.

    Latency: 12 clocks for the goal ``paper``, otherwise ``timing.latency``. Interval: 1 clock.
    """

    def __init__(self, network: Nnc, *, goal: Goal = "throughput") -> None:
        super().__init__(network, goal=goal)
        if (compared := int(network.cared.sum())) > MAX_COMPARED_POSITIONS:
            raise InputError(
                f"the templates compare {compared:,} positions, and the limit for a circuit is "
                f"{MAX_COMPARED_POSITIONS:,}; train with --board, or with fewer --templates"
            )
        if goal == "paper":
            _check_paper_size(len(network.templates), "templates")
            if network.metric == "squared":
                raise InputError("the paper's cells cannot square; choose another --goal")
            self.attach(PaperNnc(network))
        else:
            _attach_tuned(self, nnc_logic)


class RulesCore(PipelineCore):
    """Classifies by the rule with the fewest false predicates.

    Ports:
        i (in, stream): samples; see :class:`Core`.
        o (out, stream): results.

    Latency: 12 clocks for the goal ``paper``, otherwise ``timing.latency``. Interval: 1 clock.
    """

    def __init__(self, network: Rules, *, goal: Goal = "throughput") -> None:
        super().__init__(network, goal=goal)
        if goal == "paper":
            _check_paper_size(len(network.rules), "rules")
            self.attach(PaperRules(network))
        else:
            _attach_tuned(self, rules_logic)


class LogicCore(PipelineCore):
    """Classifies by counting the outputs of lookup tables.

    Ports:
        i (in, stream): samples; see :class:`Core`.
        o (out, stream): results.

    Latency: ``timing.latency``. Interval: 1 clock.
    """

    def __init__(self, network: Logic, *, goal: Goal = "throughput") -> None:
        super().__init__(network, goal=goal)
        if goal == "paper":
            raise InputError("no paper has a form for a logic network; choose another --goal")
        _attach_tuned(self, tables_logic)


def check_amaxnet_size(network: Amaxnet) -> None:
    """Refuse a selector that no goal could make a circuit of, with the size that would do."""
    bits, extreme = network.format.bits, network.rank in (1, network.inputs)
    most = (MAX_BEAT_BITS - (_RANK_BITS if network.rank is None else 0)) // bits
    if not extreme:
        most = min(most, max(MAX_NODES // gates_by_bits(1, bits), isqrt(MAX_NODES // 2)))
    if network.inputs > most:
        raise InputError(
            f"a selector of {network.inputs:,} numbers is beyond any supported chip; with --bits "
            f"{bits}, the limit is --inputs {most}, and `info --board` tells what fits a board"
        )


def _attach_tuned(core: PipelineCore, logic: Callable[[GateGraph, Any, Tradeoff], Word]) -> None:
    core.tuned = datapath = TunedDatapath(core.network, logic, TRADEOFFS[core.goal])
    core.attach(datapath)


def _check_paper_size(count: int, what: str) -> None:
    if count > MAX_PAPER_INPUTS:
        raise InputError(
            f"the paper's form compares every pair, and is limited to {MAX_PAPER_INPUTS} {what}, "
            f"not {count}; choose another --goal"
        )
