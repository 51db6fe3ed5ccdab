"""`flash`, against stand-ins for the programmers that print what the real ones do."""

import pytest

from neuroloom.boards import BOARDS
from neuroloom.boards.host import diagnosis
from neuroloom.boards.host.programmers import program
from neuroloom.reference import InputError, ToolError

_ICEPROG = "init..\ncdone: {}\nreset..\ncdone: low\nprogramming..\nVERIFY OK\ncdone: {}\nBye."
_LOADER = "write to flash\nWriting: [=====] 100.00%\nDone\n"
_DFU = "Download done.\nDFU state(7) = dfuMANIFEST, status(0) = No error condition is present\n"
_GONE = "dfu-util: unable to read DFU status after completion (LIBUSB_ERROR_NO_DEVICE)"


@pytest.mark.parametrize(
    ("board", "tool", "memory", "arguments"),
    [
        ("ulx3s-85f", "openFPGALoader", None, ["-b", "ulx3s", "-m"]),
        ("ulx3s-12f", "openFPGALoader", "flash", ["-b", "ulx3s", "-f"]),
        ("icebreaker", "openFPGALoader", None, ["-b", "ice40_generic", "-f"]),
        ("icebreaker", "iceprog", None, []),
        ("ice40-hx8k", "iceprog", None, ["-S"]),
        ("icesugar-pro", "icesprog", None, ["-w"]),
        ("icebreaker", "openfpgaloader-cli", None, ["-b", "ice40_generic", "-f"]),
        ("ecpix5-r03-45f", "openFPGALoader", None, ["-b", "ecpix5_r03", "-m"]),
        ("icepi-zero", "openFPGALoader", "flash", ["-b", "icepi-zero", "-f"]),
        ("icestick", "iceprog", None, []),
        ("upduino-v3", "openFPGALoader", None, ["-b", "ice40_generic", "-c", "ft232", "-f"]),
        ("orangecrab-85f", "dfu-util", None, ["-d", "1209:5af0", "-a", "0", "-D"]),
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
        ("unable to open ftdi device: -5 (unable to claim usb device)", "any other program"),
        ("Error: no device found", "no chip answers"),
        ("Error: cannot find board 'ulx3s'", "too old"),
        ("mismatch between target's idcode and bitstream idcode", "another chip than"),
        ("Error: block protection is set", "--unprotect-flash.*-o 0x200000"),
        ("something new", "see its output\n  something new"),
    ],
)
def test_each_failure_has_its_own_advice(install, tmp_path, output, advice):
    install("openFPGALoader", output, 1)
    with pytest.raises(ToolError, match=advice):
        program(BOARDS["ulx3s-25f"], tmp_path / "top.bit")


def test_a_variable_that_names_no_program_is_named(install, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENFPGALOADER", "nowhere")
    with pytest.raises(ToolError, match="OPENFPGALOADER is set to 'nowhere'"):
        program(BOARDS["ulx3s-25f"], tmp_path / "top.bit")


def test_a_missing_tool_and_a_missing_sram_path_are_named(install, tmp_path):
    with pytest.raises(ToolError, match="apt install openfpgaloader"):
        program(BOARDS["icebreaker"], tmp_path / "top.bin")
    with pytest.raises(InputError, match="--to flash"):
        program(BOARDS["icebreaker"], tmp_path / "top.bin", memory="sram")


@pytest.mark.parametrize(
    ("board", "tool", "output", "status"),
    [
        ("icebreaker", "iceprog", _ICEPROG.format("low", "high"), 0),
        ("icebreaker", "openFPGALoader", _LOADER + "Reset and Wait for CDONE:\nDone", 0),
        ("icebreaker", "openFPGALoader", _LOADER + "Wait for CDONE DONE", 0),
        ("icesugar", "icesprog", "flash offset: 0x00000000\r\nwrite 0x00000000\r\ndone", 0),
        ("orangecrab-25f", "dfu-util", _DFU + _GONE, 74),
    ],
)
def test_a_good_load_is_taken_for_one(install, tmp_path, board, tool, output, status):
    (bitstream := tmp_path / "fail" / "top.bin").parent.mkdir()
    install(tool, f"{bitstream}\n{output}", status)
    assert program(BOARDS[board], bitstream).memory == "flash"


@pytest.mark.parametrize(
    ("board", "tool", "output", "advice"),
    [
        ("icebreaker", "iceprog", _ICEPROG.format("high", "low"), "did not start"),
        ("ice40-hx8k", "iceprog", _ICEPROG.format("low", "low"), "remove J7"),
        ("icestick", "openFPGALoader", _LOADER + "Wait for CDONE FAIL", "did not start"),
        ("icestick", "openFPGALoader", "Wait for CDONE:\n\x1b[31mFail\x1b[0m", "did not start"),
        ("icebreaker", "openFPGALoader", "Parse file FAIL", "see its output"),
        ("ulx3s-25f", "openFPGALoader", _LOADER + "Refresh: FAIL", "did not start"),
        ("icesugar", "icesprog", "error writing data: \r\ndone", "not written correctly"),
    ],
)
def test_a_failure_with_exit_status_0_is_one(install, tmp_path, board, tool, output, advice):
    install(tool, output, 0)
    with pytest.raises(ToolError, match=advice):
        program(BOARDS[board], tmp_path / "top.bin")


@pytest.mark.parametrize(
    ("system", "board", "output", "advice"),
    [
        ("windows", "icebreaker", "device: -4 (usb_open() failed)", "interface 0.*Zadig"),
        ("windows", "ulx3s-12f", "device: -4 (usb_open() failed)", "Zadig.*only serial port"),
        ("wsl", "ulx3s-12f", "device: -3 (device not found)", "usbipd"),
        ("linux", "icesugar", "iCELink open fail!", "60-icesugar.rules"),
        ("linux", "ecpix5-45f", "device: -3 (device not found)", "--board ecpix5-r03-45f"),
        ("linux", "orangecrab-25f", "No DFU capable USB device available", "hold the button"),
        ("linux", "orangecrab-25f", "Cannot open DFU device 1209:5af0", "50-orangecrab.rules"),
    ],
)
def test_advice_suits_the_system_and_the_board(
    install, tmp_path, monkeypatch, system, board, output, advice
):
    monkeypatch.setattr(diagnosis, "system", lambda: system)
    for tool in ("openFPGALoader", "icesprog", "dfu-util"):
        install(tool, output, 1)
    with pytest.raises(ToolError, match=advice) as refusal:
        program(BOARDS[board], tmp_path / "top.bin")
    assert system == "linux" or "udev" not in str(refusal.value)


def test_a_protected_flash_is_written_only_on_request(install, tmp_path):
    install("openFPGALoader")
    bitstream = tmp_path / "top.bit"
    program(BOARDS["ulx3s-85f"], bitstream, memory="flash", unprotect_flash=True)
    called = (tmp_path / "called").read_text().split()
    assert called == ["-b", "ulx3s", "-f", "--unprotect-flash", str(bitstream)]
    for board, message in (("ulx3s-85f", "needs --to flash"), ("icesugar", "leave it out")):
        with pytest.raises(InputError, match=message):
            program(BOARDS[board], bitstream, unprotect_flash=True)


def answering(install, tmp_path, tool, answers):
    """A stand-in that prints and exits by the first pattern that its arguments match."""
    install(tool)
    cases = "".join(f"{key}) echo '{text}'; exit {status};;\n" for key, text, status in answers)
    (tmp_path / tool).write_text(f'#!/bin/sh\ncase "$*" in\n{cases}esac\n')


@pytest.mark.parametrize("name", ["OrangeCrab r0.2 DFU Bootloader v3.0", "Fomu PVT"])
def test_an_older_orangecrab_is_loaded_but_no_other_device_with_its_id(install, tmp_path, name):
    answers = [
        ("--list", f'Found DFU: [1209:5bf0] ver=0101, alt=0, name="{name}"', 0),
        ("*1209:5bf0*", _DFU, 0),
        ("*", "dfu-util: No DFU capable USB device available", 74),
    ]
    answering(install, tmp_path, "dfu-util", answers)
    if name.startswith("OrangeCrab"):
        assert "1209:5bf0" in program(BOARDS["orangecrab-25f"], tmp_path / "top.bit").command
    else:
        with pytest.raises(ToolError, match="found no board"):
            program(BOARDS["orangecrab-25f"], tmp_path / "top.bit")


def test_an_older_openfpgaloader_is_told_the_icepi_zeros_cable(install, tmp_path):
    answers = [("-b*", "Error: cannot find board icepi-zero", 1), ("*", _LOADER, 0)]
    answering(install, tmp_path, "openFPGALoader", answers)
    done = program(BOARDS["icepi-zero"], tmp_path / "top.bit", memory="flash")
    assert done.command[1:-1] == ["-c", "ft231X", "--pins=7:3:5:6", "-f"]
