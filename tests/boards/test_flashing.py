"""What `flash` does around the programmer, with a stored folder and stand-ins for the rest."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import pytest

import neuroloom as nl
from neuroloom.boards.host.ports import PortError
from neuroloom.flow import flashing
from neuroloom.flow.device import target_of
from neuroloom.flow.stored_core import stored_core
from neuroloom.reference.protocol import NO_MODEL
from support.cli import neuroloom
from support.released import unpacked
from support.stored import FOLDER

ECPIX = {"board": "ecpix5-85f", "chip": "LFE5UM5G-85F"}
UPDUINO = {"board": "upduino-v3", "baud": 115_200}
TODAY = {"neuroloom_version": "0.3.0"}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    archive = FOLDER.with_name("ddf5d16") / "logic-build.tar.xz"
    (record,) = unpacked(archive, tmp_path_factory.mktemp("released")).rglob("build.json")
    return nl.open_build(record.parent)


def changed(build, **changes):
    return replace(build, record=replace(build.record, **changes))


def warnings_of(build, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        nl.flash(build, dry_run=True, **options)
    return [str(each.message) for each in caught if each.category is nl.NeuroloomWarning]


@pytest.mark.parametrize(
    ("changes", "hazard"),
    [
        (ECPIX | {"fmax_mhz": 299.58, "clock_mhz": 295}, "295 MHz can corrupt data"),
        (ECPIX | {"fmax_mhz": 120, "clock_mhz": 118, "version": 1}, "only 87 is sure"),
        (UPDUINO, "damage the LED"),
        ({"board": "icesugar", "baud": 3_000_000}, "too fast for the iCELink"),
    ],
)
def test_an_unsafe_folder_of_an_earlier_release_is_warned_of(released, changes, hazard):
    (message,) = warnings_of(changed(released, **changes))
    assert hazard in message
    assert "build it again" in message


@pytest.mark.parametrize(
    "changes",
    [
        {},
        ECPIX | {"fmax_mhz": 299.58, "clock_mhz": 100},
        ECPIX | {"fmax_mhz": 202.5, "clock_mhz": 197.5} | TODAY,
        UPDUINO | TODAY,
        {"board": "orangecrab-25f", "chip": "LFE5U-25F", "fmax_mhz": 201, "clock_mhz": 198},
    ],
)
def test_a_safe_folder_is_not(released, changes):
    assert warnings_of(changed(released, **changes)) == []


@pytest.mark.parametrize(("pin", "count"), [("40", 1), ("11", 0)])
def test_a_users_own_board_is_warned_of_by_where_its_leds_are(released, tmp_path, pin, count):
    (tmp_path / "top.pcf").write_text(f"set_io rgb_led_0__b__io {pin}\n")
    (tmp_path / "top.bin").write_bytes(released.bitstream.read_bytes())
    build = replace(changed(released, board="UpduinoV2Platform"), folder=tmp_path)
    assert len(warnings_of(build, board="amaranth_boards.upduino_v2:UpduinoV2Platform")) == count


def test_an_earlier_folders_rates_are_kept_to_its_bridges(released):
    build = changed(released, board="icesugar", faster_bauds=(3_000_000, 2_000_000))
    assert target_of(build, stored_core(build, build.model().network)).line.bauds == (2_000_000,)


def test_the_command_passes_on_unprotect_flash(released, install):
    done = neuroloom("flash", released.folder, "--dry-run", "--unprotect-flash")
    assert done["command"][-2] == "--unprotect-flash"


class Board:
    """Stands in for a link. It gives each of the ``tags`` in turn, and then keeps to the last."""

    def __init__(self, *tags):
        self.found_tag, *self._later = tags
        self.port, self.line = SimpleNamespace(name="a port"), self

    def exchange(self, *_, **__):
        self.found_tag = self._later.pop(0) if self._later else self.found_tag
        return [SimpleNamespace(tag=self.found_tag)]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


@pytest.fixture
def flash(install, monkeypatch, tmp_path):
    """Flashes a board whose port exists at once, but refuses to open so many times."""
    install("iceprog", "cdone: high")
    monkeypatch.setattr(flashing, "_POLL_SECONDS", 0.001)

    def flash(build, board, *, refusals=0):
        left = iter(range(refusals))

        def open_port(*_):
            if next(left, None) is not None:
                raise PortError("Permission denied")

        monkeypatch.setattr(flashing, "open_port", open_port)
        monkeypatch.setattr(flashing, "Link", lambda *_, **__: board)
        return nl.flash(build, port=str(tmp_path))

    return flash


def test_a_port_is_tried_again_until_udev_has_set_its_rights(released, flash, monkeypatch):
    board = Board(bytes.fromhex(released.record.tag))
    assert flash(released, board, refusals=3).confirmed
    monkeypatch.setattr(flashing, "_RETURN_SECONDS", 0.05)
    with pytest.raises(nl.ToolError, match="cannot be asked: Permission denied"):
        flash(released, board, refusals=10**9)


def test_a_board_gets_time_to_read_its_weights_again(released, flash, monkeypatch):
    build = changed(released, starts_from_flash=True)
    assert flash(build, Board(NO_MODEL, NO_MODEL, bytes.fromhex(build.record.tag))).confirmed
    monkeypatch.setattr(flashing, "_BOOT_SECONDS", 0.05)
    with pytest.raises(nl.CheckError, match="unplug the board and plug it in again"):
        flash(build, Board(NO_MODEL))
