"""`teach`, on the virtual board of a real build."""

import json
import shutil

import pytest
from typer.testing import CliRunner

import neuroloom as nl
from neuroloom.boards.host import Link
from neuroloom.cli import app
from neuroloom.flow import device
from neuroloom.lessons import blank, taught
from neuroloom.model.file import model_bytes
from support.cli import neuroloom, refusal
from support.stored import stored_file

pytestmark = pytest.mark.slow


def golden_bytes(pupil, *counts, start=lambda model: model):
    model = start(nl.open_build(pupil.build).model())
    data = model.read(pupil.lessons, labelled=True)
    for count in counts:
        model = taught(model, data.samples[:count], data.labels[:count])
    return model_bytes(model)


def test_the_board_learns_a_new_class_and_its_model_can_be_taught_further(pupil, tmp_path):
    teach, first = ("teach", pupil.build, pupil.lessons, "--virtual"), tmp_path / "first.model"
    done = neuroloom(*teach, "-o", first)
    assert (done["samples"], done["mismatches"], done["new_classes"]) == (300, 0, ["9"])
    assert done["updates_per_second"] == pytest.approx(pupil.facts["updates_per_second"], rel=0.05)
    assert done["recent_accuracy"] > done["accuracy"] > 0.85
    assert first.read_bytes() == golden_bytes(pupil, 300)
    assert neuroloom(*teach, "--model", first, "--limit", 20, "-o", first)["new_classes"] == []
    assert first.read_bytes() == golden_bytes(pupil, 300, 20)
    assert "had 320 lessons" in neuroloom(*teach, "--limit", 1, "-o", first)["warnings"][0]
    neuroloom(*teach, "--blank", "--limit", 20, "-o", first)
    assert first.read_bytes() == golden_bytes(pupil, 20, start=blank)


def test_a_fault_in_the_filter_is_found_and_nothing_is_saved(pupil, tmp_path):
    folder = shutil.copytree(pupil.build, tmp_path / "b")
    verilog = folder / "neuroloom_core.v"
    text = verilog.read_text()
    # Without forgetting, five lessons change only low bits of the state, and no answer.
    assert text.count("~(filter_grows_d3") == 1
    verilog.write_text(text.replace("~(filter_grows_d3", "~(1'b0"))
    arguments = pupil.lessons, "--virtual", "--limit", 5, "-o", tmp_path / "m"
    done = neuroloom("teach", folder, *arguments, status=1)
    assert done["mismatches"] >= done["state_mismatches"] > 0
    assert not (tmp_path / "m").exists()


def test_a_reset_among_the_lessons_is_reported_and_leaves_the_files(pupil, tmp_path, monkeypatch):
    boards, make, teach = [], device.virtual_board, Link.teach

    def teach_and_reset(link, rows):
        answers = teach(link, rows)
        boards[0].reset()
        return answers

    monkeypatch.setattr(device, "virtual_board", lambda b: boards.append(make(b)) or boards[0])
    monkeypatch.setattr(Link, "teach", teach_and_reset)
    earlier = shutil.copy(stored_file("mlp"), tmp_path / "m")
    arguments = pupil.build, pupil.lessons, "--virtual", "--json", "-o", earlier
    done = CliRunner().invoke(app, ["teach", *map(str, arguments)])
    assert done.exit_code == 1
    assert "reset or lost power" in json.loads(done.stdout)["error"]
    assert earlier.read_bytes() == stored_file("mlp").read_bytes()


def test_what_cannot_work_is_refused_before_a_board_is_sought(pupil, demo, tmp_path):
    output = "-o", tmp_path / "m"
    assert "train mlp --learns" in refusal("teach", demo.build, demo.data, *output)
    other = "--model", stored_file("learner")
    assert "build has room" in refusal("teach", pupil.build, pupil.lessons, *other, *output)
    own = "-o", pupil.build / "model.json", "--force"
    assert "part of the build" in refusal("teach", pupil.build, pupil.lessons, *own)
    assert "not written by" in refusal("teach", pupil.build, pupil.lessons, "-o", pupil.lessons)
