"""Lessons over the virtual board's UART pins."""

import random
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from neuroloom.boards.host.link import Link, open_port
from neuroloom.hdl import LearnerCore, Plan
from neuroloom.reference import CheckError
from neuroloom.reference.contract.core import BuiltCore
from neuroloom.reference.layout import differences
from neuroloom.reference.models.kalman import COUNT, WORD
from neuroloom.reference.protocol import BLOCK_SIZE, NO_MODEL, Command, Status, blocks_of
from support.learners import random_learner
from support.link import CLOCK, Bench, FaultyPort
from support.tools import lint

NETWORK, ROWS = random_learner(np.random.default_rng(5), wild=True, count=120)
ANSWERS, TAUGHT = NETWORK.learn(ROWS)


def bench_for(network, in_spram=()):
    return Bench(LearnerCore(network, plan=Plan(lanes=2, reloadable=True, in_spram=in_spram)))


@pytest.fixture(scope="module")
def bench():
    return bench_for(NETWORK, ("filter",))


def memory_of(bench, network):
    return BuiltCore(bench.target.contract, NETWORK, bench.target.memory).image_for(network)


def test_every_answer_and_every_bit_of_the_state_is_the_golden_models(bench, tmp_path):
    assert [lint(tmp_path, source) for source in bench.sources.values()] == ["", ""]
    with bench.connected() as (_, link):
        assert differences(ANSWERS, link.teach(ROWS)) == (0, [])
        image = link.read_memory()
    assert image == memory_of(bench, TAUGHT) != bench.target.memory
    memory = bench.target.contract.memory
    assert (memory.numbers(image, "filter.root", WORD) == TAUGHT.filter.root).all()
    assert memory.numbers(image, "filter.saturations", COUNT) == TAUGHT.filter.saturations > 0


@pytest.mark.slow
def test_in_block_ram_too_and_the_count_of_saturations_stops_at_its_end():
    nearly = replace(NETWORK, filter=replace(NETWORK.filter, saturations=COUNT.high - 3))
    bench, (answers, taught) = bench_for(nearly), nearly.learn(ROWS)
    with bench.connected() as (_, link):
        assert differences(answers, link.teach(ROWS)) == (0, [])
        assert link.read_memory() == memory_of(bench, taught)
    assert taught.filter.saturations == COUNT.high


def test_nothing_but_the_teach_command_teaches(bench):
    with bench.connected() as (board, link):
        assert differences(NETWORK.predict(ROWS), link.run(ROWS)) == (0, [])
        link.line.exchange(Command.CLASSIFY, link.target.payloads(ROWS[:9]))
        link.close()
        # This host tests its rate with random samples, on a loaded core.
        with Link(open_port(board.port, CLOCK.baud), bench.target, timeout=10) as second:
            assert second.found_tag == bench.target.tag
            assert second.read_memory() == bench.target.memory


def test_a_second_copy_of_a_lesson_gets_the_same_answer_and_teaches_nothing(bench):
    row = ROWS[NETWORK.teaches(ROWS)][:1]
    with bench.connected() as (_, link):
        request = bench.target.tag + b"next" + link.target.payloads(row)[0]
        replies = link.line.exchange(Command.TEACH, [request] * 3)
        assert [reply.status for reply in replies] == [Status.OK, Status.REFUSED, Status.REFUSED]
        assert {(reply.tag, reply.payload) for reply in replies} == {(b"next", replies[0].payload)}
        link.target = replace(link.target, tag=b"next")
        link.confirm()
        assert link.read_memory() == memory_of(bench, NETWORK.learn(row)[1])


def test_faults_on_the_line_leave_the_state_of_a_clean_run(bench):
    kinds = ("flip", "drop", "insert", "cut", "glitch")
    with bench.board() as board:
        port = FaultyPort(board, random.Random(1), every=150, kinds=kinds)
        with Link(port, replace(bench.target, line=None), timeout=0.1, attempts=50) as link:
            before = link.retries
            assert differences(ANSWERS, link.teach(ROWS)) == (0, [])
            assert link.retries - before > 20
            assert link.read_memory() == memory_of(bench, TAUGHT)


@pytest.mark.parametrize("mishap", ["reset", "power_cycle"])
def test_a_reset_is_noticed_and_the_next_use_loads_the_model_again(bench, mishap):
    with bench.connected() as (board, link):
        for interrupted in (lambda: link.teach(ROWS[5:9]), link.read_memory):
            link.confirm()
            link.teach(ROWS[:5])
            getattr(board, mishap)()
            with pytest.raises(CheckError, match="reset or lost power"):
                interrupted()
            assert link.line.exchange(Command.IDENTIFY, [b""])[0].tag == NO_MODEL
        assert differences(NETWORK.predict(ROWS), link.run(ROWS)) == (0, [])


@pytest.mark.parametrize("mishap", ["reset", "power_cycle"])
@pytest.mark.parametrize("moment", range(4))
def test_a_reset_while_the_tag_is_set_leaves_no_other_weights_under_it(bench, mishap, moment):
    taught = NETWORK.learn(ROWS[:9])[1]
    target = replace(bench.target, network=taught, tag=b"done", memory=memory_of(bench, taught))
    with bench.connected() as (board, link):
        link.teach(ROWS[:9])
        exchange, calls = link.line.exchange, count()

        def exchange_after_mishap(*arguments, **options):
            if next(calls) == moment:
                getattr(board, mishap)()
            return exchange(*arguments, **options)

        link.line.exchange = exchange_after_mishap
        link.adopt(target)
        assert next(calls) > moment
        link.line.exchange = exchange
        blocks = exchange(Command.READ, list(blocks_of(target.memory)), reply_size=BLOCK_SIZE)
    assert {block.tag for block in blocks} == {b"done"}
    assert b"".join(block.payload for block in blocks) == target.memory != bench.target.memory
