"""A board that loads its own parameters from its configuration flash."""

import random
from dataclasses import replace

import pytest

from neuroloom.boards.host.link import Link, open_port
from neuroloom.hdl import MlpCore, Plan
from neuroloom.hdl.link import boot
from neuroloom.reference.layout import differences
from neuroloom.reference.protocol import FLASH_OFFSET, NO_MODEL, Command, Status
from support.link import CLOCK, Bench, FaultyPort
from support.stored import stored
from support.tools import lint

MODEL, SAMPLES = stored("mlp")
ROWS = MODEL.scaling.apply(SAMPLES)[0]
GOLDEN = MODEL.network.predict(ROWS)
BACK_OFF_BITS = 14


@pytest.fixture(scope="module")
def bench():
    plan = Plan(lanes=3, reloadable=True, in_spram=("weights",))
    with pytest.MonkeyPatch.context() as patch:
        # Or each damaged flash would take seconds to be given up.
        patch.setattr(boot, "_BACK_OFF_BITS", BACK_OFF_BITS)
        patch.setattr(boot, "_RETRY_BITS", 1)
        return Bench(MlpCore(MODEL.network, plan=plan), boots=True)


def asked(bench, board):
    """A host that loads nothing."""
    board.wait()
    return Link(open_port(board.port, CLOCK.baud), bench.target, timeout=10, prepare=False)


def flipped(image, bit):
    damaged = bytearray(image)
    damaged[FLASH_OFFSET + bit // 8] ^= 1 << bit % 8
    return bytes(damaged)


def test_it_classifies_after_every_power_up_with_nothing_loaded(bench, tmp_path):
    assert lint(tmp_path, bench.sources["shell_verilog"]) == ""
    with bench.board(flash=bench.flash()) as board:
        for _ in range(2):
            with asked(bench, board) as link:
                link.target = replace(bench.target, memory=b"")
                assert link.found_tag == bench.target.tag
                assert differences(GOLDEN, link.run(ROWS)) == (0, [])
            board.power_cycle()


@pytest.mark.parametrize(
    ("start", "end", "loads"),
    [
        (0, 100, True),
        (0, 2 << BACK_OFF_BITS, True),
        (6000, 6040, True),
        (9000, 40_000, True),
        (0, 4 << BACK_OFF_BITS, False),
    ],
)
def test_it_reads_again_after_a_programmer_was_in_the_way(bench, start, end, loads):
    """The times are in clocks. The weights begin to come after about 4,400."""
    busy = start / CLOCK.mhz / 1e6, end / CLOCK.mhz / 1e6
    with bench.board(flash=bench.flash(), flash_busy=busy) as board, asked(bench, board) as link:
        assert link.found_tag == (bench.target.tag if loads else NO_MODEL)
        if loads:
            link.target = replace(bench.target, memory=b"")
            assert differences(GOLDEN, link.run(ROWS)) == (0, [])


@pytest.mark.slow
def test_one_flipped_bit_anywhere_is_refused(bench):
    image = bench.flash()
    bits = 8 * (len(image) - FLASH_OFFSET)
    places = [*range(40), *random.Random(0).sample(range(bits), 100), *range(bits - 16, bits)]
    with bench.board() as board:
        for bit in places:
            board.flash_file.write_bytes(flipped(image, bit))
            board.power_cycle()
            with asked(bench, board) as link:
                (reply,) = link.line.exchange(Command.CLASSIFY, bench.target.payloads(ROWS[:1]))
            assert (reply.status, reply.tag) == (Status.REFUSED, NO_MODEL), bit


@pytest.mark.parametrize("flash", ["blank", "zeros", "cut short", "another design's"])
def test_a_useless_flash_is_refused_and_the_link_still_loads(bench, flash):
    images = {"blank": b"", "zeros": bytes(2 * FLASH_OFFSET), "cut short": bench.flash()[:-200]}
    image = images.get(flash, bench.flash(design=b"another "))
    with bench.connected(flash=image) as (_, link):
        assert link.found_tag == NO_MODEL
        assert differences(GOLDEN, link.run(ROWS)) == (0, [])


def test_a_host_cannot_put_a_tag_on_what_a_damaged_flash_left(bench):
    with bench.board(flash=flipped(bench.flash(), 2000)) as board, asked(bench, board) as link:
        (reply,) = link.line.exchange(Command.SET_TAG, [bench.target.tag])
    assert (reply.status, reply.tag) == (Status.REFUSED, NO_MODEL)


@pytest.mark.slow
def test_a_flash_that_is_not_woken_gives_nothing(bench):
    shell = bench.sources["shell_verilog"]
    assert shell.count("8'd213 >>") == 1  # Release Power-down, lowest bit first
    sources = {"shell_verilog": shell.replace("8'd213 >>", "8'd212 >>"), "flash": bench.flash()}
    with bench.board(**sources) as board, asked(bench, board) as link:
        assert link.found_tag == NO_MODEL


@pytest.mark.slow
def test_power_cuts_while_another_model_is_loaded_give_no_wrong_answer(bench):
    *hidden, last = MODEL.network.layers
    other = replace(MODEL.network, networks=((*hidden, replace(last, weights=last.weights[::-1])),))
    memory = bench.target.contract.memory.filled(bench.target.memory, other)
    target = replace(bench.target, network=other, tag=b"else", memory=memory)
    assert differences(GOLDEN, other.predict(ROWS))[0]
    faults = []
    with bench.board(flash=bench.flash()) as board:
        for seed in range(12):
            board.power_cycle()
            kinds = ("power_cycle", "reset", "flip")
            port = FaultyPort(board, random.Random(seed), every=2000, kinds=kinds)
            with Link(port, target, timeout=0.05, attempts=200) as link:
                assert differences(other.predict(ROWS), link.run(ROWS)) == (0, [])
            faults += port.faults
    assert any("power_cycle" in fault for fault in faults)
