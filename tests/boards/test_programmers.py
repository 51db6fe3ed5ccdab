"""`flash`, against stand-ins for the programmers that print what the real ones do."""

import pytest

from neuroloom.boards import BOARDS, programmers
from neuroloom.boards.programmers import program
from neuroloom.reference import InputError, ToolError


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes one program the only programmer there is."""
    installed = {}
    monkeypatch.setattr(programmers, "_find", installed.get)

    def install(name, output="", status=0):
        script = tmp_path / name
        script.write_text(
            f'#!/bin/sh\nprintf "%s\\n" "$@" > called\ncat <<E\n{output}\nE\nexit {status}\n'
        )
        script.chmod(0o755)
        installed[name] = str(script)

    return install


@pytest.mark.parametrize(
    ("board", "tool", "memory", "arguments"),
    [
        ("ulx3s-85f", "openFPGALoader", None, ["-b", "ulx3s", "-m"]),
        ("ulx3s-12f", "openFPGALoader", "flash", ["-b", "ulx3s", "-f"]),
        ("icebreaker", "openFPGALoader", None, ["-b", "ice40_generic", "-f"]),
        ("icebreaker", "iceprog", None, []),
        ("ice40-hx8k", "iceprog", None, ["-S"]),
        ("icesugar-pro", "icesprog", None, ["-w"]),
    ],
)
def test_the_programmer_gets_its_flags_and_the_path_as_one_word(
    install, tmp_path, board, tool, memory, arguments
):
    install(tool)
    bitstream = tmp_path / "my $(top); .bit"
    program(BOARDS[board], bitstream, memory=memory)
    assert (tmp_path / "called").read_text().splitlines() == [*arguments, str(bitstream)]


@pytest.mark.parametrize("board", BOARDS)
def test_a_dry_run_needs_no_tool_and_runs_none(install, tmp_path, board):
    install("openFPGALoader")
    assert (
        program(BOARDS[board], tmp_path / "top.bin", dry_run=True).command[-1].endswith("top.bin")
    )
    assert not (tmp_path / "called").exists()


@pytest.mark.parametrize(
    ("output", "advice"),
    [
        ("error while loading shared libraries: libusb-1.0.so.0", "apt install libusb"),
        ("unable to open ftdi device: -3 (device not found)", "found no board"),
        ("unable to open ftdi device: -4 (usb_open() failed)", "udev rule"),
        ("unable to open ftdi device: -5 (unable to claim usb device)", "another program"),
        ("something new", "see its output\n  something new"),
    ],
)
def test_each_failure_has_its_own_advice(install, tmp_path, output, advice):
    install("openFPGALoader", output, 1)
    with pytest.raises(ToolError, match=advice):
        program(BOARDS["ulx3s-25f"], tmp_path / "top.bit")


def test_a_missing_tool_and_a_missing_sram_path_are_named(install, tmp_path):
    with pytest.raises(ToolError, match="apt install openfpgaloader"):
        program(BOARDS["icebreaker"], tmp_path / "top.bin")
    with pytest.raises(InputError, match="--to flash"):
        program(BOARDS["icebreaker"], tmp_path / "top.bin", memory="sram")
