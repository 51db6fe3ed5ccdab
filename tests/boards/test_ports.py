"""Finding and opening a board's port, and putting the link on other pins."""

import os
from types import SimpleNamespace

import pytest
import serial

from neuroloom.boards import BOARDS, find_board
from neuroloom.boards.host import discovery, ports
from neuroloom.boards.toolchain.bitstream import allowed_clocks
from neuroloom.boards.toolchain.pins import current_limited_pins, reaches_flash, with_uart_pins
from neuroloom.reference import InputError, ToolError


def usb(device, product, pid=0x6010, location="1-1:1.1"):
    return SimpleNamespace(
        device=device, vid=0x0403, pid=pid, product=product, location=location, serial_number=None
    )


@pytest.fixture
def plugged(monkeypatch):
    found = []
    monkeypatch.setattr(discovery.list_ports, "comports", lambda: found)
    return found


def test_only_a_port_that_names_the_board_is_a_candidate(plugged):
    plugged += [
        usb("programmer", "iCEBreaker V1.0e", location="1-1:1.0"),
        usb("uart", "iCEBreaker V1.0e"),
        usb("stranger", "Dual RS232-HS", location="1-2:1.1"),
        usb("other board", "ULX3S FPGA 85K v3.0.8", 0x6015, "1-3:1.0"),
        usb("adapter", "FT231X USB UART", 0x6015, "1-4:1.0"),
    ]
    for just_loaded in (False, True):
        assert discovery.candidate_ports(BOARDS["icebreaker"], just_loaded=just_loaded) == ["uart"]
    assert discovery.candidate_ports() == ["uart", "other board"]


def test_an_unnamed_bridge_is_asked_only_if_the_programmer_can_have_used_no_other(plugged):
    plugged.append(usb("ttyUSB1", "Dual RS232-HS"))
    board = find_board("ecpix5")
    assert discovery.candidate_ports(board) == []
    assert "ttyUSB1 may be" in discovery.why_no_port(board)
    assert discovery.candidate_ports(board, just_loaded=True) == ["ttyUSB1"]


def test_an_icepi_zero_with_its_bridges_stock_name_is_found_by_flash(plugged):
    plugged.append(usb("ttyUSB0", "FT231X USB UART", 0x6015, "1-1:1.0"))
    board = BOARDS["icepi-zero"]
    assert discovery.candidate_ports(board, just_loaded=True) == ["ttyUSB0"]
    assert "ttyUSB0 may be the icepi-zero" in discovery.why_no_port(board)


@pytest.mark.parametrize(
    ("system", "error", "advice"),
    [
        ("linux", "Permission denied", "dialout"),
        ("linux", "Device or resource busy", "close the other program"),
        ("windows", "PermissionError(13, 'Access is denied.')", "close the other program"),
        ("wsl", "No such file or directory", "usbipd"),
    ],
)
def test_advice_on_a_port_suits_the_system(monkeypatch, system, error, advice):
    def refuse(*_, **__):
        raise serial.SerialException(error)

    monkeypatch.setattr(ports, "system", lambda: system)
    monkeypatch.setattr(ports.serial, "Serial", refuse)
    with pytest.raises(ToolError, match=advice):
        ports.open_port("a port", 115_200)


def test_a_rate_beyond_apples_driver_is_named_as_the_cause(monkeypatch):
    def refuse(*_, **__):
        raise OSError(22, "Invalid argument")

    monkeypatch.setattr(ports, "system", lambda: "macos")
    monkeypatch.setattr(ports.serial, "Serial", refuse)
    for baud, named in ((3_000_000, False), (12_000_000, True)):
        with pytest.raises(ToolError) as refusal:
            ports.open_port("a port", baud)
        assert ("Apple's FTDI driver" in str(refusal.value)) == named


def test_macos_is_asked_for_low_latency(monkeypatch):
    import fcntl

    calls, (board_end, host_end) = [], os.openpty()
    monkeypatch.setattr(ports, "system", lambda: "macos")
    monkeypatch.setattr(fcntl, "ioctl", lambda _, request, *rest: calls.append(request))
    ports.open_port(os.ttyname(host_end), 115_200).close()
    os.close(board_end), os.close(host_end)
    assert 0x80085400 in calls


@pytest.mark.parametrize(
    ("board", "pins", "chosen"),
    [
        ("icebreaker", "4,2", ("4", "2")),
        ("icebreaker", "pmod_0:1, PMOD_0:2", ("4", "2")),
        ("orangecrab", ("b10", "io_0:6"), ("B10", "B9")),
    ],
)
def test_header_pins_go_by_the_chips_names_or_the_connectors(board, pins, chosen):
    wired = with_uart_pins(find_board(board), pins)
    assert (wired.uart_pins, wired.bauds) == (chosen, (115_200,))


@pytest.mark.parametrize(
    ("pins", "message"),
    [
        ("4", "two pins"),
        ("4,pmod_0:1", "two different"),
        ("35,2", "not a free header pin"),
        ("15,14", "not a free header pin"),
        ("4,99", "not a free header pin"),
        ("4,2\nset_io x 3", "not a free header pin"),
    ],
)
def test_unusable_pins_are_refused(pins, message):
    with pytest.raises(InputError, match=message):
        with_uart_pins(BOARDS["icebreaker"], pins)


def test_a_link_on_the_flashs_pins_leaves_the_flash_alone():
    assert reaches_flash(BOARDS["upduino-v3"])
    assert not reaches_flash(with_uart_pins(BOARDS["upduino-v3"], "15,14"))


def test_the_link_keeps_off_leds_that_have_no_resistors():
    with pytest.raises(InputError, match=r"pin 40 .* no resistor"):
        allowed_clocks(with_uart_pins(BOARDS["upduino-v3"], "2,40"), clock_mhz=None, baud=None)


@pytest.mark.parametrize(
    ("name", "pins"),
    [
        ("upduino-v3", ("39", "40", "41")),
        ("amaranth_boards.upduino_v3:UpduinoV3Platform", ("39", "40", "41")),
        ("amaranth_boards.fomu_hacker:FomuHackerPlatform", ("A5", "B5", "C5")),
        ("amaranth_boards.icestick:ICEStickPlatform", ()),
        ("icesugar", ()),
    ],
)
def test_leds_that_may_have_no_resistors_get_the_current_driver(name, pins):
    assert current_limited_pins(find_board(name)) == pins


def test_a_platform_without_a_uart_needs_pins():
    board = find_board("amaranth_boards.tinyfpga_bx:TinyFPGABXPlatform")
    with pytest.raises(InputError, match="--uart-pins"):
        allowed_clocks(board, clock_mhz=None, baud=None)
    assert allowed_clocks(with_uart_pins(board, "A2,A1"), clock_mhz=None, baud=None)
