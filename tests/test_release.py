"""What release ddf5d16 stored still opens, and means what it meant.

`support/record_release.py` made these files on that release's source. They never change.
"""

import json

import msgspec
import numpy as np
import pytest

import neuroloom as nl
from neuroloom.flow.stored_core import stored_core
from neuroloom.lessons import taught
from neuroloom.model.file import tag_of
from neuroloom.reference.contract.core import BuiltCore, Contract
from support.record_release import BUILDS, TIMED_ON, answers, json_keys
from support.released import unpacked
from support.stored import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")

RELEASE = FOLDER.with_name("ddf5d16")
every_build = pytest.mark.parametrize("name", BUILDS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = unpacked(RELEASE / "models.tar.xz", tmp_path_factory.mktemp("release"))
    for name in BUILDS:
        unpacked(RELEASE / f"{name}-build.tar.xz", folder / name)
    return folder


@pytest.fixture(scope="module")
def recorded(folder):
    return json.loads((folder / "recorded.json").read_text())


def test_each_model_keeps_its_answers_and_its_tag_when_saved_again_too(folder, recorded, tmp_path):
    for name, record in recorded.items():
        model, samples = nl.load_model(folder / f"{name}.model"), np.array(record["samples"])
        assert answers(model, samples) == record["answers"], name
        nl.save_model(model, tmp_path / name)
        assert answers(nl.load_model(tmp_path / name), samples) == record["answers"], name


@pytest.mark.slow
def test_each_model_gets_a_core_with_the_ports_and_the_clocks_that_it_had(folder, recorded):
    for name, record in recorded.items():
        model, rows = nl.load_model(folder / f"{name}.model"), np.array(record["answers"]["rows"])
        before = BuiltCore(msgspec.convert(record["contract"], Contract), model.network)
        now = nl.core_for(model, board=TIMED_ON)
        assert (now.sample_layout, now.result_layout) == (
            before.sample_layout,
            before.result_layout,
        )
        assert now.timing.latency == before.timing.latency, name
        assert now.timing.interval == before.timing.interval, name
        if before.contract.workload:
            assert now.timing.busy(rows).tolist() == before.timing.busy(rows).tolist(), name


@every_build
def test_a_build_folder_opens_whole(folder, recorded, name):
    built = nl.open_build(folder / name)
    for file in built.record.checksums:
        built.verified(file)
    model = built.model()
    assert built.record.tag == tag_of(model).hex() == recorded[name]["answers"]["tag"]
    assert stored_core(built, model.network).timing.latency == built.record.latency_cycles
    assert nl.flash(built, dry_run=True).command


def test_an_export_that_lands_on_a_build_says_so(tmp_path):
    built = nl.open_build(unpacked(RELEASE / "logic-build.tar.xz", tmp_path))
    with pytest.warns(nl.NeuroloomWarning, match="holds a build"):
        nl.write_verilog(nl.amaxnet(3, 4), built.folder)


@pytest.mark.slow
def test_the_commands_keep_their_json_keys(folder, tmp_path):
    table = FOLDER.with_name("v2") / "table.csv"
    now = json_keys(folder / "table.model", table, folder / "logic", tmp_path)
    for command, keys in json.loads((RELEASE / "json-keys.json").read_text()).items():
        assert set(keys) <= set(now[command]), command


@pytest.mark.slow
@every_build
def test_a_build_folder_answers_on_the_virtual_board(folder, recorded, name):
    samples = np.array(recorded[name]["samples"])
    with nl.connect(folder / name, virtual=True) as board:
        assert board.predict(samples) == recorded[name]["answers"]["labels"]
        if board.model.network.kind == "learner":
            wanted = taught(board.model, samples[:3], [*"107"])
            lessons = board.teach(samples[:3], [*"107"])
            assert (lessons.mismatches, tag_of(lessons.model)) == (0, tag_of(wanted))
