"""A kind is declared in one place, and the rest of the program has no branch on it."""

import ast
import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

import neuroloom as nl
from neuroloom.cli import app
from neuroloom.kinds import KINDS
from support.tools import needs_icarus

SOURCE = Path(nl.__file__).parent
TRAINED = [name for name, kind in KINDS.items() if kind.options]


def with_the_toy(code, *arguments, cwd):
    """In a process of its own, so that the toy joins no other test's kinds."""
    paths = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    command = [
        sys.executable,
        "-Pc",
        f"import support.toy_kind as toy; {code}",
        *map(str, arguments),
    ]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def toy(tmp_path):
    x = np.random.default_rng(0).normal(size=(200, 3))
    np.savetxt(tmp_path / "t.csv", np.c_[x, x[:, 1] > 0.3], "%.3f", ",")
    return lambda *arguments: with_the_toy(
        "from neuroloom.cli import main; main()", *arguments, "--json", cwd=tmp_path
    )


@needs_icarus
@pytest.mark.slow
def test_a_toy_kind_from_one_file_trains_exports_simulates_and_gets_a_report(toy, tmp_path):
    facts = toy("train", "stump", "t.csv", "--step", 2, "-o", "m")
    assert facts["description"].startswith("Stump: feature 2 ")
    assert facts["held_out_accuracy"] > 0.95
    assert toy("verilog", "m", "-o", "rtl")["kind"] == "stump"
    assert toy("sim", "m", "t.csv", "--simulator", "icarus")["mismatches"] == 0
    toy("build", "m", "--board", "icebreaker", "-o", "b")
    assert toy("sim", "b", "t.csv", "--simulator", "icarus")["mismatches"] == 0
    report = (tmp_path / "b/report.html").read_text()
    assert "<b>The stump</b>" in report
    assert '<img alt="stump"' in report


@pytest.mark.slow
def test_the_toy_gets_its_function_and_its_estimator(toy, tmp_path):
    code = (
        "import neuroloom as nl; data = nl.read_dataset('t.csv');"
        "fitted = toy.StumpClassifier(step=100).fit(data.samples, data.labels);"
        "print([m.network.threshold for m in (fitted.model_, toy.train_stump(data, step=100))])"
    )
    assert with_the_toy(code, cwd=tmp_path) in ([100, 100], [200, 200])


@pytest.mark.parametrize("name", TRAINED)
def test_function_estimator_and_command_have_the_declared_options(name):
    declared = {n: p.default for n, p in inspect.signature(KINDS[name].options).parameters.items()}
    function = inspect.signature(getattr(nl, f"train_{name}")).parameters
    estimator = getattr(nl, f"{name.capitalize()}Classifier")().get_params()
    flags = {p.name for p in typer.main.get_command(app).commands["train"].commands[name].params}
    assert {n: function[n].default for n in declared} == declared
    assert {n: estimator[n] for n in declared} == declared
    assert set(declared) - flags <= {"source"}


def kinds_named_in(source):
    classes = {kind.network.__name__ for kind in KINDS.values()}
    nodes = list(ast.walk(ast.parse(source)))
    names = {node.id for node in nodes if isinstance(node, ast.Name)}
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    return (classes & names) | (set(KINDS) & texts)


def test_the_shared_parts_name_no_kind():
    paths = [p for part in ("report", "page", "model") for p in (SOURCE / part).glob("*.py")]
    for path in [*paths, SOURCE / "cores.py"]:
        # Those two make and export the one model that needs no training.
        if path not in (SOURCE / "model/selector.py", SOURCE / "model/__init__.py"):
            assert kinds_named_in(path.read_text()) == set(), path
    assert kinds_named_in("isinstance(x, Mlp) or x.kind == 'nnc'") == {"Mlp", "nnc"}
