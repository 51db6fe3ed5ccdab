"""The host and the shell together, over the virtual board's UART pins."""

import os
import random
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from neuroloom.boards import discovery
from neuroloom.boards.clocks import Clock
from neuroloom.boards.host import Link, open_port
from neuroloom.hdl import NncCore
from neuroloom.reference import CheckError, ToolError
from neuroloom.reference.layout import differences
from neuroloom.reference.protocol import Deframer, frame
from support.circuits import small_nnc
from support.link import CLOCK, Bench, FaultyPort
from support.tools import lint

NETWORK, _ = small_nnc(emit_template=True)
ROWS = np.random.default_rng(0).integers(4, size=(500, 8))
GOLDEN = NETWORK.predict(ROWS)


@pytest.fixture(scope="module")
def bench():
    return Bench(NncCore(NETWORK))


def test_the_board_answers_and_shows_the_class_on_its_leds(bench):
    with bench.connected() as (board, link):
        assert differences(GOLDEN, link.run(ROWS)) == (0, [])
        assert link.retries == 0
        for wanted in (2, 1):
            link.run(ROWS[GOLDEN["class_index"] == wanted][:1])
            assert board.counters().leds == wanted


def test_the_shell_passes_lint(bench, tmp_path):
    assert lint(tmp_path, bench.sources["shell_verilog"]) == ""


def test_the_bytes_on_the_line_are_as_documented(bench):
    with bench.board() as board, open_port(board.port, CLOCK.baud) as port:
        port.timeout = 20
        ignored = frame(b"\x09\x00\x00") + frame(b"\x01\x00\x00\xff") + frame(b"\x00\x00\x00\x00")
        port.write(ignored + frame(b"\x00\x34\x12"))
        reply = port.read_until(b"\x7e") + port.read_until(b"\x7e")
    expected = b"\x00\x34\x12" + bench.target.tag + b"\x01" + bench.target.design + b"\x00\x04"
    assert Deframer(longest=64).feed(reply) == [expected]


@pytest.mark.parametrize("mhz", [24, 24 * 1.005, 24 / 1.005, 27, 150])
@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_the_uart_works_at_two_percent_baud_error(bench, mhz, error):
    with bench.connected(clock=Clock(mhz, CLOCK.baud, None), baud_error=error) as (_, link):
        assert differences(GOLDEN, link.run(ROWS)) == (0, [])
        assert link.retries == 0


def test_a_baud_rate_far_off_is_an_error_that_says_what_to_check(bench):
    with bench.board(baud_error=0.3) as board, pytest.raises(ToolError, match="neuroloom flash"):
        Link(open_port(board.port, CLOCK.baud), bench.target, timeout=0.05)


def test_a_thousand_faults_give_no_wrong_answer(bench):
    faults = Counter()
    with bench.board() as board:
        for seed in range(100):
            port = FaultyPort(board, random.Random(seed), every=150)
            with Link(port, bench.target, timeout=0.05, attempts=200) as link:
                assert differences(GOLDEN, link.run(ROWS)) == (0, [])
            faults.update(port.faults)
            if faults.total() >= 1500:
                break
    assert min(faults[kind] for kind in ("flip", "drop", "insert", "reset", "cut")) >= 200


def test_a_host_that_overruns_the_buffer_loses_requests_but_not_answers(bench):
    with bench.board() as board:
        with Link(open_port(board.port, CLOCK.baud), bench.target, attempts=60) as link:
            link._window *= 8
            assert (
                differences(
                    NETWORK.predict(np.tile(ROWS, (3, 1))), link.run(np.tile(ROWS, (3, 1)))
                )[0]
                == 0
            )
            assert link.retries > 0


def test_a_board_with_another_design_is_refused(bench):
    with bench.board() as board, pytest.raises(CheckError, match="holds another model"):
        Link(open_port(board.port, CLOCK.baud), replace(bench.target, design=bytes(8)), timeout=10)


def test_discovery_passes_over_a_silent_port_and_leaves_strangers_alone(bench, monkeypatch):
    _, silent = os.openpty()
    with bench.board() as board:
        ports = [
            SimpleNamespace(device=board.port, vid=0x0403, pid=0x6010),
            SimpleNamespace(device=os.ttyname(silent), vid=0x0403, pid=0x6015),
            SimpleNamespace(device="a modem", vid=0x1234, pid=0x0001),
        ]
        monkeypatch.setattr(discovery.list_ports, "comports", lambda: ports)
        assert "a modem" not in discovery.candidate_ports()
        with discovery.find_link(bench.target, CLOCK.baud) as link:
            assert link.port.name == board.port
    ports.clear()
    with pytest.raises(ToolError, match="--virtual"):
        discovery.find_link(bench.target, CLOCK.baud)


def test_a_missing_port_and_an_unplugged_board_get_advice(bench, tmp_path):
    with pytest.raises(ToolError, match="check the cable and --port"):
        open_port(str(tmp_path / "ttyUSB9"), CLOCK.baud)
    with bench.connected() as (board, link):
        board.close()
        with pytest.raises(ToolError, match="check the USB cable"):
            link.run(ROWS)
