import logging
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import neuroloom as nl
from neuroloom.boards import BOARDS
from neuroloom.boards.catalogue.chips import CHIPS
from neuroloom.boards.planning.congestion import ROUTES, congestion
from neuroloom.boards.planning.estimate import estimate
from neuroloom.data import bundled_digits
from neuroloom.flow.verilog import write_verilog
from neuroloom.kinds.logic import kernels
from neuroloom.kinds.logic.pruning import pruned
from neuroloom.model.file import model_bytes
from support.cases import slow_except
from support.circuits import logic_with_rows, random_logic

SMALL = {"tables": (150, 120), "epochs": 60, "hold_out": False}


def table(values, labels):
    rows = np.column_stack([values.astype(object), [f"c{label}" for label in labels]])
    return nl.read_dataset(rows)


@pytest.fixture(scope="module")
def digits():
    data = bundled_digits()
    order = np.random.default_rng(0).permutation(len(data))
    return data.take(order[400:]), data.take(order[:400])


@pytest.fixture(scope="module")
def model(digits):
    return nl.train_logic(digits[0], warp=False, **SMALL)


def test_it_learns_digits(model, digits):
    assert model.evaluate(digits[1].samples, digits[1].labels).accuracy > 0.92


def test_a_seed_gives_one_model_whatever_the_threads_do(model, digits):
    again, other = (nl.train_logic(digits[0], warp=False, seed=s, **SMALL) for s in (0, 1))
    assert model_bytes(model) == model_bytes(again) != model_bytes(other)


def test_the_manifest_is_enough_to_make_a_sample(model, digits, tmp_path):
    host = write_verilog(model, tmp_path / "out")["host"]
    step, raw = host["preprocess"], digits[1].samples
    assert "at least thresholds[b]" in host["preprocess_meaning"]
    assert (model.encode(raw) == (raw[:, step["sources"]] >= step["thresholds"])).all()


@pytest.mark.parametrize(("factor", "said"), [(16, "far outside"), (1 / 16, "fill only")])
def test_data_on_another_scale_is_remarked_on(model, digits, factor, said, recwarn):
    model.predict(digits[1].samples)
    assert not recwarn
    with pytest.warns(nl.NeuroloomWarning, match=said):
        model.predict(digits[1].samples * float(factor))


def test_every_bit_that_the_host_sends_is_read(model):
    assert set(model.network.layers[0].sources.ravel()) == set(range(model.network.features))
    assert model.training["features_read"] == len(set(model.preprocess.sources)) < 64


@pytest.mark.slow
def test_skew_and_scale_do_not_matter_to_a_table():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(1200, 4))
    labels = ((x[:, 0] > 0) ^ (x[:, 1] > 0.3)).astype(int)
    raw = np.column_stack([np.exp(9 * x[:, 0]), 1e12 + x[:, 1], 1e-60 * x[:, 2], x[:, 3] > 0])
    model = nl.train_logic(table(raw[:900], labels[:900]), hold_out=False)
    assert model.evaluate(raw[900:], [f"c{label}" for label in labels[900:]]).accuracy > 0.93


@pytest.mark.slow
def test_a_few_telling_columns_are_found_among_many():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(1500, 600)).round(2)
    labels = (x[:, 17] + x[:, 411] > 0).astype(int)
    model = nl.train_logic(table(x[:1200], labels[:1200]), hold_out=False)
    assert model.evaluate(x[1200:], [f"c{label}" for label in labels[1200:]]).accuracy > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("gap", [10, 5])
def test_a_rare_class_beyond_or_between_the_quantiles_is_found(gap):
    rng = np.random.default_rng(3)
    x, rare = rng.uniform(0, 10, (5000, 3)), np.arange(5000) % 60 == 0
    x[:, 0] += 100 * (x[:, 0] > gap)
    x[rare, 0] = rng.uniform(50, 60, rare.sum())
    model = nl.train_logic(table(x[:1000], rare[:1000].astype(int)), hold_out=False)
    said = np.array(model.predict(x[1000:])) == "c1"
    assert said[rare[1000:]].mean() > 0.9
    assert said[~rare[1000:]].mean() < 0.002


def test_dark_ink_on_light_paper_is_learned_too(digits):
    def scanned(data):
        pictures = np.where(data.samples > 7, 20, 235).astype(np.uint8)
        return replace(data, samples=pictures, schema=replace(data.schema, paper=235, ink=20))

    training, test = map(scanned, digits)
    model = nl.train_logic(training, warp=True, **SMALL)
    assert model.evaluate(test.samples, test.labels).accuracy > 0.85


def test_a_reject_margin_removes_errors_first(model, digits):
    careful = replace(model, network=replace(model.network, reject_margin=2))
    before, after = (
        variant.evaluate(digits[1].samples, digits[1].labels) for variant in (model, careful)
    )
    assert after.errors < before.errors / 2
    assert after.rejected < 0.25 * after.samples


def test_it_fills_a_small_board_without_passing_it(digits):
    chip = CHIPS["iCE40UP3K"]
    board = replace(BOARDS["icebreaker"], chip=chip)
    model = nl.train_logic(digits[0], board=board, warp=False, epochs=20, hold_out=False)
    assert 0.75 * chip.cells < estimate(nl.core_for(model), chip).cells < 0.93 * chip.cells


@pytest.mark.slow
def test_wiring_that_would_not_route_is_shortened(digits, monkeypatch, caplog):
    board, options = BOARDS["icebreaker"], {"tables": (500, 400), "epochs": 8, "hold_out": False}
    free = nl.train_logic(digits[0], board=board, warp=False, **options)
    limit = 0.93 * congestion(nl.core_for(free), board.chip)
    monkeypatch.setattr("neuroloom.kinds.logic.training.ROUTES", limit)
    with caplog.at_level(logging.INFO, "neuroloom"):
        held = nl.train_logic(digits[0], board=board, warp=False, **options)
    assert "trying --reach" in caplog.text
    assert congestion(nl.core_for(held), board.chip) <= limit < ROUTES


@pytest.mark.slow
def test_too_many_tables_for_the_board_are_refused_with_the_fix(digits):
    with pytest.raises(nl.CheckError, match=r"does not fit.*fewer --tables"):
        nl.train_logic(digits[0], board="icebreaker", tables=(1500, 1500), warp=False, epochs=1)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"tables": ()}, "sizes of 1 to 6 layers"),
        ({"tables": 100}, "sizes of 1 to 6 layers"),
        ({"tables": (0, 20)}, "sizes of 1 to 6 layers"),
        ({"tables": (20, 9)}, "at least 10"),
        ({"tables": (10**6, 20)}, "no supported chip"),
        ({"levels": 0}, "--levels"),
        ({"reach": 0}, "--reach"),
        ({"reach": float("nan")}, "--reach"),
        ({"reject_margin": -1}, "--reject-margin"),
        ({"reject_margin": 0.5}, "whole count"),
        ({"reject_margin": 3, "tables": (30, 20)}, "at most 2"),
        ({"levels": 2.5}, "whole count"),
        ({"reach": "far"}, "--reach"),
    ],
)
def test_bad_options_are_named(digits, options, said):
    with pytest.raises(nl.InputError, match=said):
        nl.train_logic(digits[0], **options)


@given(logic_with_rows())
def test_trimming_changes_no_answer(case):
    network, rows = case
    smaller, kept = pruned(network)
    before, after = network.predict(rows), smaller.predict(rows[:, kept])
    assert all((before[name] == after[name]).all() for name in before)


@pytest.mark.parametrize("pin", slow_except(range(4), 0))
def test_the_kernels_agree_with_the_golden_model_and_with_jax(pin):
    jax = pytest.importorskip("jax")
    rng = np.random.default_rng(pin)
    network, rows = random_logic(rng, 9, [11, 13], 3), rng.integers(2, size=(37, 9))
    first, last = network.layers
    wiring = np.concatenate([first.sources, last.sources + 9]).astype(np.int32)
    contents = np.concatenate([first.contents, last.contents]).astype(np.uint16)
    signals, counts = np.zeros((33, 37), np.uint8), np.empty((3, 37), np.int32)
    packed = np.packbits(rows.astype(np.uint8), axis=1, bitorder="little")
    kernels.unpack(packed, np.arange(37), signals, 9)
    kernels.forward(signals, wiring, contents, network.votes.astype(np.int32), counts)
    assert (counts.T + network.biases == network.counts(rows)).all()

    entries, weights = (rng.normal(size=shape).astype("f") for shape in ((24, 16), (13, 37)))
    candidates = rng.integers(9, size=(4, 24, 8)).astype(np.int32)

    def loss(entries, scores):
        """Each table is multilinear in its pins, and passes on the bit that it really gave."""
        values = signals[:9].astype("f")
        for tables in (slice(11), slice(11, 24)):
            pins = values[wiring[tables]]
            offered = signals[candidates[pin, tables]] - 0.5
            pins = jax.numpy.array(pins).at[:, pin].add((scores[tables, :, None] * offered).sum(1))
            high = (np.arange(16)[:, None] >> np.arange(4) & 1)[..., None]
            shares = jax.numpy.where(high, pins[:, None], 1 - pins[:, None]).prod(axis=2)
            soft = (entries[tables, :, None] * shares).sum(axis=1)
            hard = soft - jax.lax.stop_gradient(soft) + signals[9:][tables]
            values = jax.numpy.concatenate([values, hard])
        return (hard * weights).sum()

    slopes = np.concatenate([np.zeros((11, 37), "f"), weights])
    got = np.zeros((24, 16), "f"), np.zeros((24, 8), "f")
    kernels.backward(signals, wiring, entries, candidates, pin, slopes, *got)
    wanted = jax.jit(jax.grad(loss, (0, 1)))(entries, np.zeros((24, 8), "f"))
    for gradient, right in zip(got, wanted, strict=True):
        np.testing.assert_allclose(gradient, right, rtol=1e-3, atol=1e-3)
