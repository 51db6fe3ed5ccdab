"""The pages' commands run. A `console` block needs a board or long work, and is only parsed."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from skl2onnx import to_onnx
from sklearn.neural_network import MLPClassifier

from neuroloom.cli import app
from support.data import split_digits
from support.tools import needs_icarus

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@needs_icarus
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@every_page
def test_its_commands_run(page, tmp_path):
    train, test = split_digits()
    for name, data in (("digits", train.take(slice(500))), ("test", test.take(slice(150)))):
        np.savetxt(
            tmp_path / f"{name}.csv", np.c_[data.samples, data.labels.astype(int)], "%d", ","
        )
    x = train.samples.astype(np.float32) / 16
    network = MLPClassifier(8, max_iter=30, learning_rate_init=0.02, random_state=0).fit(
        x, train.labels
    )
    (tmp_path / "network.onnx").write_bytes(to_onnx(network, x[:1]).SerializeToString())
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, text in blocks(page):
        if command := {"sh": ["sh", "-ec"], "python": [sys.executable, "-Pc"]}.get(language):
            done = subprocess.run(
                [*command, text],
                cwd=tmp_path,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, text + done.stderr


def test_the_reference_is_what_the_code_gives():
    generated = runpy.run_path(str(ROOT / "docs/make_reference.py"))["page"]()
    assert generated == (ROOT / "docs/reference.md").read_text(), "run: make docs"


@every_page
def test_its_other_commands_parse_and_its_links_lead_somewhere(page):
    for line in (
        line
        for language, text in blocks(page)
        if language == "console"
        for line in filter(None, text.splitlines())
    ):
        program, *words = shlex.split(line, comments=True)
        if program == "neuroloom":
            command = typer.main.get_command(app)
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            command.make_context("neuroloom", words)
        elif program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
    for target, section in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if section:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert section in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
