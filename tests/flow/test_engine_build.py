"""An MLP on the iCEBreaker: DSP blocks, and other weights without another build."""

import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.planning.estimate import estimate
from neuroloom.hdl import MlpCore, Plan
from neuroloom.hdl.export import export
from neuroloom.sim import check_design
from support.cli import neuroloom, refusal
from support.data import dataset, split_digits

pytestmark = pytest.mark.slow

ICEBREAKER = find_board("icebreaker")
TRAIN, TEST = (dataset(d.samples.astype(int) - 9, d.labels) for d in split_digits())


def trained(data=TRAIN, **options):
    return nl.train_mlp(
        data,
        **{"hidden": 12, "activation": "bipolar", "weight_bits": 8, "bits": 8, "hold_out": False}
        | options,
    )


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("engine")
    np.savez(folder / "test.npz", x=TEST.samples[:30], y=TEST.labels[:30])
    return nl.build(trained(), folder / "b", board=ICEBREAKER, lanes=4)


def test_the_estimate_was_right(built):
    record = built.record
    guess = estimate(nl.core_for(built.model(), plan=record.plan), ICEBREAKER.chip)
    assert (guess.brams, guess.dsps, guess.sprams) == (record.brams, 4, record.sprams)
    assert guess.cells == pytest.approx(record.cells, rel=0.2)
    assert record.clock_mhz <= 50


def test_another_model_of_the_shape_is_loaded_and_one_of_another_is_refused(built, tmp_path):
    data = built.folder.parent / "test.npz"
    nl.save_model(
        trained(
            replace(TRAIN, labels=np.roll(np.arange(10), 1).astype(str)[TRAIN.labels.astype(int)])
        ),
        tmp_path / "m",
    )
    first = neuroloom("live", built.folder, data, "--virtual")
    other = neuroloom("live", built.folder, data, "--virtual", "--model", tmp_path / "m")
    assert first["mismatches"] == other["mismatches"] == 0
    assert (
        other["labels"] == neuroloom("predict", tmp_path / "m", data)["labels"] != first["labels"]
    )
    assert "0 mismatches in 30 samples" in (built.folder / "report.html").read_text()
    for options in {"hidden": 11}, {"activation": "relu"}:
        nl.save_model(trained(epochs=1, **options), tmp_path / "m")
        assert "differs" in refusal(
            "live", built.folder, data, "--virtual", "--model", tmp_path / "m"
        )


def test_the_netlist_with_dsp_blocks_and_spram_multiplies_negative_operands(built):
    model = built.model()
    rows = model.encode(TEST.samples[:20])
    assert rows.min() < 0
    design = export(
        MlpCore(model.network, plan=Plan(lanes=4, reloadable=True, in_spram=("weights",)))
    )
    assert check_design(design, rows, mapped_to=ICEBREAKER).messages == []
    unsigned = replace(design, verilog=design.verilog.replace("$signed(", "("))
    assert check_design(unsigned, rows, mapped_to=ICEBREAKER).mismatches > 0


def test_a_bitstream_with_blocks_without_a_model_is_refused(built):
    with pytest.raises(nl.ToolError, match="no model of"):
        nl.simulate(built, TEST.samples[:2], level="bitstream")


def test_an_unchanged_build_is_reused_and_a_changed_one_is_not(built, tmp_path, monkeypatch):
    folder = shutil.copytree(built.folder, tmp_path / "b")
    monkeypatch.setattr("neuroloom.flow.building.export", lambda core: sys.exit("building anew"))
    assert nl.build(built.model(), folder, board=ICEBREAKER, lanes=4).record == built.record
    with pytest.raises(SystemExit, match="anew"):
        nl.build(built.model(), folder, board=ICEBREAKER, lanes=4, seed=2)
    (folder / "top.bin").write_bytes(b"cut")
    with pytest.raises(SystemExit, match="anew"):
        nl.build(built.model(), folder, board=ICEBREAKER, lanes=4)
    (folder / "shell.v").write_text("// my edit")
    with pytest.raises(nl.InputError, match=r"shell\.v was not written by Neuroloom, or was ch"):
        nl.build(built.model(), folder, board=ICEBREAKER, lanes=4)


def test_a_cnn_gets_two_lanes_from_each_dsp_block_and_takes_other_weights(tmp_path):
    models = [
        nl.train_cnn(
            TRAIN, layers="conv8same,max2,conv16", epochs=2, seed=seed, warp=False, hold_out=False
        )
        for seed in range(2)
    ]
    record = nl.build(models[0], tmp_path / "b", board=ICEBREAKER, lanes=16).record
    guess = estimate(nl.core_for(models[0], plan=record.plan), ICEBREAKER.chip)
    assert (guess.brams, guess.dsps, record.dsps, record.clock_mhz) == (record.brams, 8, 8, 48)
    assert guess.cells == pytest.approx(record.cells, rel=0.2)
    nl.save_model(models[1], tmp_path / "m")
    np.savez(data := tmp_path / "d.npz", x=TEST.samples[:10], y=TEST.labels[:10])
    other = neuroloom("live", tmp_path / "b", data, "--virtual", "--model", tmp_path / "m")
    assert (other["mismatches"], other["labels"]) == (0, models[1].predict(TEST.samples[:10]))
