from dataclasses import replace

import numpy as np
import pytest

import neuroloom as nl
from neuroloom.kinds.mlp.kalman import CovarianceFilter, SquareRootFilter
from support.cases import slow, slow_except
from support.data import accuracy, dataset, split_digits

TRAIN, TEST = split_digits()
ACTIVATIONS = "linear", "relu", "threshold", "sigmoid", "bipolar"


def covariance(kalman):
    matrix = kalman.matrix
    return matrix @ matrix.T if isinstance(kalman, SquareRootFilter) else matrix


def test_the_square_root_tracks_the_plain_filter_and_both_invert_the_correlation():
    rng, plain, root = np.random.default_rng(0), CovarianceFilter(5), SquareRootFilter(5)
    correlation = np.eye(5)
    for x in rng.normal(size=(300, 5)):
        correlation = 0.96 * correlation + np.outer(x, x)
        gain = np.linalg.solve(correlation, x)
        assert plain.gain(x, 0.96) == pytest.approx(gain)
        assert root.gain(x, 0.96) == pytest.approx(gain)
    assert covariance(root) == pytest.approx(covariance(plain))


@pytest.mark.parametrize("kind", [CovarianceFilter, SquareRootFilter])
def test_constant_and_repeated_inputs_do_not_blow_up_a_long_run(kind):
    kalman = kind(5)
    for a in np.random.default_rng(0).normal(size=20_000):
        kalman.gain(np.array([a, a, 0, 3, 1]), 0.94)
    assert np.abs(covariance(kalman)).max() < 101


@pytest.mark.parametrize("trainer", ["kalman-sqrt", slow("kalman"), "backprop", "adam"])
def test_each_trainer_learns_digits(trainer):
    model = nl.train_mlp(
        TRAIN, hidden=(32,), trainer=trainer, epochs=None if trainer == "adam" else 8
    )
    assert accuracy(model, TEST) > 0.92
    assert model.training["train_accuracy"] == pytest.approx(
        model.training["train_float_accuracy"], abs=0.005
    )


@pytest.mark.parametrize("activation", slow_except(ACTIVATIONS, "sigmoid"))
def test_each_activation_survives_quantisation(activation):
    model = nl.train_mlp(TRAIN, hidden=(40, 24), activation=activation, hold_out=False)
    assert accuracy(model, TEST) > 0.9
    assert model.training["float_agreement"] > 0.99


@pytest.mark.slow
def test_fine_tuning_keeps_three_bit_weights_accurate():
    model = nl.train_mlp(TRAIN, weight_bits=3, bits=8, hold_out=False)
    assert max(np.abs(layer.weights).max() for layer in model.network.layers) == 3
    assert accuracy(model, TEST) > 0.95


def test_losing_over_a_point_is_a_loud_warning():
    with pytest.warns(nl.NeuroloomWarning, match="FIXED POINT LOSES"):
        nl.train_mlp(TRAIN, hidden=6, weight_bits=8, bits=2, hold_out=False)


@pytest.mark.slow
def test_a_margin_turns_errors_into_rejects():
    plain, wary = (
        nl.train_mlp(TRAIN, hidden=8, reject_margin=margin, hold_out=False) for margin in (None, 4)
    )
    with pytest.warns(nl.NeuroloomWarning, match="saturated"):
        before, after = (
            m.evaluate(TEST.samples + (TEST.samples == 16), TEST.labels) for m in (plain, wary)
        )
    assert after.errors < before.errors
    assert after.rejected > before.rejected == 0


def test_the_last_feature_picks_a_network():
    x = np.tile(np.linspace(-1, 1, 40), 2)
    data = dataset(np.c_[x, np.repeat([5, 6], 40)], (x > 0) ^ np.repeat([False, True], 40))
    model = nl.train_mlp(data, hidden=[], select=True)
    assert (len(model.network.networks), model.training["train_accuracy"]) == (2, 1)


def test_what_does_not_fit_is_refused_before_training_with_what_would():
    with pytest.raises(nl.CheckError, match=r"--hidden \d+,\d+ would"):
        nl.train_mlp(TRAIN, hidden=(800, 400), board="icebreaker")


def test_sparse_samples_skip_their_zeros_and_keep_the_lanes_busy():
    sparse = replace(
        TRAIN, samples=np.pad(TRAIN.samples, ((0, 0), (0, 64))), schema=nl.data.Schema(features=128)
    )
    network = nl.train_mlp(sparse, epochs=1).network
    core = nl.core_for(replace(network, typical=None), board="icebreaker")
    assert core.plan.skips_zeros
    assert core.timing.interval < core.timing.worst[1] / 2
    assert core.utilisation > 0.8
    # With typical samples, the zeros of the hidden layer are skipped too, on more lanes.
    assert nl.core_for(network, board="icebreaker").timing.interval < 0.85 * core.timing.interval


@pytest.mark.parametrize("table", ["beginning", "center", "separated"])
def test_the_thesiss_tables_are_learned_without_error(shared_data, table):
    data = nl.read_dataset(shared_data / "arabic-moments" / f"{table}.csv")
    model = nl.train_mlp(data, hidden=21, trainer="kalman-sqrt", result="code")
    assert model.predict(data.samples) == data.labels.tolist()
