import fcntl
import gc
import json
import os
import zlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

from neuroloom.hdl.tools import PACKAGES, capture, tool_command
from support.cli import neuroloom
from support.data import split_digits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # Amaranth makes many small objects

# Workers take whole files in this order, so that short ones fill the gaps at the end. The first
# makes the demo, which no other should have to wait for.
LONGEST_FILES = (
    *("flow/test_build", "test_docs", "test_benchmark_pages", "examples/test_examples"),
    *(
        "flow/test_teach",
        "flow/test_engine_build",
        "flow/test_first_run",
        "flow/test_stored_builds",
    ),
    *("boards/test_routing", "sim/test_ecp5_cells", "test_estimators", "hdl/test_engines"),
    *("test_conformance", "page/test_page", "flow/test_table_flow", "sim/test_bench"),
    *("training/test_cnn", "training/test_logic", "training/test_pictures", "test_kinds"),
    *("proofs/test_proofs", "training/test_mlp", "test_release"),
)


def pytest_sessionstart(session):
    """Each YoWASP tool compiles itself at its first use. Two workers must not both do that."""
    if getattr(session.config.option, "numprocesses", None):
        for tool in PACKAGES:
            capture([*tool_command(tool, pinned=True), "--help"], cwd=Path.cwd())


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    ranks = {Path(__file__).parent / f"{name}.py": i for i, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: ranks.get(item.path, len(ranks)))


def pytest_collection_finish():
    """The garbage collector need not scan the libraries again."""
    gc.freeze()


@pytest.fixture
def rng(request):
    """A fresh generator for each case, so that a case draws the same alone as among the others."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data sets, which are not part of the project."""
    folder = os.environ.get("NEUROLOOM_DATA")
    if not folder:
        pytest.skip("set NEUROLOOM_DATA to the folder that holds uci/, mnist/ and the others")
    return Path(folder).resolve()


def made_once(tmp_path_factory, name, make):
    """A folder, and the JSON that ``make`` gives for it, for all of xdist's workers."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base) / name
    folder.mkdir(exist_ok=True)
    with (folder / "result.json").open("a+") as record:
        fcntl.flock(record, fcntl.LOCK_EX)
        record.seek(0)
        if not (text := record.read()):
            record.write(text := json.dumps(make(folder)))
    return folder, json.loads(text)


@pytest.fixture(scope="session")
def pupil(tmp_path_factory):
    """A build that learns, and has never seen a 9. Its lessons have every digit."""

    def make(folder):
        train, _ = split_digits()
        table = np.c_[train.samples, train.labels.astype(int)]
        np.savetxt(folder / "known.csv", table[table[:, -1] != 9], "%d", ",")
        np.savetxt(folder / "lessons.csv", table[:300], "%d", ",")
        model, options = folder / "first.model", ("--learns", "--hidden", 24, "--no-hold-out")
        neuroloom("train", "mlp", folder / "known.csv", *options, "-o", model)
        return neuroloom("build", model, "--board", "icebreaker", "--lanes", 2, "-o", folder / "b")

    folder, facts = made_once(tmp_path_factory, "the pupil", make)
    return SimpleNamespace(facts=facts, build=folder / "b", lessons=folder / "lessons.csv")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder and the JSON of `neuroloom demo`."""
    folder, facts = made_once(
        tmp_path_factory, "the demo", lambda folder: neuroloom("demo", "-o", folder)
    )
    return SimpleNamespace(
        facts=facts,
        model=folder / "digits.model",
        data=folder / "held-out.csv",
        verilog=folder / "verilog",
        build=folder / "icebreaker",
    )


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes stand-ins the only programmers there are. Each notes its arguments in `called`."""
    from neuroloom.boards.host import programmers

    installed = {}
    which = SimpleNamespace(which=lambda name, path=None: installed.get(name))
    monkeypatch.setattr(programmers, "shutil", which)

    def install(name, output="", status=0):
        script, called = tmp_path / name, tmp_path / "called"
        script.write_text(
            f'#!/bin/sh\nprintf "%s\\n" "$@" > "{called}"\ncat <<E\n{output}\nE\nexit {status}\n'
        )
        script.chmod(0o755)
        installed[name] = str(script)

    return install
