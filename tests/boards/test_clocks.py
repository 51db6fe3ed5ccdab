import pytest

from neuroloom.boards import BOARDS, find_board
from neuroloom.boards.bitstream import oscillator_mhz
from neuroloom.boards.clocks import clock_at, usable_clocks
from neuroloom.boards.top import RESET_CLOCKS, PowerOnReset
from neuroloom.reference import InputError
from support.circuits import run_bench


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_every_clock_is_what_its_dividers_make(board):
    assert board.new_platform().device == board.chip.name
    reference = oscillator_mhz(board)
    for clock in usable_clocks(board.chip.family, reference, board.bauds):
        pll = clock.pll
        if pll is None:
            made = reference
        elif board.chip.family == "ice40":
            made = reference * (pll["DIVF"] + 1) / (pll["DIVR"] + 1) / 2 ** pll["DIVQ"]
        else:
            made = reference / pll["CLKI_DIV"] * pll["CLKOP_DIV"] / pll["CLKOS_DIV"]
        assert made == pytest.approx(clock.mhz)
        assert made * 1e6 / clock.period == pytest.approx(clock.baud, rel=0.005)
        assert clock.baud >= 1_000_000
        assert clock.period >= 8


def test_a_clock_with_too_much_baud_error_is_refused_with_its_neighbours():
    with pytest.raises(InputError, match=r"cannot make 16\.5 MHz.*nearest clocks are"):
        clock_at(16.5, "ice40", 12, [1_000_000])
    with pytest.raises(InputError, match="choose another --baud"):
        usable_clocks("ice40", 12, [300])


def test_the_reset_waits_for_lock_and_then_for_block_ram():
    from amaranth import ClockDomain, Module

    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.power_on = power_on = PowerOnReset()

    async def bench(ctx):
        for locked, clocks, in_reset in [(0, 50, 1), (1, RESET_CLOCKS, 1), (1, 5, 0), (0, 5, 1)]:
            ctx.set(power_on.locked, locked)
            await ctx.delay(clocks * 1e-6)
            assert ctx.get(domain.rst) == in_reset

    run_bench(m, bench)
    assert RESET_CLOCKS / 275 > 3


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("icebraker", "choose one of icebreaker"),
        ("missing.py:Board", "cannot load missing.py"),
        ("amaranth_boards.icestick:Nothing", "has no class 'Nothing'"),
        ("amaranth_boards.arty_a7:ArtyA7_35Platform", "one of these devices"),
    ],
)
def test_an_unusable_board_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        find_board(name)
