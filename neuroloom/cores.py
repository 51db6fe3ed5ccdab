"""Chooses the circuit for a network: its form, and how much hardware it gets."""

from dataclasses import replace

from .boards import BOARDS, Board, find_board
from .boards.planning.budget import default_engine, fit_engine
from .boards.planning.estimate import estimate
from .hdl import Core, Goal, Plan
from .messages import warn
from .model import Model
from .reference import InputError, Network
from .registry import KINDS, Kind


def core_for(
    subject: Model | Network,
    goal: Goal = "throughput",
    *,
    board: str | Board | None = None,
    lanes: int | None = None,
    plan: Plan | None = None,
) -> Core:
    """The Amaranth component that computes a model.

    With ``board``, an engine is fitted to that chip and has the ``mem`` port, and an NNC is folded
    if it must be. Without, an engine has its parameters built in, and is sized as for the board
    that the model was trained for. ``lanes`` overrules the size, and ``plan`` everything.
    """
    network = subject.network if isinstance(subject, Model) else subject
    known = BOARDS.get(subject.board or "") if isinstance(subject, Model) else None
    target = known if board is None else find_board(board)
    kind = KINDS[network.kind]
    if kind.pipeline and not (lanes or plan) and (core := _pipeline(kind, network, goal, target)):
        return core
    if kind.engine is None:
        raise InputError(
            f"the kind {network.kind} is a pipeline, and has no lanes; leave out --lanes"
        )
    if plan is None and target is not None and board is not None:
        core = fit_engine(kind.engine, network, target.chip, goal=goal, lanes=lanes)
    else:
        core = kind.engine(
            network, goal=goal, plan=plan or _built_in(kind, network, goal, target, lanes)
        )
    assert core is not None
    if lanes and not plan and core.plan and core.plan.lanes != lanes:
        warn(f"--lanes {lanes} is not used, as this network's shape sets its array's size")
    return core


def _pipeline(kind: Kind, network: Network, goal: Goal, board: Board | None) -> Core | None:
    """None where the kind's engine takes its place."""
    folding = kind.folding(network, goal, board)
    if folding == "always":
        return None
    core: Core = kind.pipeline(network, goal=goal)
    if folding == "if too large" and board and estimate(core, board.chip).excess(board.chip):
        return None
    return core


def _built_in(
    kind: Kind, network: Network, goal: Goal, trained_for: Board | None, lanes: int | None
) -> Plan:
    """The plan of an engine that holds its own parameters."""
    if trained_for is None or lanes:
        return default_engine(kind.engine, network, goal=goal, lanes=lanes)
    fitted = fit_engine(kind.engine, network, trained_for.chip, goal=goal)
    return replace(fitted.plan, reloadable=False, in_spram=(), paired=False)
