"""How the clocks, latency and cells of the constant-depth networks grow with n."""

from functools import partial
from itertools import product

import neuroloom as nl
from neuroloom.hdl.export import export
from neuroloom.report.drawing import drawing

from ..results import Table, record_picture
from ..synthetic.networks import median, nnc
from .harness import measure, our_circuit

_SIZES = (3, 9, 17)
_GOALS = ("paper", "throughput", "latency")


def against_n() -> Table:
    kinds = {
        "AMAXNET, median of n bytes": median,
        "NNC, n templates of 32 bits": partial(nnc, features=32),
    }
    rows: Table = [("Circuit", "Goal", "n", "Clocks", "ns", "Cells")]
    for (name, make), goal, n in product(kinds.items(), _GOALS, _SIZES):
        run = measure(our_circuit(export(nl.core_for(make(n), goal))), "LFE5U-85F", seeds=(1,))
        rows.append((name, goal, n, run.stages, round(run.latency_ns, 1), run.figures.cells))
    pictures: dict[str, bytes] = {}
    with drawing(pictures, "scaling", 9, 5) as figure:
        for name, panel in zip(kinds, figure.subfigures(2, 1), strict=True):
            panel.suptitle(name)
            for column, axes in enumerate(panel.subplots(1, 3), 3):
                for goal in _GOALS:
                    axes.plot(
                        _SIZES,
                        [row[column] for row in rows if row[:2] == (name, goal)],
                        "o-",
                        label=goal,
                    )
                axes.set(
                    xlabel="n",
                    ylabel=("clocks", "latency, ns", "cells")[column - 3],
                    xticks=_SIZES,
                    ylim=(0, None),
                )
            axes.legend()
    record_picture("scaling", pictures["scaling"])
    return [rows[0], *(row for row in rows[1:] if row[2] == _SIZES[-1])]
