"""Chooses the circuit for a network: its form, and how much hardware it gets."""

from dataclasses import replace

from . import hdl
from .boards import BOARDS, Board, find_board
from .boards.budget import default_engine, fit_engine
from .boards.estimate import estimate
from .hdl import Core, FoldedNncCore, Goal, Plan
from .hdl.pipelines import MAX_COMPARED_POSITIONS
from .kinds import KINDS
from .model import Model
from .reference import InputError, Network, Nnc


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
    folds = isinstance(network, Nnc) and goal != "paper" and not FoldedNncCore.cannot_fold(network)
    if kind.pipeline and not (lanes or plan or (folds and _clearly_too_large(network, target))):
        core: Core = getattr(hdl, kind.pipeline)(network, goal=goal)
        if not (folds and target and estimate(core, target.chip).excess(target.chip)):
            return core
    if kind.engine is None:
        raise InputError(
            f"the kind {network.kind} is a pipeline, and has no lanes; leave out --lanes"
        )
    engine = getattr(hdl, kind.engine)
    if plan is None and target is not None and (board is not None or not lanes):
        fitted = fit_engine(engine, network, target.chip, goal=goal, lanes=lanes)
        if board is not None:
            return fitted
        plan = replace(fitted.plan, reloadable=False, in_spram=())
    core = engine(
        network, goal=goal, plan=plan or default_engine(engine, network, goal=goal, lanes=lanes)
    )
    return core


def _clearly_too_large(network: Network, board: Board | None) -> bool:
    """By a count that saves making the unrolled circuit only to measure it."""
    assert isinstance(network, Nnc)
    compared = int(network.cared.sum())
    if board is None:
        return compared > MAX_COMPARED_POSITIONS
    least_cells = 2 * network.position_format.bits if network.graded else 0.5
    return max(compared * least_cells, network.sample_layout.used_bits) > board.chip.cells
