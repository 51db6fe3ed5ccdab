import pytest

from neuroloom.boards import BOARDS, find_board
from neuroloom.boards.bitstream import CLOCK_MARGIN, fastest, oscillator_mhz
from neuroloom.boards.clocks import clock_at, usable_clocks
from neuroloom.boards.families import FAMILIES, family_of
from neuroloom.boards.toolchain import Figures
from neuroloom.boards.top import RESET_CLOCKS, PowerOnReset
from neuroloom.reference import InputError
from support.circuits import run_bench


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_every_clock_is_what_its_dividers_make(board):
    assert board.new_platform().device == board.chip.name
    reference = oscillator_mhz(board)
    for clock in usable_clocks(family_of(board.chip), reference, board.bauds):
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


@pytest.mark.parametrize(("limit", "dsps", "mhz"), [(49.4, 0, 45), (49.5, 0, 48), (70, 1, 48)])
def test_the_chosen_clock_keeps_a_margin_and_the_multipliers_limit(limit, dsps, mhz):
    family = FAMILIES["ice40"]
    figures = Figures(luts=1, ffs=1, cells=1, brams=0, dsps=dsps, sprams=0, fmax_mhz=limit)
    assert fastest(usable_clocks(family, 12, [3_000_000]), figures, family, CLOCK_MARGIN).mhz == mhz


def test_a_clock_with_too_much_baud_error_is_refused_with_its_neighbours():
    with pytest.raises(InputError, match=r"cannot make 16\.5 MHz.*nearest clocks are"):
        clock_at(16.5, FAMILIES["ice40"], 12, [1_000_000])
    with pytest.raises(InputError, match="choose another --baud"):
        usable_clocks(FAMILIES["ice40"], 12, [300])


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
