"""Batches and faster rates, over the virtual board's UART pins."""

import random
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuroloom.boards.host.link import Link, LinkCapabilities, open_port
from neuroloom.boards.planning.clocks import Clock
from neuroloom.hdl import MlpCore, NncCore, Plan
from neuroloom.reference.layout import differences
from neuroloom.reference.protocol import Command, Deframer, frame, run_length_encode
from support.cases import slow
from support.circuits import small_nnc
from support.link import CLOCK, FAULTS, LINE, Bench, FaultyPort
from support.stored import stored

NETWORK, _ = small_nnc(emit_template=True)
RNG = np.random.default_rng(0)
ROWS = RNG.integers(4, size=(500, 8)) * (RNG.random((500, 1)) < 0.7)
GOLDEN = NETWORK.predict(ROWS)
MLP, _ = stored("mlp")
IDENTIFY = frame(b"\x00\x01\x00")


@pytest.fixture(scope="module")
def bench():
    return Bench(NncCore(NETWORK))


@pytest.fixture(scope="module")
def engine():
    return Bench(MlpCore(MLP.network, plan=Plan(lanes=3, reloadable=True)))


def replies(port, requests, count=1, seconds=20):
    port.timeout, bodies, deframer = 0.05, [], Deframer(longest=4096)
    port.write(requests)
    deadline = time.monotonic() + seconds
    while len(bodies) < count and time.monotonic() < deadline:
        bodies += deframer.feed(port.read(4096))
    return bodies


def hurried(board):
    port = open_port(board.port, CLOCK.baud)
    assert replies(port, frame(b"\x06\x00\x00\x20\x00"))
    port.baudrate = 6_000_000
    assert replies(port, IDENTIFY)
    return port


@given(st.lists(st.sampled_from([b"\0", b"\0" * 126, b"\xa5", b"\x01", b"\x80"])).map(b"".join))
def test_compression_loses_nothing_by_the_documented_rule(sample):
    expanded, rest = b"", iter(run_length_encode(sample))
    for byte in rest:
        code = next(rest) if byte == 0xA5 else None
        assert code != 0
        expanded += bytes(code) if code and code < 128 else bytes([code or byte])
    assert expanded == sample
    assert len(run_length_encode(sample)) <= len(sample) + sample.count(0xA5)


def test_an_engine_gets_every_kind_of_run_and_mark(engine):
    network = MLP.network
    values = np.array([0, 0, 0, 0, 0xA5, 0x7E, 0x7D, 1], np.uint8)
    values = values.view(np.int8) if network.format.signed else values
    rows = RNG.choice(values, size=(200, network.features)).astype(np.int64)
    rows[::7] = 0
    with engine.connected() as (_, link):
        assert differences(network.predict(rows), link.run(rows)) == (0, [])
        assert (link.baud, link.retries) == (6_000_000, 0)


def test_a_batch_that_is_cut_short_or_has_no_end_shifts_nothing(engine):
    size, result = engine.target.sample_size, engine.target.result_layout.size
    sample = bytes(range(1, size + 1))
    requests = [
        b"\x01\x01\x00" + sample,
        b"\x05\x02\x00" + sample + sample[:-1] + b"\xa5\x00",
        b"\x05\x03\x00" + sample,
        b"\x05\x04\x00" + sample + b"\xa5\xa5\x00",
        b"\x05\x05\x00" + sample + b"\xa5\x00" + sample + b"\xa5\x00",
        b"\x05\xa5\x00" + b"\xa5\x7f" * size + sample + b"\xa5\x00",
    ]
    with engine.board() as board, open_port(board.port, CLOCK.baud) as port:
        alone, cut, after_zeros = replies(port, b"".join(map(frame, requests)), 3)
    assert (cut[1], cut[7:]) == (2, alone[7:])
    assert (len(after_zeros), after_zeros[-result:]) == (7 + 128 * result, alone[7:])


@pytest.mark.slow
def test_only_the_bits_that_a_pipeline_reads_are_sent():
    network = stored("nnc")[0].network
    rows = RNG.integers(network.format.high + 1, size=(200, network.features))
    sparse = Bench(NncCore(network))
    assert sparse.target.batched_size < sparse.target.sample_size
    for line in (LINE, None):
        with sparse.connected(line=line) as (_, link):
            assert differences(network.predict(rows), link.run(rows)) == (0, [])


@pytest.mark.parametrize("mhz", [48, 49.5, 51, 52.5, 54, 55.5, 57, 58.5, 60, 147])
@pytest.mark.parametrize("error", [-0.004, 0.004])
def test_twelve_megabaud_works_down_to_four_clocks_a_bit(bench, mhz, error):
    line, clock = LinkCapabilities(clock_mhz=mhz, bauds=(12_000_000,)), Clock(mhz, 1_500_000, None)
    with bench.connected(line=line, clock=clock, baud_error=error) as (_, link):
        assert differences(GOLDEN, link.run(ROWS)) == (0, [])
        assert (link.baud, link.retries) == (12_000_000, 0)


@pytest.mark.parametrize("fastest", [3_000_000, 4_000_000])
def test_the_host_settles_on_what_the_bridge_can_make(bench, fastest):
    with bench.connected(fastest_baud=fastest, timeout=1) as (_, link):
        assert differences(GOLDEN, link.run(ROWS)) == (0, [])
        assert link.baud == fastest


@pytest.mark.parametrize("cause", ["glitch", "reset", "a slow host", slow("silence")])
def test_the_board_goes_back_to_its_first_rate(bench, cause):
    with bench.board() as board, hurried(board) as port:
        port.baudrate = CLOCK.baud
        if cause == "a slow host":
            assert replies(port, IDENTIFY, seconds=0.2) == []
        elif cause == "silence":
            board.wait()
        else:
            getattr(board, cause)()
            time.sleep(0.1)
        assert replies(port, IDENTIFY)


def test_the_host_finds_a_board_whose_oscillator_is_off(bench):
    line = replace(LINE, clock_tolerance=0.1, bauds=())
    with bench.connected(line=line, baud_error=0.08, timeout=1) as (_, link):
        assert differences(GOLDEN, link.run(ROWS)) == (0, [])
        assert link.baud == pytest.approx(CLOCK.baud / 1.08, rel=0.025)


def test_a_bridge_with_a_small_ring_is_never_given_more(bench):
    with bench.connected(line=replace(LINE, ring=512)) as (_, link):
        sizes, write = [], link.port.write
        link.port.write = lambda data: sizes.append(len(data)) or write(data)
        assert differences(GOLDEN, link.run(ROWS)) == (0, [])
        assert max(sizes) <= 512
        assert link.line.reply_window <= 256


@pytest.mark.slow
def test_two_thousand_faults_give_no_wrong_answer_and_no_hang(bench):
    faults = Counter()
    with bench.board() as able, bench.board(fastest_baud=4_000_000) as slow:
        for seed in range(400):
            port = FaultyPort(slow if seed % 4 == 3 else able, random.Random(seed), every=1e9)
            port.every = 150 if seed % 5 == 0 else port.every
            target = replace(bench.target, line=None if seed % 10 == 5 else LINE)
            with Link(port, target, timeout=0.04, attempts=200) as link:
                port.every = 150
                for part in np.split(np.arange(len(ROWS)), 4):
                    assert differences(NETWORK.predict(ROWS[part]), link.run(ROWS[part])) == (0, [])
            faults.update(port.faults)
            if faults.total() >= 2000 and seed >= 20:
                break
    assert faults.total() >= 2000
    assert min(faults[kind + when] for kind in FAULTS for when in ("", " when fast")) >= 10
    assert sum(count for kind, count in faults.items() if "change of rate" in kind) >= 10


def test_a_reply_of_the_wrong_length_is_no_answer(bench):
    with bench.connected() as (_, link):
        twice = [b"".join(bench.target.batched(ROWS[:2]))]
        (reply,) = link.line.exchange(Command.BATCH, twice, reply_size=NETWORK.result_layout.size)
    assert reply.payload == b""
