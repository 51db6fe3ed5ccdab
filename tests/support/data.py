"""The bundled digits, split once for every test."""

import warnings

import numpy as np

from neuroloom.data import Dataset, as_labels, bundled_digits, describe_samples


def split_digits():
    digits = bundled_digits()
    order = np.random.RandomState(1).permutation(len(digits))
    return digits.take(order[450:]), digits.take(order[:450])


def accuracy(model, data):
    with warnings.catch_warnings(action="ignore"):  # a few values lie beyond the trained range
        return model.evaluate(data.samples, data.labels).accuracy


def dataset(samples, labels):
    samples = np.array(samples)
    return Dataset(samples, as_labels(labels), describe_samples(samples))
