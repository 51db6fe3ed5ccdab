"""Fits the weights of the area estimate to nextpnr's figures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import nnls

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.families import FAMILIES
from neuroloom.boards.planning.estimate import counted
from neuroloom.data import bundled_digits
from neuroloom.flow.folder import Record
from neuroloom.hdl import Core, Goal

from ..results import Table
from ..workspace import WORK

UP5K, HX8K, ECP5 = "icebreaker", "ice40-hx8k", "ulx3s-25f"


@dataclass(frozen=True)
class Case:
    name: str
    board: str
    model: Callable[[], nl.Model]
    goal: Goal = "throughput"
    lanes: int | None = None


def _on_digits(train: Callable[..., nl.Model], **options: object) -> Callable[[], nl.Model]:
    return lambda: train(bundled_digits().take(slice(400)), hold_out=False, **options)


_nnc, _mlp = partial(_on_digits, nl.train_nnc), partial(_on_digits, nl.train_mlp)
_hopfield, _mrl = partial(_on_digits, nl.train_hopfield), partial(_on_digits, nl.train_mrl)

FITTED = [
    *(
        case
        for board in (UP5K, ECP5)
        for case in (
            Case("median of 3", board, lambda: nl.amaxnet(3, 4, rank=2)),
            Case("any rank of 9", board, lambda: nl.amaxnet(9, 8)),
            Case("NNC of 12", board, _nnc(templates=12)),
            Case("NNC of 10, area", board, _nnc(templates=10), "area"),
            Case("paper's rank of 6", board, lambda: nl.amaxnet(6, 8), "paper"),
            Case("MLP 16, 1 lane", board, _mlp(hidden=16), lanes=1),
            Case("MLP 32, 8 lanes", board, _mlp(hidden=32, activation="sigmoid"), lanes=8),
            Case("folded L1", board, _nnc(templates=40, metric="l1"), lanes=12),
            Case("Hopfield 64", board, _hopfield()),
            Case("MRL", board, _mrl(hidden=6, epochs=2), lanes=2),
        )
    ),
    Case("MLP 24 in LUTs", HX8K, _mlp(hidden=24), lanes=6),
]


def _built(cases: list[Case]) -> Iterator[tuple[Case, Core, Record]]:
    for case in cases:
        model, folder = case.model(), WORK / "estimates" / case.board / case.name
        record = nl.build(model, folder, board=case.board, goal=case.goal, lanes=case.lanes).record
        yield case, nl.core_for(model.network, case.goal, plan=record.plan), record


def fitted_weights() -> Table:
    """Least squares on the relative error. The result belongs in boards/families/."""
    built = [(find_board(case.board).chip, core, record) for case, core, record in _built(FITTED)]
    rows: Table = [("Figure", "Weights", "Worst error")]
    fitted_sets = [
        (name, *item) for name, family in FAMILIES.items() for item in family.weights.items()
    ]
    for family, key, weights in fitted_sets:
        cases = [
            (counted(core, chip)[0], getattr(record, key))
            for chip, core, record in built
            if chip.family == family
        ]
        shares = np.array(
            [[counts.get(name, 0) / cells for name in weights] for counts, cells in cases]
        )
        # A weak pull to the present weights settles those that these designs cannot tell apart.
        pull = np.diag(0.05 / np.array(list(weights.values())).clip(0.1))
        found = nnls(
            np.vstack([shares, pull]), np.r_[np.ones(len(cases)), pull @ list(weights.values())]
        )[0]
        fitted = dict(zip(weights, found.round(2).tolist(), strict=True))
        rows.append((f"{family} {key}", fitted, f"{np.abs(shares @ found - 1).max():.0%}"))
    return rows
