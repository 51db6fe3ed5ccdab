"""Commands that need no synthesis: their JSON, their text and their exit status."""

import json
import subprocess
import sys

import pytest

from support.cli import neuroloom, refusal, run

TABLE = "a,b,c,label\n0,0,3,low\n1,0,3,low\n7,5,0,high\n7,4,1,high\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("with 'quotes' and spaces")
    (folder / "t.csv").write_text(TABLE)
    (folder / "new.csv").write_text("c,a,b\n3,0,1\n0,7,4\n7,3,2\n")
    options = ("--templates", "all", "--reject-distance", 1)
    facts = neuroloom("train", "nnc", "t.csv", *options, "-o", "m", cwd=folder)
    assert (facts["kind"], facts["train_accuracy"]) == ("nnc", 1)
    return folder


def test_predict_and_evaluate(folder):
    assert run("predict", "m", "new.csv", cwd=folder).stdout == "low\nhigh\n?\n"
    score = neuroloom("evaluate", "m", "t.csv", cwd=folder)
    assert [score[key] for key in ("samples", "correct", "errors", "rejected")] == [4, 4, 0, 0]


def test_verilog_writes_its_manifest_and_the_same_bytes_each_time(folder):
    options = ("--goal", "paper", "--name", "reader")
    manifest = neuroloom("verilog", "m", "-o", "one", *options, cwd=folder)
    neuroloom("verilog", "m", "-o", "two", *options, cwd=folder, new_interpreter=True)
    assert manifest == json.loads((folder / "one/manifest.json").read_text())
    assert (manifest["top"], manifest["latency_cycles"], manifest["result_bits"]) == (
        "reader",
        12,
        1,
    )
    assert (folder / "one/reader.v").read_bytes() == (folder / "two/reader.v").read_bytes()


def test_a_selector_takes_its_rank_at_run_time(tmp_path):
    (tmp_path / "rows").write_text("5 -8 7 1\n5 -8 7 2\n5 -8 7 3\n")
    neuroloom("amaxnet", "--inputs", 3, "--bits", 4, "--signed", "-o", "m", cwd=tmp_path)
    assert neuroloom("predict", "m", "rows", cwd=tmp_path)["labels"] == ["-8", "5", "7"]
    result = neuroloom("sim", "m", "rows", "--goal", "paper", "--layers", cwd=tmp_path)
    assert [result[key] for key in ("samples", "mismatches", "latency_cycles")] == [3, 0, 6]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["predict", "nothing", "t.csv"], "cannot read the model"),
        (["predict", "t.csv", "m"], "not a Neuroloom model"),
        (["evaluate", "m", "new.csv"], "label"),
        (["verilog", "m", "-o", "v", "--name", "module"], "cannot name a Verilog module"),
        (["verilog", "m", "-o", "t.csv"], "is a file"),
        (["build", "m", "-o", "b", "--board", "arty"], "there is no board 'arty'"),
        (["amaxnet", "--inputs", 3, "--bits", 4, "--rank", 4, "-o", "x"], "from 1 (the smallest)"),
        (["train", "nnc", "t.csv", "--templates", 1, "-o", "x"], "at least 2"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(folder, arguments, message):
    assert message in refusal(*arguments, cwd=folder)


def test_info_boards_and_doctor(folder):
    assert neuroloom("info", "m", "--board", "icebreaker", cwd=folder)["fits"] is True
    assert {"icebreaker", "ulx3s-85f"} < {board["name"] for board in neuroloom("boards")["boards"]}
    assert all(tool["found"] for tool in neuroloom("doctor")["tools"] if tool["required"])


def test_help_loads_no_heavy_library():
    code = "import sys, neuroloom.cli; print({'numpy', 'amaranth'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True) == "set()\n"
