"""A table with categories, gaps and heavy tails, from its file to the virtual board."""

import json

import numpy as np
import pandas as pd
import pytest

import neuroloom as nl
from support.cli import neuroloom, run
from support.tables import passengers


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("table")
    passengers().to_csv(folder / "train.csv", index=False)
    passengers(60, seed=1).replace({"Cobh": "Oslo"}).to_csv(folder / "test.csv", index=False)
    options = ("--hidden", 12, "--board", "icebreaker", "-o", "m", "--json")
    (folder / "said").write_text(
        (done := run("train", "mlp", "train.csv", *options, cwd=folder)).stderr
    )
    (folder / "facts").write_text(done.stdout)
    return folder


def test_train_says_every_guess(folder):
    facts, said = json.loads((folder / "facts").read_text()), (folder / "said").read_text()
    assert (facts["label"], facts["left_out"]) == ("Survived", ["PassengerId", "Name", "Boarded"])
    assert facts["held_out_accuracy"] > 0.9 > 0.7 > facts["majority_baseline"]
    assert all(f"warning: {warning}" in said for warning in facts["warnings"])
    for guess in (
        "'Survived', with 2 classes: no (",
        "3 categories: hold, lower, upper",
        "'Fare') has 27 missing",
        "curve: 'Fare'",
    ):
        assert guess in said


def test_the_held_out_figure_comes_first(folder):
    lines = run("train", "hopfield", "train.csv", "-o", "h", cwd=folder).stdout.splitlines()
    assert [line.split()[0] for line in (*lines[1:3], lines[-2])] == [
        "held-out",
        "majority",
        "train",
    ]


def test_evaluate_gives_each_class_and_warns_of_an_unseen_category(folder):
    score = neuroloom("evaluate", "m", "test.csv", cwd=folder)
    recalls = [score["per_class"][name]["recall"] for name in ("no", "yes")]
    assert score["balanced_accuracy"] == np.mean(recalls) > 0.9
    assert any("'Oslo'" in warning for warning in score["warnings"])


def features_by(host, table):
    """A user's own host code, from docs/verilog.md and the manifest alone."""
    parts = []
    for rule in host["columns"]:
        cells = table[rule["name"]]
        gaps = cells.isna() | cells.isin(rule["sentinels"])
        cells = cells.mask(gaps, rule["fill"])
        parts += [cells == category for category in rule["categories"]] or [cells]
        parts += [gaps] * rule["marks_gaps"]
    values = np.column_stack(parts).astype(float)
    for curve in host["preprocess"]["curves"]:
        column = values[:, curve["feature"]]
        column[:] = np.interp(column, curve["values"], curve["levels"])
    scaled = np.floor((values - host["offsets"]) * host["gains"] + 0.5)
    return np.clip(scaled, host["low"], host["high"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")
def test_it_simulates_builds_and_answers_on_the_virtual_board(folder):
    assert neuroloom("sim", "m", "test.csv", cwd=folder)["mismatches"] == 0
    neuroloom("build", "m", "--board", "icebreaker", "--lanes", 1, "-o", "b", cwd=folder)
    live = neuroloom("live", "b", "test.csv", "--virtual", cwd=folder)
    assert (live["samples"], live["mismatches"]) == (60, 0)
    assert live["labels"] == neuroloom("predict", "m", "test.csv", cwd=folder)["labels"]
    assert "held-out" in (folder / "b/report.html").read_text()

    host, table = (
        json.loads((folder / "b/manifest.json").read_text())["host"],
        pd.read_csv(folder / "test.csv"),
    )
    assert (features_by(host, table) == nl.load_model(folder / "m").encode(table)).all()
