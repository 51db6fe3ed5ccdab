"""Morphological/rank/linear nodes, after Pessoa and Maragos: a median filter, and digits."""

import numpy as np

import neuroloom as nl
from neuroloom.data import bundled_digits
from neuroloom.kinds.mrl.nodes import FloatMrl, Nodes


def learn_median() -> None:
    rng = np.random.default_rng(0)
    windows, node = rng.random((4000, 9), np.float32) - 0.5, Nodes.random(9, 1, rng, centre=0)
    node.rho[:] = -3  # the smallest of the nine, as far from the median as it can start
    medians, network = np.median(windows, axis=1, keepdims=True), FloatMrl([node], "linear", gain=1)
    print(f"One node starts at rank {node.ranks[0]} with a mix of {node.mix[0]:.2f}")
    epochs = max(network.fit(windows, medians, epochs=40, rng=rng, classify=False))
    error = np.abs(network.outputs(windows) - medians).mean()
    print(f"{epochs} epochs: rank {node.ranks[0]} of 9, mix {node.mix[0]:.2f}, error {error:.4f}")


def read_digits() -> int:
    digits = bundled_digits()
    order = np.random.default_rng(0).permutation(len(digits))
    training, test = digits.take(order[500:]), digits.take(order[:500])
    model = nl.train_mrl(training, valid=test, board="icebreaker")
    evidence = nl.simulate(model, test.samples[:100])
    print(f"{model.network.describe()}: {model.training['valid_accuracy']:.1%} of held-out digits")
    print(f"Simulated hardware: {evidence.mismatches} mismatches")
    return evidence.mismatches


if __name__ == "__main__":
    learn_median()
    raise SystemExit(bool(read_digits()))
