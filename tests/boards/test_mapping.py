import re
from functools import cache

import numpy as np
import pytest

import neuroloom as nl
from neuroloom.boards import BOARDS
from neuroloom.boards.toolchain.mapping import mapped_apart
from neuroloom.data import bundled_digits
from neuroloom.hdl.export import export
from support.circuits import random_logic

pytestmark = pytest.mark.slow


def luts_of(core):
    """The inputs of each LUT, by its output."""
    netlist = mapped_apart(export(core), BOARDS["icebreaker"].chip).verilog
    bodies = re.findall(r"SB_LUT4 #\(.*?\);", netlist, re.DOTALL)
    pins = [dict(re.findall(r"\.(I\d|O)\((.*)\)", body)) for body in bodies]
    return {lut.pop("O"): list(lut.values()) for lut in pins}


def test_a_stage_stays_as_shallow_as_it_was_cut_beside_carry_chains():
    luts = luts_of(nl.core_for(random_logic(np.random.default_rng(0), 60, [200, 300], 4)))

    @cache
    def depth(wire):
        return 1 + max(map(depth, luts[wire])) if wire in luts else 0

    assert max(map(depth, luts)) == 3


def test_one_deep_stage_of_adders_is_mapped_into_about_its_own_luts():
    model = nl.train_nnc(bundled_digits(), board="icebreaker", templates=10, hold_out=False)
    core = nl.core_for(model, "latency")
    assert 0.8 < len(luts_of(core)) / core.size().luts < 1.05
