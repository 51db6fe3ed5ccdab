import numpy as np
import pytest

from neuroloom import CheckError, InputError, core_for, read_dataset, train_nnc
from neuroloom.hdl import FoldedNncCore
from neuroloom.model.file import model_bytes
from support.data import accuracy, dataset, split_digits

TRAIN, TEST = split_digits()


@pytest.mark.parametrize("metric", ["mismatch", "l1", "squared"])
def test_one_trained_template_a_class_beats_the_class_means(metric):
    means = np.array([TRAIN.samples[TRAIN.labels == str(d)].mean(axis=0) for d in range(10)])
    nearest = ((TEST.samples[:, None] - means) ** 2).sum(axis=2).argmin(axis=1)
    plain = (nearest.astype(str) == TEST.labels).mean()
    assert (
        accuracy(train_nnc(TRAIN, templates=10, metric=metric, hold_out=False), TEST) > plain + 0.02
    )


@pytest.mark.slow
def test_the_seed_decides_the_model_and_validation_data_does_not():
    few = TRAIN.take(slice(200))
    first, again, other = (train_nnc(few, seed=seed, hold_out=False) for seed in (1, 1, 2))
    assert model_bytes(first) == model_bytes(again) != model_bytes(other)
    assert (train_nnc(few, valid=TEST, seed=1).network.templates == first.network.templates).all()


def test_every_row_is_a_template_at_the_smallest_width():
    network = train_nnc(dataset([[0, -3], [2, 1]], ["a", "b"]), templates="all").network
    assert (network.format.bits, network.format.signed, network.code) == (3, True, None)
    assert network.templates.tolist() == [[0, -3], [2, 1]]


def test_fractional_features_of_any_scale_are_learned():
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=300)
    samples = np.c_[(labels + rng.normal(0, 0.1, 300)) * 1e-4 - 7, rng.normal(0, 1e6, 300)]
    assert train_nnc(dataset(samples, labels)).training["train_accuracy"] > 0.98


def test_what_cannot_be_learned_or_fitted_is_refused():
    with pytest.raises(InputError, match="only one class"):
        train_nnc(dataset([[0], [1]], ["a", "a"]))
    with pytest.raises(CheckError, match="does not fit the iCE40UP5K"):
        train_nnc(TRAIN.take(slice(150)), templates="all", emit_template=True, board="icebreaker")


@pytest.mark.slow
@pytest.mark.parametrize("wide", [False, True], ids=["many templates", "784 features"])
def test_what_cannot_be_unrolled_is_folded(wide):
    train, test = (
        dataset(np.tile(d.samples * 15, 13)[:, :784], d.labels) if wide else d
        for d in (TRAIN, TEST)
    )
    model = train_nnc(train, templates=None if wide else 200, board="icebreaker", hold_out=False)
    assert isinstance(core_for(model), FoldedNncCore)
    assert accuracy(model, test) > 0.97


@pytest.mark.slow
def test_optdigits_on_an_icebreaker(shared_data):
    model = train_nnc(
        read_dataset(shared_data / "uci/optdigits.tra"), board="icebreaker", hold_out=False
    )
    assert accuracy(model, model.read(shared_data / "uci/optdigits.tes")) >= 0.9
    assert core_for(model, board="icebreaker").timing.interval == 1
