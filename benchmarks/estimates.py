"""The estimate before synthesis against nextpnr, on designs that it was not fitted to."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import nnls

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.families import FAMILIES
from neuroloom.boards.planning.estimate import counted, estimate
from neuroloom.data import bundled_digits
from neuroloom.flow.folder import Record
from neuroloom.hdl import Core, Goal

from .common import OUTPUT, Table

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


_nnc, _rules = partial(_on_digits, nl.train_nnc), partial(_on_digits, nl.train_rules)
_mlp, _dsnn = partial(_on_digits, nl.train_mlp), partial(_on_digits, nl.train_dsnn)
_hopfield, _mrl = partial(_on_digits, nl.train_hopfield), partial(_on_digits, nl.train_mrl)
_bank = partial(_on_digits, nl.train_autoassociator)
_cascade, _cnn = partial(_on_digits, nl.train_cascade), partial(_on_digits, nl.train_cnn)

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
HELD_OUT = [
    Case("median of 11", UP5K, lambda: nl.amaxnet(11, 10, rank=6)),
    Case("NNC of 16, latency", HX8K, _nnc(templates=16), "latency"),
    Case("rules", UP5K, _rules(count=20)),
    Case("MLP 200-40, 4-bit", UP5K, _mlp(hidden=(200, 40), weight_bits=4, epochs=3), lanes=7),
    Case("MLP 640 in SPRAM", UP5K, _mlp(hidden=640, epochs=3)),
    Case("MLP 20, 12-bit", HX8K, _mlp(hidden=20, weight_bits=12, result="scores"), lanes=3),
    Case("CNN, pooled", UP5K, _cnn(layers="conv8same,max2,depthwise,conv16k1,mean", epochs=2)),
    Case("DSNN", UP5K, _dsnn()),
    Case("Hebbian memory", UP5K, _hopfield(rule="hebbian", iterations=4), lanes=8),
    Case("autoassociators", UP5K, _bank(hidden=8)),
    Case("folded mismatch", UP5K, _nnc(templates=30), lanes=4),
    Case("folded squares", UP5K, _nnc(templates=60, metric="squared"), lanes=5),
    Case("minimum of 24", ECP5, lambda: nl.amaxnet(24, 12, rank=1)),
    Case("NNC of 20", ECP5, _nnc(templates=20)),
    Case("MLP 100, code", ECP5, _mlp(hidden=100, result="code", epochs=3), lanes=14),
    Case("cascade", ECP5, _cascade(frame=16, hidden=4), lanes=4),
]


def _built(cases: list[Case]) -> Iterator[tuple[Case, nl.Model, Core, Record]]:
    for case in cases:
        model, folder = case.model(), OUTPUT / "estimates" / case.board / case.name
        record = nl.build(model, folder, board=case.board, goal=case.goal, lanes=case.lanes).record
        yield case, model, nl.core_for(model.network, case.goal, plan=record.plan), record


def held_out() -> Table:
    rows: Table = [
        ("Design", "Board", "Cells", "nextpnr", "Error", "RAM, DSP, SPRAM", "nextpnr", "Seconds")
    ]
    for case, model, _, r in _built(HELD_OUT):
        start = time.perf_counter()
        core = nl.core_for(model, case.goal, board=case.board, lanes=case.lanes)
        e = estimate(core, find_board(case.board).chip)
        cells = f"{e.cells:,}", f"{r.cells:,}", f"{e.cells / r.cells - 1:+.0%}"
        blocks = (f"{own.brams}, {own.dsps}, {own.sprams}" for own in (e, r))
        rows.append((case.name, case.board, *cells, *blocks, f"{time.perf_counter() - start:.1f}"))
    return rows


def fitted_weights() -> Table:
    """Least squares on the relative error. The result belongs in boards/families/."""
    built = [
        (find_board(case.board).chip, core, record) for case, _, core, record in _built(FITTED)
    ]
    rows: Table = [("Figure", "Weights", "Worst error")]
    fitted_sets = [(name, *own) for name, f in FAMILIES.items() for own in f.weights.items()]
    for family, key, weights in fitted_sets:
        own = [
            (counted(core, chip)[0], getattr(r, key))
            for chip, core, r in built
            if chip.family == family
        ]
        shares = np.array(
            [[counts.get(name, 0) / cells for name in weights] for counts, cells in own]
        )
        # A weak pull to the present weights settles those that these designs cannot tell apart.
        pull = np.diag(0.05 / np.array(list(weights.values())).clip(0.1))
        found = nnls(
            np.vstack([shares, pull]), np.r_[np.ones(len(own)), pull @ list(weights.values())]
        )[0]
        fitted = dict(zip(weights, found.round(2).tolist(), strict=True))
        rows.append((f"{family} {key}", fitted, f"{np.abs(shares @ found - 1).max():.0%}"))
    return rows
