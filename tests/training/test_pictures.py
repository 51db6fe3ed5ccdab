"""Warps and pooling, and the trials that choose them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import neuroloom as nl
from neuroloom.data import Dataset, as_labels, describe_samples
from neuroloom.ocr import Pool
from neuroloom.training.augmentation.warps import Warps
from support.data import accuracy, split_digits

TRAIN, TEST = split_digits()


def pictures(stack, labels):
    rows = stack.reshape(len(stack), -1)
    return Dataset(rows, as_labels(labels), describe_samples(rows, image_shape=stack.shape[1:3]))


def enlarged(data):
    return pictures(
        ndimage.zoom(data.samples.reshape(-1, 8, 8) * 15, (1, 3, 3), order=1), data.labels
    )


def test_a_warp_is_mild_and_never_a_flip(rng):
    """Each channel holds a coordinate, so a warped picture says where its pixels came from."""
    places = np.moveaxis(np.indices((20, 30)), 0, 2)
    warped = Warps((20, 30), rng).apply(np.tile(places.ravel(), (4000, 1))).reshape(-1, 20, 30, 2)
    moves = np.abs(warped - places)
    assert 0.3 < moves.mean() < 1.2
    assert (warped[:, 15, 15, 0] > warped[:, 5, 15, 0]).all()
    assert (warped[:, 10, 25, 1] > warped[:, 10, 5, 1]).all()


def test_pooling_is_the_mean_of_each_channel_and_cuts_the_last_squares_short(rng):
    stack = rng.integers(256, size=(4, 5, 7, 3))
    data, step = pictures(stack, range(4)), Pool(side=2, shape=(5, 7))
    means = step.apply(data.samples, data.schema).reshape(4, 3, 4, 3)
    for y, x in np.ndindex(3, 4):
        assert means[:, y, x] == pytest.approx(
            stack[:, 2 * y : 2 * y + 2, 2 * x : 2 * x + 2].mean(axis=(1, 2))
        )


@pytest.mark.slow
def test_smooth_pictures_are_pooled_unless_the_layers_are_given(tmp_path):
    train, options = enlarged(TRAIN), {"epochs": 20, "hold_out": False}
    nl.save_model(nl.train_mlp(train, **options), tmp_path / "m")
    model = nl.load_model(tmp_path / "m")
    assert (model.network.features, accuracy(model, enlarged(TEST)) > 0.95) == (144, True)
    assert nl.train_mlp(train, hidden=16, warp=False, **options).network.features == 576


def test_a_class_that_lies_in_single_pixels_is_neither_warped_nor_pooled(rng):
    labels, stack = rng.integers(2, size=600), rng.integers(200, size=(600, 20, 20))
    stack += 20 * (np.indices((20, 20)).sum(axis=0) % 2 == labels[:, None, None])
    model = nl.train_mlp(pictures(stack, labels), epochs=5, hold_out=False)
    assert (model.preprocess, model.training["warps"]) == (None, False)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mlp", "mrl", "dsnn", "autoassociator"])
def test_warps_teach_what_few_pictures_cannot(kind, monkeypatch):
    monkeypatch.setattr("neuroloom.kinds.dsnn.training._ROUNDS", 60)
    few, test = enlarged(TRAIN.take(slice(150))), enlarged(TEST)
    shifted = replace(
        test, samples=np.roll(test.samples.reshape(-1, 24, 24), 1, 2).reshape(-1, 576)
    )
    unframed = {"frame": 0, "hidden": 8} if kind == "autoassociator" else {}
    plain, warped = (
        getattr(nl, f"train_{kind}")(few, warp=warp, hold_out=False, **unframed)
        for warp in (False, True)
    )
    assert accuracy(warped, shifted) > accuracy(plain, shifted)
    assert warped.training["train_samples"] == 150


@pytest.mark.parametrize("kind", ["mlp", "mrl", "dsnn", "autoassociator"])
def test_a_table_cannot_be_warped(kind):
    table = replace(TRAIN, schema=replace(TRAIN.schema, image_shape=None))
    with pytest.raises(nl.InputError, match="--image-shape"):
        getattr(nl, f"train_{kind}")(table, warp=True)
