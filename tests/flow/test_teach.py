"""`teach`, on the virtual board of a real build."""

import json
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.request import ProxyHandler, Request, build_opener

import pytest
import serial
from typer.testing import CliRunner

import neuroloom as nl
from neuroloom.boards.host.link import Link
from neuroloom.cli import app
from neuroloom.cli.frame import Terminated
from neuroloom.flow import device
from neuroloom.lessons import blank, taught
from neuroloom.model.file import model_bytes
from neuroloom.reference.protocol import Deframer, frame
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
    assert list(tmp_path.iterdir()) == [first]
    afresh, kept = (
        neuroloom(*teach, "--limit", 1, "-o", first),
        tmp_path / "first-320-lessons.model",
    )
    assert "had 320 lessons" in afresh["warnings"][0]
    assert (afresh["kept"], kept.read_bytes()) == ([str(kept)], golden_bytes(pupil, 300, 20))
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
    inside = "-o", pupil.build / "model.json", "--force"
    assert "part of the build" in refusal("teach", pupil.build, pupil.lessons, *inside)
    assert "not written by" in refusal("teach", pupil.build, pupil.lessons, "-o", pupil.lessons)


@pytest.mark.parametrize(
    ("mishap", "status"),
    [(KeyboardInterrupt(), 130), (Terminated(15), 143), (nl.ToolError("lost the port"), 2)],
)
def test_lessons_that_were_cut_short_are_kept_beside_the_output(
    pupil, tmp_path, monkeypatch, mishap, status
):
    teach, parts = Link.teach, []

    def teach_one_part(link, rows):
        if parts:
            raise mishap
        parts.append(len(rows))
        return teach(link, rows)

    monkeypatch.setattr(Link, "teach", teach_one_part)
    arguments = pupil.build, pupil.lessons, "--virtual", "--json", "-o", tmp_path / "m.model"
    done = CliRunner().invoke(app, ["teach", *map(str, arguments)])
    kept = tmp_path / "m-unfinished.model"
    assert (done.exit_code, json.loads(done.stdout)["kept"]) == (status, [str(kept)])
    assert list(tmp_path.iterdir()) == [kept]
    assert kept.read_bytes() == golden_bytes(pupil, *parts)


@contextmanager
def running(*arguments, cwd):
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "neuroloom", *map(str, arguments), "--json"],
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, 143)])
def test_the_pages_lessons_are_in_a_named_file_however_live_ends(pupil, tmp_path, ending, status):
    model = nl.open_build(pupil.build).model()
    (tmp_path / "b-taught.model").write_text("mine")
    with running("live", pupil.build, "--virtual", "--no-browser", cwd=tmp_path) as live:
        url = next(found[0] for line in live.stderr if (found := re.search(r"http://\S+", line)))
        for example, label in enumerate(["9", "1"]):
            body = json.dumps({"example": example, "label": label}).encode()
            request = Request(f"{url}teach", body, {"Content-Type": "application/json"})
            build_opener(ProxyHandler({})).open(request).close()
            model = taught(model, model.examples[example : example + 1], [label])
            assert (tmp_path / "b-taught-2.model").read_bytes() == model_bytes(model)
        live.send_signal(ending)
        printed, said = live.communicate()
    assert (live.returncode, json.loads(printed)["kept"]) == (status, ["b-taught-2.model"])
    assert "kept as b-taught-2.model" in said
    assert (tmp_path / "b-taught.model").read_text() == "mine"


def test_the_virtual_command_prints_a_port_that_another_program_can_use(pupil, tmp_path):
    record = nl.open_build(pupil.build).record
    with running("virtual", pupil.build, cwd=tmp_path) as board:
        facts = json.loads(board.stdout.readline())
        with serial.Serial(facts["port"], facts["baud"], timeout=20) as port:
            port.write(frame(bytes(3)))
            (reply,) = Deframer(longest=64).feed(port.read(1) + port.read_until(b"\x7e"))
        assert reply[8:16].hex() == record.design
        with nl.connect(pupil.build, port=facts["port"]) as second_client:
            assert second_client.check_name == "virtual board"
        board.send_signal(signal.SIGINT)
        assert board.communicate() == ("", "")
    assert board.returncode == 0
