"""Default `train mlp` on varied tables, against scikit-learn's MLP; and the cost of more rows."""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from inspect import getsource
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import StratifiedKFold
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from threadpoolctl import threadpool_limits

import neuroloom as nl

from ..datasets import data_path
from ..results import Table
from ..synthetic import tables as made_tables
from ..workspace import WORK, cached, digest

_PEER_SETTINGS = ({}, {"max_iter": 1000, "alpha": 1.0})


def _tables() -> Iterator[tuple[str, pd.DataFrame]]:
    for name in ("iris", "wine", "breast_cancer", "digits"):
        frame = getattr(datasets, f"load_{name}")(as_frame=True).frame
        yield name.replace("_", " "), frame.rename(columns={"target": "label"})
    for name, label in (("optdigits.tra", 64), ("letter-recognition.data", 0)):
        frame = pd.read_csv(data_path(f"uci/{name}"), header=None).add_prefix("f")
        yield name.partition(".")[0], frame.rename(columns={f"f{label}": "label"})
    for make in made_tables.MADE:
        yield f"made: {make.__name__.replace('_', ' ')}", make(np.random.default_rng(0))


def peer(training: pd.DataFrame, test: pd.DataFrame, **settings) -> float:
    numbers = make_pipeline(SimpleImputer(strategy="median", add_indicator=True), StandardScaler())
    words = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    columns = make_column_transformer(
        (numbers, make_column_selector(dtype_include="number")), remainder=words
    )
    model = make_pipeline(columns, MLPClassifier(random_state=0, **settings))
    model.fit(training.drop(columns="label"), training["label"])
    return model.score(test.drop(columns="label"), test["label"])


def ours(training: pd.DataFrame, test: pd.DataFrame) -> float:
    """Through files, as a user goes."""
    with TemporaryDirectory() as folder:
        for name, part in (("train.csv", training), ("test.csv", test)):
            part.to_csv(Path(folder, name), index=False)
        model = nl.train_mlp(nl.read_dataset(Path(folder, "train.csv")), hold_out=False)
        data = model.read(Path(folder, "test.csv"), labelled=True)
    return model.evaluate(data.samples, data.labels).accuracy


def splits(frame: pd.DataFrame) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    folds = StratifiedKFold(5, shuffle=True, random_state=0).split(frame, frame["label"])
    return [(frame.iloc[a], frame.iloc[b]) for a, b in folds]


def _peer_scores(frame: pd.DataFrame) -> list[float]:
    """For each of its settings."""
    key = digest(frame.to_csv(), version("scikit-learn"), getsource(peer), _PEER_SETTINGS)
    return cached(
        WORK / "scikit-learn" / f"{key}.json",
        lambda: [
            np.mean([peer(*split, **settings) for split in splits(frame)])
            for settings in _PEER_SETTINGS
        ],
    )


def against_scikit_learn() -> Table:
    rows: Table = [
        ("Table", "Rows", "Ours", "scikit-learn", "Points", "Its better of two", "Points")
    ]
    for name, frame in _tables():
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            score = np.mean([ours(*split) for split in splits(frame)])
            peers = _peer_scores(frame)
        compared = [(f"{p:.1%}", f"{100 * (score - p):+.1f}") for p in (peers[0], max(peers))]
        rows.append((name, f"{len(frame):,}", f"{score:.1%}", *compared[0], *compared[1]))
    return rows


_MEASURED = """
import resource, sys, time
from neuroloom.cli import app
start = time.perf_counter()
app(sys.argv[1:], standalone_mode=False)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def more_rows() -> Table:
    """`train mlp` on the table that has everything, each time in a process of its score."""
    rows: Table = [("Rows", "Seconds", "MB")]
    parts = [made_tables.everything(np.random.default_rng(seed)) for seed in range(200)]
    for count in (2, 20, 200):
        with TemporaryDirectory() as folder:
            (frame := pd.concat(parts[:count])).to_csv(Path(folder, "t.csv"), index=False)
            command = [sys.executable, "-c", _MEASURED, "train", "mlp", "t.csv", "-o", "m"]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        seconds, megabytes = map(float, done.stdout.split()[-2:])
        rows.append((f"{len(frame):,}", f"{seconds:.1f}", f"{megabytes:,.0f}"))
    return rows
