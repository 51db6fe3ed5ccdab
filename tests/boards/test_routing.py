import re
import sys

import numpy as np
import pytest

import neuroloom as nl
from neuroloom import CheckError, core_for
from neuroloom.boards import BOARDS
from neuroloom.boards.planning.congestion import ROUTES, congestion
from neuroloom.boards.toolchain.router import RouterWatch
from neuroloom.hdl import LogicCore
from neuroloom.hdl.tools import capture
from neuroloom.reference import Logic, TableLayer
from support.stored import stored

CHIP = BOARDS["icebreaker"].chip


def router_log(lefts, seconds=1.5):
    yield "Info: Routing 15000 arcs.\n"
    for n, left in enumerate(lefts, 1):
        counts = f"{1000 * n:10} | {600 * n:8} {400 * n:10} |  600   400 | {left:9}"
        yield f"Info: {counts}| {seconds:10.2f} {n * seconds:10.2f}|\n"


def watched(lines, minutes=45):
    watch = RouterWatch(CHIP, minutes)
    for line in lines:
        watch(line)


def test_a_router_that_gets_on_is_left_alone():
    watched(router_log(range(15000, -1, -40)))


@pytest.mark.parametrize("lefts", [[9000, 9300] * 60, range(9000, 8760, -2), [3] * 120])
def test_one_that_stalls_or_crawls_is_stopped_within_minutes(lefts):
    with pytest.raises(CheckError, match=r"after [23] minutes.*--reach.*--route-minutes 45"):
        watched(router_log(lefts))


def test_a_patient_user_may_wait_for_one_that_crawls():
    watched(router_log(range(9000, 8000, -2)), minutes=200)


def test_a_machine_that_slept_is_not_a_stall():
    start, *batches = router_log(range(15000, 0, -100))
    batches[3] = batches[3].replace("      1.50", "  36000.00")
    watched([start, *batches])


def test_the_program_ends_with_its_watch(tmp_path):
    script = (
        f"import time; print({''.join(router_log([900] * 200))!r}, flush=True); time.sleep(900)"
    )
    with pytest.raises(CheckError, match="too crowded"):
        capture([sys.executable, "-c", script], cwd=tmp_path, watch=RouterWatch(CHIP))


def wired(spread):
    """30 by 30 tables to a layer, each of which reads within that many places of its own."""
    rng, places = np.random.default_rng(0), np.indices((30, 30)).reshape(2, -1, 1)

    def layer():
        rows, columns = (places + rng.integers(-spread, spread + 1, (2, 900, 4))) % 30
        return TableLayer(sources=30 * rows + columns, contents=rng.integers(2**16, size=900))

    votes = np.arange(900) // 90
    network = Logic(features=900, layers=(layer(), layer()), votes=votes, biases=np.zeros(10, int))
    return LogicCore(network)


@pytest.mark.slow
def test_free_wiring_is_found_too_crowded_and_near_wiring_is_not():
    assert congestion(wired(1), CHIP) < ROUTES < congestion(wired(15), CHIP)


def test_an_engine_has_no_estimate():
    assert congestion(core_for(stored("mlp")[0]), CHIP) is None


@pytest.mark.slow
@pytest.mark.parametrize("board", ["ulx3s-12f", "ulx3s-45f", "ulx3s-85f"])
def test_spacers_fill_every_third_row_and_are_not_counted(board, tmp_path, monkeypatch):
    monkeypatch.setattr("neuroloom.boards.toolchain.bitstream.ROOMY", -1)
    built = nl.build(nl.amaxnet(3, 4, rank=2), tmp_path / "out", board=board)
    log = (built.folder / "nextpnr.log").read_text()
    used, whole = map(int, re.search(r"TRELLIS_COMB: +(\d+)/ *(\d+)", log).groups())
    assert 1 / 3 < (used - built.record.luts) / whole < 0.38
    assert 300 < built.record.luts < 1200
