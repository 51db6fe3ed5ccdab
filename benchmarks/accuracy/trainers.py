"""The thesis's comparison: epochs and time until a 7-21-6 network has no error on a table."""

import time
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

import neuroloom as nl
from neuroloom.kinds.mlp import kalman
from neuroloom.reference.models.mlp import parity_codes
from neuroloom.training.layers.dense import forward
from neuroloom.training.layers.outputs import code_bits, leads

from ..datasets import OPTDIGITS, data_path
from ..results import Table

_MOST_EPOCHS = 3000
_RATES = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
_WANTED = code_bits(parity_codes(28))


def _until_right(x, method, seed, rate) -> tuple[float, float]:
    start, run = (
        time.perf_counter(),
        kalman.epochs(x, _WANTED, [21], method, rate=rate, rng=np.random.default_rng(seed)),
    )
    for epoch, layers in enumerate(islice(run, _MOST_EPOCHS), 1):
        if leads(forward(layers, x)[-1], _WANTED, exclusive=False).min() > 0:
            return epoch, time.perf_counter() - start
    return np.inf, np.inf


def _stays_sound(kind, seed: int, spread: float) -> bool:
    """In float32, on two nearly equal inputs of a large range: does P stay positive?"""
    estimator, rng = kind(8, np.float32), np.random.default_rng(seed)
    for x in (spread * rng.normal(size=(2000, 8))).astype(np.float32):
        x[1] = x[0] + rng.normal()
        if not x @ estimator.gain(x, 0.94) > 0:
            return False
    return True


@threadpool_limits.wrap(limits=1)
def compare() -> Table:
    paths = sorted(data_path("arabic-moments").glob("*.csv"))
    tables = [
        (x - x.mean(axis=0)) / x.std(axis=0) for x in (nl.read_dataset(p).samples for p in paths)
    ]

    def runs(method, seeds, *, rate=0.0, dtype=np.float64):
        return np.array(
            [_until_right(x.astype(dtype), method, seed, rate) for x in tables for seed in seeds]
        )

    # Backpropagation's rate is tuned on the same tables, with seeds of its own.
    rate = min(
        _RATES, key=lambda rate: np.median(runs("backprop", (100, 101, 102), rate=rate)[:, 0])
    )
    training, test = (nl.read_dataset(data_path(file)) for file in OPTDIGITS)
    rows: Table = [
        ("Trainer", "Epochs", "Seconds", "Converged", "In float32", "Sound at 10³", "optdigits")
    ]
    for method, kind in (
        ("kalman-sqrt", kalman.SquareRootFilter),
        ("kalman", kalman.CovarianceFilter),
        ("backprop", None),
    ):
        wide, narrow = (
            runs(method, range(10), rate=rate, dtype=dtype) for dtype in (np.float64, np.float32)
        )
        low, middle, high = np.quantile(wide[:, 0], (0, 0.5, 1), method="nearest")
        with np.errstate(all="ignore"):
            sound = (
                ""
                if kind is None
                else f"{sum(_stays_sound(kind, s, 1000) for s in range(10))} of 10"
            )
        score = nl.train_mlp(training, trainer=method, hold_out=False).evaluate(
            test.samples, test.labels
        )
        rows.append(
            (
                method if kind else f"{method}, rate {rate}",
                f"{middle:.0f} ({low:.0f} to {high:.0f})",
                f"{np.median(wide[:, 1]):.2f}",
                *(
                    f"{np.isfinite(trials[:, 0]).sum()} of {len(trials)}"
                    for trials in (wide, narrow)
                ),
                sound,
                f"{score.accuracy:.2%}",
            )
        )
    return rows
