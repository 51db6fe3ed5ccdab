"""Records what a release's engines do: `python -m support.record_engines FILE CASES_PER_KIND`.

Release c445538 ran this to make tests/stored/v1/engines.json.xz. To run it, copy it into the
tests/support of a checkout of that release.
"""

import json
import lzma
import sys
import zlib
from dataclasses import fields, is_dataclass, replace
from functools import partial

import numpy as np

from neuroloom import core_for
from neuroloom.hdl import Plan
from neuroloom.hdl.export import describe_core
from neuroloom.reference import Format, Nnc, Thermometer
from support import engines
from support.circuits import awkward_values

SETTINGS = ("reject_margin", "reject_ratio", "reject_distance")
WIRING = ("sources",)


def random_nnc(rng):
    format = Format(int(rng.choice([1, 2, 3, 4, 6, 8, 16])), bool(rng.integers(2)))
    features, count, code = int(rng.integers(1, 9)), int(rng.integers(1, 12)), None
    metric = str(rng.choice(["mismatch", "l1", "squared"]))
    if rng.random() < 0.3:
        thresholds = awkward_values(rng, format, 7)
        code = Thermometer(sources=rng.integers(features, size=7), thresholds=thresholds)
    shape = (count, 7 if code else features)
    network = Nnc(
        features=features,
        format=format,
        templates=awkward_values(rng, Format(1) if code else format, shape),
        template_classes=rng.integers(5, size=count),
        care=rng.integers(2, size=shape) if metric == "mismatch" and rng.integers(2) else None,
        code=code,
        metric=metric,
        reject_distance=[None, 3, 10**6][rng.integers(3)],
    )
    return network, awkward_values(rng, format, (4, features))


def sparse_mlp(rng):
    network, rows = engines.random_mlp(rng)
    counts = rng.integers(network.features + 1, size=3)
    return replace(network, nonzero_counts=tuple(counts.tolist())), rows


def busy_cascade(rng):
    network, rows = engines.random_cascade(rng)
    return replace(network, passed_on_percent=int(rng.integers(101))), rows


MAKERS = {
    "mlp": engines.random_mlp,
    "sparse mlp": sparse_mlp,
    "several mlps": partial(engines.random_mlp, copies=2),
    "dsnn": partial(engines.random_mlp, grown=True),
    "nnc": random_nnc,
    "coded or plain nnc": random_nnc,
    "hopfield": engines.random_hopfield,
    "dense hopfield": partial(engines.random_hopfield, dense=True),
    "bank": engines.random_bank,
    "cascade": busy_cascade,
    "mrl": engines.random_mrl,
}


def shuffled(part, rng, name=""):
    """The same shape, with every parameter somewhere else."""
    if is_dataclass(part):
        changes = {f.name: shuffled(getattr(part, f.name), rng, f.name) for f in fields(part)}
        return replace(part, **changes)
    if isinstance(part, tuple):
        return tuple(shuffled(member, rng) for member in part)
    if isinstance(part, np.ndarray) and name not in WIRING:
        return rng.permutation(part.ravel()).reshape(part.shape)
    return part // 2 + 1 if name in SETTINGS and part is not None else part


def plain(value):
    return (
        {f.name: getattr(value, f.name) for f in fields(value)}
        if is_dataclass(value)
        else value.tolist()
    )


def record(name, rng):
    network, rows = MAKERS[name](rng)
    plan = Plan(
        lanes=int(rng.choice([1, 2, 3, 4, 5, 7, 9])),
        skips_zeros=name == "sparse mlp",
        field_lanes=int(rng.choice([1, 2, 4, 8])),
        projection_lanes=int(rng.integers(1, 5)),
        reloadable=True,
    )
    other = shuffled(network, rng)
    core, reloaded = core_for(network, plan=plan), core_for(other, plan=plan)
    return {
        "name": name,
        "network": network,
        "manifest": describe_core(core),
        "memory": core.memory_image().hex(),
        "rows": rows[:6],
        "busy": core.timing.busy(rows[:6]),
        "tail": core.timing.tail,
        "results": core.timing.results,
        "other": other,
        "other_fits": core.fingerprint() == reloaded.fingerprint(),
        "other_memory_crc": zlib.crc32(reloaded.memory_image()),
    }


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    cases = [record(name, rng) for name in MAKERS for _ in range(int(sys.argv[2]))]
    with lzma.open(sys.argv[1], "wt") as file:
        json.dump(cases, file, default=plain, separators=(",", ":"))
