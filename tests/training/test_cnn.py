import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.planning.estimate import estimate
from neuroloom.kinds.cnn.architecture import default_layers, parse_layers
from neuroloom.kinds.cnn.sizing import BlankCnn, chosen_layers
from neuroloom.reference import Format, Precision
from support.cases import slow
from support.cli import neuroloom, refusal
from support.data import accuracy, dataset, split_digits

TRAIN, TEST = split_digits()
QUICK = {"hold_out": False, "warp": False}


def shapes_of(text, shape):
    shapes = [shape]
    for layer in parse_layers(text, shape, 5):
        shapes.append(layer.geometry.output_shape(shapes, layer.neurons, layer.fan_in))
    return shapes[1:]


@pytest.mark.slow
def test_the_default_reads_digits_and_fits_the_board():
    model = nl.train_cnn(TRAIN, board="icebreaker", epochs=12, hold_out=False)
    assert accuracy(model, TEST) > 0.97
    assert model.training["train_accuracy"] > model.training["train_float_accuracy"] - 0.005
    core, chip = nl.core_for(model, board="icebreaker"), find_board("icebreaker").chip
    assert (core.plan.lanes, estimate(core, chip).dsps) == (16, 8)
    assert not nl.core_for(model).plan.paired


@pytest.mark.slow
def test_tuning_in_fixed_point_wins_back_what_narrow_numbers_lose(monkeypatch):
    options = QUICK | {
        "layers": "conv8k3same,max2,depthwise,mean2s1,dense24",
        "epochs": 15,
        "weight_bits": 3,
        "bits": 3,
    }
    tuned = nl.train_cnn(TRAIN, **options)
    monkeypatch.setattr("neuroloom.kinds.cnn.gradients.fine_tune", lambda network, *_: network)
    with pytest.warns(nl.NeuroloomWarning, match="FIXED POINT LOSES"):
        plain = nl.train_cnn(TRAIN, **options)
    assert accuracy(tuned, TEST) > accuracy(plain, TEST) + 0.02


@pytest.mark.parametrize("first", [False, slow(True)])
def test_a_signal_with_its_channels_either_way(rng, tmp_path, first):
    """The class is the channel that has a spike somewhere, and each channel has its own units."""
    labels, signals = rng.integers(3, size=400), rng.normal(size=(400, 24, 3))
    signals[np.arange(400), rng.integers(2, 22, 400), labels] += 7
    signals = signals * (1, 1000, 0.01) + (0, -5e4, 3)
    rows = (signals.swapaxes(1, 2) if first else signals).reshape(400, -1)
    np.savez(tmp_path / "d.npz", x=rows[:300], y=labels[:300])
    flags = ["--shape", "24x3", "--epochs", 20, "--no-hold-out", *["--channels-first"] * first]
    neuroloom("train", "cnn", tmp_path / "d.npz", *flags, "-o", tmp_path / "m")
    model = nl.load_model(tmp_path / "m")
    assert (model.network.shape, model.network.channels_first) == ((1, 24, 3), first)
    assert accuracy(model, dataset(rows[300:], labels[300:])) > 0.95
    np.save(tmp_path / "turned.npy", signals.swapaxes(1, 2))
    turned = model.read(tmp_path / "turned.npy").samples
    for samples in signals, signals.swapaxes(1, 2), turned:
        assert (model.encode(samples[:300]) == model.encode(rows[:300])).all()
    with pytest.raises(nl.InputError, match="a sample is 12x6"):
        model.predict(rows.reshape(-1, 12, 6))


@pytest.mark.slow
def test_a_large_set_is_trained_once_without_the_rows_that_it_is_scored_on(monkeypatch):
    monkeypatch.setattr("neuroloom.training.trainer._LARGE_SET", 1000)
    monkeypatch.setattr("neuroloom.training.trainer._KEPT_BACK", 100)
    twice = TRAIN.take(np.arange(2 * len(TRAIN)) // 2)
    facts = nl.train_cnn(twice, layers="dense16", epochs=3, warp=False).training
    assert facts["train_samples"] + facts["held_out_samples"] == len(twice)
    assert (facts["held_out_samples"] % 2, "valid_accuracy" in facts) == (0, False)


def test_layers_are_read_from_words():
    text = "conv4k5s2, conv6same,max2,depthwisek2,mean,dense7"
    assert shapes_of(text, (21, 17, 3)) == [(9, 7, 4), (4, 3, 6), (1, 1, 6), (1, 1, 7), (1, 1, 5)]
    assert shapes_of("conv4k5,max3s2", (1, 20, 2)) == [(1, 7, 4), (1, 1, 5)]


@pytest.mark.parametrize("size", ["quick", "thorough", "large"])
def test_every_shape_has_default_layers(rng, size):
    for rows, columns in [
        (1, 1),
        (2, 2),
        (1, 9),
        (3, 200),
        *rng.integers(1, 130, (60, 2)).tolist(),
    ]:
        for shape in (rows, columns, 3), (1, rows * columns, 1):
            assert shapes_of(default_layers(shape, size, rng.random()), shape)[-1] == (1, 1, 5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"layers": "conv8,lstm"}, "no layer 'lstm'"),
        ({"layers": "conv8k9"}, "conv8k9 does not suit a sample of 8x8x1"),
        ({"layers": "max2"}, "must follow a convolution"),
        ({"shape": (20, 3)}, "does not match the 64"),
        ({"channels_first": True}, "needs --shape"),
        ({"shape": (32, 2), "warp": True}, "is for pictures"),
        ({"bits": 16}, "at most 15"),
        ({"reject_margin": -1}, "0 or more"),
    ],
)
def test_bad_options_are_refused_before_training(options, cause):
    with pytest.raises(nl.InputError, match=cause):
        nl.train_cnn(TRAIN, **options)


def test_layers_too_large_for_the_board_are_refused_before_training():
    with pytest.raises(nl.CheckError, match=r"does not fit.*fewer channels"):
        nl.train_cnn(TRAIN, layers="conv256same,conv256same", board="icebreaker")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a sample is taken as one signal")
def test_a_signal_that_the_board_cannot_hold_is_refused_with_a_length_that_it_can(rng):
    data = dataset(rng.normal(size=(8, 5000)), np.arange(8) % 2)
    with pytest.raises(nl.CheckError, match=r"signal of 5000x1.*length of 2,500") as raised:
        nl.train_cnn(data, board="icebreaker")
    assert "image" not in str(raised.value)


@pytest.mark.slow
def test_a_long_signal_gets_a_stride_where_the_board_needs_one():
    blank = BlankCnn((1, 600, 2), False, Format(8), Precision(), 3, "class", False)
    text = chosen_layers(SimpleNamespace(board=find_board("icebreaker")), blank, "quick")
    assert re.match(r"conv16k\d+s[248],max2,conv32k5", text)
    assert chosen_layers(
        SimpleNamespace(board=None, fitting=lambda n, _: n), blank, "quick"
    ).startswith("conv16k5,")


def test_a_table_is_said_to_be_taken_for_a_signal():
    table = replace(TRAIN.schema, image_shape=None)
    with pytest.warns(nl.NeuroloomWarning, match="one signal of 64 values"):
        nl.train_cnn(replace(TRAIN, schema=table), layers="", epochs=1, **QUICK)


def test_a_bad_shape_is_a_usage_error(tmp_path):
    np.savez(tmp_path / "d.npz", x=TRAIN.samples, y=TRAIN.labels)
    assert "does not match" in refusal(
        "train", "cnn", tmp_path / "d.npz", "--shape", "0x64", "-o", tmp_path / "m"
    )
