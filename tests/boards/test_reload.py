"""Parameters in SPRAM, which wakes up empty."""

import random
from dataclasses import replace

import pytest

import neuroloom as nl
from neuroloom.boards.host.link import Link, open_port
from neuroloom.hdl import MlpCore, Plan
from neuroloom.reference.layout import differences
from neuroloom.reference.protocol import Command, Status
from support.link import CLOCK, Bench, FaultyPort
from support.stored import stored

MODEL, SAMPLES = stored("mlp")
ROWS = MODEL.scaling.apply(SAMPLES)[0]
GOLDEN = MODEL.network.predict(ROWS)


@pytest.fixture(scope="module")
def bench():
    return Bench(MlpCore(MODEL.network, plan=Plan(lanes=3, reloadable=True, in_spram=("weights",))))


def test_the_board_refuses_until_it_is_loaded_and_the_host_loads_it_again(bench):
    with bench.connected() as (board, link):
        assert differences(GOLDEN, link.run(ROWS)) == (0, [])
        board.power_cycle()
        (reply,) = link.line.exchange(Command.CLASSIFY, bench.target.payloads(ROWS[:1]))
        assert (reply.status, reply.payload) == (Status.REFUSED, b"")
        assert differences(GOLDEN, link.run(ROWS)) == (0, [])


@pytest.mark.slow
def test_faults_during_loading_give_no_wrong_answer(bench):
    faults, kinds = [], ("flip", "drop", "insert", "reset", "cut")
    with bench.board() as board:
        for seed in range(12):
            board.power_cycle()
            port = FaultyPort(board, random.Random(seed), every=400, kinds=kinds)
            with Link(port, bench.target, timeout=0.05, attempts=200) as link:
                assert differences(GOLDEN, link.run(ROWS)) == (0, [])
            faults += port.faults
    assert {fault.split()[0] for fault in faults} >= set(kinds)


def test_memory_that_does_not_read_back_is_reported(bench):
    wrong = replace(bench.target, memory=b"\xff" * len(bench.target.memory))  # padding reads as 0
    with bench.board() as board, pytest.raises(nl.CheckError, match="does not keep"):
        Link(open_port(board.port, CLOCK.baud), wrong, timeout=10)
