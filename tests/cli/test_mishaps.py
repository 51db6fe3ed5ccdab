"""Ctrl-C, a full disk and oversized input: a message, and nothing lost."""

import gzip
import os
import resource
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from support.cases import slow
from support.cli import neuroloom, refusal, run
from support.stored import FOLDER, stored
from support.tools import needs_icarus


def limited(what, size):
    return {"preexec_fn": lambda: resource.setrlimit(what, (size, size))}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_full_disk_leaves_the_earlier_model_whole(tmp_path):
    arguments = ("amaxnet", "--bits", 4, "-o", tmp_path / "m", "--inputs")
    neuroloom(*arguments, 3)
    before = contents(tmp_path)
    assert "cannot write" in refusal(*arguments, 5, **limited(resource.RLIMIT_FSIZE, 100))
    assert contents(tmp_path) == before


def test_a_full_disk_part_way_through_a_folder_replaces_none_of_it(tmp_path, monkeypatch):
    from neuroloom import InputError, amaxnet, write_verilog

    write_verilog(amaxnet(3, 4), tmp_path)
    before, room = contents(tmp_path), iter(range(3))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="No space left"):
        write_verilog(amaxnet(4, 4), tmp_path)
    assert contents(tmp_path) == before


def processes_in(folder):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if (process / "cwd").readlink().is_relative_to(folder):
                found.append((process / "comm").read_text().strip())
        except OSError:
            continue
    return found


@pytest.mark.slow
@needs_icarus
@pytest.mark.skipif(sys.platform != "linux", reason="it looks for processes in /proc")
@pytest.mark.parametrize("command", ["sim", "build"])
def test_ctrl_c_leaves_the_earlier_build_whole_and_nothing_running(tmp_path, command):
    scratch, build = tmp_path / "scratch", tmp_path / "build"
    for folder in scratch, build:
        folder.mkdir()
    (build / "top.bin").write_bytes(b"earlier")
    np.savez(tmp_path / "x.npz", x=np.ones((3000, 64)))
    arguments = {
        "sim": [tmp_path / "x.npz", "--simulator", "icarus"],
        "build": ["--board", "icebreaker", "-o", build, "--force"],
    }
    line = [
        sys.executable,
        "-P",
        "-m",
        "neuroloom",
        command,
        FOLDER / "mlp.model",
        *arguments[command],
    ]
    with subprocess.Popen(
        line,
        env=os.environ | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while (process.poll() is None and not (running := processes_in(scratch))) or (
            command == "sim" and "vvp" not in running and process.poll() is None
        ):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1].endswith("error: interrupted\n")
    assert process.returncode == 130
    time.sleep(0.5)
    assert processes_in(scratch) == list(scratch.iterdir()) == []
    assert contents(build) == {"top.bin": b"earlier"}


@pytest.mark.slow
def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(b"0," * (1 << 23)) * 200)
    Image.new("1", (12_000, 12_000)).save(tmp_path / "huge.png")
    cap = limited(resource.RLIMIT_DATA, 1 << 30) | {
        "cwd": tmp_path,
        "env": os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    }
    assert "over the limit" in refusal("predict", FOLDER / "mlp.model", "t.csv.gz", **cap)
    assert "pixels" in refusal("predict", FOLDER / "mlp.model", "huge.png", **cap)
    wide = refusal("amaxnet", "--inputs", 10**7, "--bits", 8, "--rank", 9, "-o", "wide", **cap)
    assert "the limit is --inputs 4166" in wide


def test_a_class_with_a_newline_stays_on_one_line(tmp_path):
    (tmp_path / "t.csv").write_text('x,label\n0,"two\nlines"\n9,"=1+1"\n')
    neuroloom("train", "nnc", "t.csv", "--templates", "all", "-o", "m", cwd=tmp_path)
    assert run("predict", "m", "t.csv", cwd=tmp_path).stdout == "two\\nlines\n=1+1\n"
    assert neuroloom("predict", "m", "t.csv", cwd=tmp_path)["labels"] == ["two\nlines", "=1+1"]


def run_in_shell(redirection, *arguments, cwd):
    line = shlex.join([sys.executable, "-P", "-m", "neuroloom", *map(str, arguments)])
    return subprocess.run(
        f"{line} {redirection}", shell=True, cwd=cwd, capture_output=True, text=True
    )


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
@pytest.mark.parametrize(
    "arguments",
    [
        ("predict", FOLDER / "amaxnet.model", "t.csv"),
        ("predict", "absent", "t.csv", "--json"),
        ("--help",),
    ],
    ids=["answers", "error", "help"],
)
def test_output_to_a_full_disk_is_an_error_without_a_traceback(arguments, tmp_path):
    np.savetxt(tmp_path / "t.csv", stored("amaxnet")[1], "%d", ",")
    done = run_in_shell("> /dev/full", *arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: cannot write the output: No space left")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
@pytest.mark.parametrize("redirection", ["2> /dev/full", slow(">&- 2>&-"), slow("2>&1 | true")])
def test_messages_that_nobody_can_read_do_not_stop_the_work(redirection, tmp_path):
    done = run_in_shell(redirection, "verilog", FOLDER / "amaxnet.model", "-o", ".", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "neuroloom_core.v").exists()
