"""From a build to a board that answers. Stand-ins load it, and the virtual board plays it."""

import json
import re
import shutil
import struct
import subprocess
import zlib

import numpy as np
import pytest
import serial

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.families import FAMILIES, ice40
from neuroloom.boards.families.dsp_timing import slowest_path
from neuroloom.boards.host import discovery
from neuroloom.data import bundled_digits
from neuroloom.flow import flashing, selftest
from neuroloom.flow.device import virtual_board
from neuroloom.reference.protocol import FLASH_OFFSET
from support.cli import neuroloom
from support.tools import needs

pytestmark = pytest.mark.slow

DIGITS = bundled_digits()
SAMPLES = DIGITS.samples[:20]
TIMED = []
MEDIAN = nl.amaxnet(3, 4, rank=2)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The self-test's own model, with its weights in SPRAM."""
    board = find_board("icebreaker")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            ice40, "slowest_path", lambda *given: TIMED.append(given) or slowest_path(*given)
        )
        model, _ = selftest._known_case(board)
        return nl.build(model, tmp_path_factory.mktemp("b"), board=board)


@pytest.fixture(autouse=True)
def no_real_ports(monkeypatch):
    monkeypatch.setattr(discovery.list_ports, "comports", list)
    monkeypatch.setattr(flashing, "_RETURN_SECONDS", 0)
    monkeypatch.setattr(flashing, "_BOOT_SECONDS", 0)


def with_a_flipped_bit(built, folder):
    copy = nl.open_build(shutil.copytree(built.folder, folder))
    image = bytearray(copy.bitstream.read_bytes())
    image[FLASH_OFFSET + 5000] ^= 0x10
    copy.bitstream.write_bytes(image)
    return copy


def test_the_weights_follow_the_bitstream_and_a_client_of_version_1_needs_no_more(built):
    """This client knows only the first release's description of the link."""
    record, model = json.loads(built.text("build.json")), built.model()
    assert record["starts_from_flash"]
    assert {"14", "15", "16", "17"} <= set(built.text("top.pcf").split())
    assert record["clock_mhz"] <= record["safe_mhz"] <= min(50, 0.97 * record["fmax_mhz"])

    def ask(command, sequence, payload):
        body = struct.pack("<BH", command, sequence) + payload
        body += struct.pack("<I", zlib.crc32(body))
        port.write(b"~" + body.replace(b"}", b"}]").replace(b"~", b"}^") + b"~")
        reply = (port.read_until(b"~") + port.read_until(b"~"))[1:-1]
        reply = reply.replace(b"}^", b"~").replace(b"}]", b"}")
        assert reply[-4:] == struct.pack("<I", zlib.crc32(reply[:-4]))
        assert reply[:7] == struct.pack("<BH", 0, sequence) + bytes.fromhex(record["tag"])
        return reply[7:-4]

    with (
        virtual_board(built) as board,
        serial.Serial(board.port, record["baud"], timeout=20) as port,
    ):
        assert ask(0, 1, b"")[:9] == b"\x01" + bytes.fromhex(record["design"])
        rows = model.encode(SAMPLES).astype(np.uint8)
        answers = [ask(1, 0x7D + i, row.tobytes())[0] & 15 for i, row in enumerate(rows)]
    assert answers == model.run(SAMPLES)["class_index"].tolist()


def test_our_timing_equals_nextpnrs_but_for_the_dsp_blocks(built):
    sdf, dsps = TIMED[-1]
    assert 1e6 / slowest_path(sdf, {}) == pytest.approx(built.record.fmax_mhz, rel=0.002)
    assert len(dsps) == built.record.dsps > 0
    unregistered = {name: {"A_REG": 1, "B_REG": 1} for name in dsps}
    assert slowest_path(sdf, unregistered) > slowest_path(sdf, dsps)
    assert built.record.clock_mhz <= 0.97e6 / slowest_path(sdf, dsps)


def test_live_loads_a_board_whose_flash_is_damaged_and_says_so(built, tmp_path):
    with pytest.warns(nl.NeuroloomWarning, match="flash are missing or damaged"):
        board = nl.connect(with_a_flipped_bit(built, tmp_path / "b"), virtual=True)
    with board:
        assert board.check(SAMPLES).mismatches == 0


def test_flash_succeeds_only_if_this_build_answers(built, demo, install, tmp_path):
    install("iceprog", "cdone: high")
    unconfirmed = nl.flash(built)
    assert (unconfirmed.confirmed, "--port" in unconfirmed.note) == (False, True)
    with pytest.raises(nl.ToolError, match="cannot be asked"):
        nl.flash(built, port=str(tmp_path / "no port"))
    with virtual_board(built) as board:
        assert nl.flash(built, port=board.port).confirmed
        with pytest.raises(nl.CheckError, match="holds another model"):
            nl.flash(demo.build, port=board.port)
    with virtual_board(with_a_flipped_bit(built, tmp_path / "b")) as board:
        with pytest.raises(nl.CheckError, match=r"failed their check.*plug it in again"):
            nl.flash(built, port=board.port)
    with virtual_board(built, baud_error=0.3) as board:
        with pytest.raises(nl.CheckError, match="does not answer"):
            nl.flash(built, port=board.port)


def test_the_self_test_names_the_step_that_failed(built, install, monkeypatch):
    monkeypatch.setattr(selftest, "build", lambda *_, **__: built)
    monkeypatch.setattr(selftest, "_known_case", lambda _: (None, SAMPLES))
    assert nl.self_test("icebreaker").failed_step == "programmer"
    install("iceprog", "cdone: low")
    report = nl.self_test("icebreaker").report()
    assert re.search(r"FAILED +flash: .*did not start", report)
    install("iceprog", "cdone: high")
    assert nl.self_test("icebreaker").failed_step == "identify"
    with virtual_board(built) as board:
        done = nl.self_test("icebreaker", port=board.port)
    assert (done.failed_step, len(done.steps)) == (None, 5)
    assert "20 right answers, 12,000,000 baud" in done.report()


def test_the_self_test_fits_the_smallest_board():
    done = neuroloom("selftest", "--board", "icestick", "--virtual")
    assert [step["name"] for step in done["steps"] if step["passed"]] == ["build", "stream"]


@needs("icebox_explain")
def test_an_upduino_has_room_for_its_clocks_error_and_limits_its_leds(tmp_path, monkeypatch):
    # It is routed for 48 MHz, which 10% more and the margin would take past this.
    monkeypatch.setattr(FAMILIES["ice40"], "path_limit", lambda *_, **__: 54)
    record = nl.build(MEDIAN, tmp_path, board="upduino-v3", uart_pins="j_1:19,j_1:20").record
    assert (record.uart_pins, record.baud) == (("46", "2"), 115_200)
    assert re.search(r"rx__io 46\n", (tmp_path / "top.pcf").read_text())
    assert record.clock_mhz == 24
    subprocess.run(["iceunpack", "top.bin", "unpacked.asc"], cwd=tmp_path, check=True)
    explained = subprocess.check_output(["icebox_explain", "unpacked.asc"], cwd=tmp_path, text=True)
    tiles = {tile.partition("\n")[0]: tile for tile in explained.split("\n\n")}
    # IceStorm has the divider's two bits in this tile, as CBIT_3 and CBIT_4.
    assert re.findall(r"CBIT_[34]", tiles[".dsp1_tile 0 16"]) == ["CBIT_3"]
    # The LED driver: half current, enabled, and the lowest bit of each colour's current.
    bits = [re.findall(r"CBIT_(\d)", tiles[f".ipcon_tile 0 {row}"]) for row in (28, 29, 30)]
    assert bits == [["4", "5", "6"], ["4"], ["2"]]
    assert not any("PINTYPE" in tiles.get(f".io_tile {column} 31", "") for column in (4, 5, 6))
    with nl.connect(tmp_path, virtual=True) as board:
        assert board.predict([[9, 2, 5], [1, 1, 0]]) == ["5", "1"]
