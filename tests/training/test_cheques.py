from dataclasses import replace

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer

import neuroloom as nl
from neuroloom.training.rejects import with_validation
from neuroloom.training.task import Task
from support.data import accuracy, dataset, split_digits

TRAIN, TEST = split_digits()


def test_a_bank_learns_a_table():
    assert accuracy(nl.train_autoassociator(TRAIN, hold_out=False), TEST) > 0.96


def test_a_memory_takes_the_users_own_weights():
    data = dataset([[1, 1, 0], [0, 0, 1]], ["a", "b"])
    model = nl.train_hopfield(data, weights=np.eye(3) * -0.25, iterations=5, until_stable=True)
    result = model.run(data.samples)
    assert (result["cycle"].tolist(), result["iterations"].tolist()) == ([1, 1], [2, 2])


def test_a_cascade_uses_both_stages_and_rejects_blank_paper():
    model = nl.train_cascade(TRAIN.take(slice(600)), frame=16, hidden=6, error_rate=0.05)
    score = model.evaluate(TEST.samples, TEST.labels)
    assert score.accuracy > 0.5
    assert score.errors < 0.05 * score.samples
    assert 0 < model.run(TEST.samples)["stage"].mean() < 1
    assert model.predict(np.zeros((1, 64))) == ["?"]
    assert model.training["train_samples"] + model.training["valid_samples"] == 600


def test_rows_are_kept_back_for_a_threshold_by_their_parts():
    twice = TRAIN.take(np.arange(400) // 2)
    task = with_validation(Task(twice, None, tuple("0123456789"), None, 0), 0.01)
    assert len(task.valid) == 80
    assert not set(map(bytes, task.valid.samples)) & set(map(bytes, task.data.samples))


def test_a_cascade_needs_pictures():
    with pytest.raises(nl.InputError, match="--image-shape"):
        nl.train_cascade(replace(TRAIN, schema=nl.data.Schema(features=64)))


def test_a_memory_of_measurements_parts_them_at_their_means_and_takes_no_row_for_blank():
    samples, labels = load_breast_cancer(return_X_y=True)
    model = nl.train_hopfield(dataset(samples, labels))
    assert model.training["train_accuracy"] > 0.85
    assert model.predict(samples.min(axis=0)[None]) == ["1"]
