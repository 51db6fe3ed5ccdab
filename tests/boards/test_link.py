"""The host and the shell together, over the virtual board's UART pins."""

from dataclasses import replace

import numpy as np
import pytest

from neuroloom.boards.host.link import Link, open_port
from neuroloom.boards.planning.clocks import Clock
from neuroloom.hdl import NncCore
from neuroloom.reference import CheckError, ToolError
from neuroloom.reference.layout import differences
from neuroloom.reference.protocol import Deframer, frame
from support.circuits import small_nnc
from support.link import CLOCK, LINE, Bench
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
    clock = Clock(mhz, CLOCK.baud, None)
    with bench.connected(line=None, clock=clock, baud_error=error) as (_, link):
        assert differences(GOLDEN, link.run(ROWS)) == (0, [])
        assert link.retries == 0


def test_a_baud_rate_far_off_is_an_error_that_says_what_to_check(bench):
    with bench.board(baud_error=0.3) as board, pytest.raises(ToolError, match="neuroloom flash"):
        Link(open_port(board.port, CLOCK.baud), bench.target, timeout=0.05)


@pytest.mark.parametrize("line", [None, LINE])
def test_a_host_that_overruns_the_buffer_loses_requests_but_not_answers(bench, line):
    rows = np.tile(ROWS, (3, 1))
    with bench.connected(line=line, timeout=0.5) as (_, link):
        link.line.window *= 8
        link.line.reply_window *= 8
        assert differences(NETWORK.predict(rows), link.run(rows)) == (0, [])
        assert link.retries > 0


@pytest.mark.parametrize("other", [{"design": bytes(8)}, {"tag": b"else"}])
def test_a_board_with_another_design_or_model_wired_in_is_refused(bench, other):
    with bench.board() as board, pytest.raises(CheckError, match="holds another model"):
        Link(open_port(board.port, CLOCK.baud), replace(bench.target, **other), timeout=10)


def test_a_missing_port_and_an_unplugged_board_get_advice(bench, tmp_path):
    with pytest.raises(ToolError, match="check the cable and --port"):
        open_port(str(tmp_path / "ttyUSB9"), CLOCK.baud)
    with bench.connected() as (board, link):
        board.close()
        with pytest.raises(ToolError, match="check the USB cable"):
            link.run(ROWS)
