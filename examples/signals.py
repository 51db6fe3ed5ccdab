"""Tells five movements apart, from windows of a made-up three-axis accelerometer."""

import numpy as np

import neuroloom as nl

RATE_HZ, LENGTH = 50, 96
MOVEMENTS = ("still", "walk", "shake", "circle", "tap")


def window(movement: str, rng: np.random.Generator) -> np.ndarray:
    """In thousandths of g: a row for each moment, and a column for each axis."""
    time = np.arange(LENGTH) / RATE_HZ
    phase = 2 * np.pi * (rng.uniform(1.4, 2.4) * time + rng.random())
    axes = np.zeros((3, LENGTH))
    if movement == "walk":
        axes[0], axes[2] = 0.4 * np.sin(phase), np.sin(2 * phase) + 0.4 * np.sin(4 * phase)
    elif movement == "shake":
        axes[rng.integers(3)] = np.sin(3.5 * phase)
    elif movement == "circle":  # only the lag between the two axes tells it from a swing
        axes[0], axes[1] = np.sin(phase), np.cos(phase)
    elif movement == "tap":
        since = time - rng.uniform(0.1, 1.6)
        axes[2] = np.where(since > 0, 2 * np.exp(-12 * np.abs(since)) * np.cos(60 * since), 0)
    gravity = np.array([0, 0, 1]) + rng.normal(0, 0.15, 3)
    noise = rng.normal(0, 0.08, (LENGTH, 3))
    return np.rint(1000 * (rng.uniform(0.25, 0.9) * axes.T + gravity + noise))


def recording(count: int, seed: int) -> nl.Dataset:
    rng = np.random.default_rng(seed)
    labels = rng.choice(MOVEMENTS, count)
    return nl.read_dataset(np.array([window(label, rng) for label in labels]), targets=labels)


def main() -> int:
    training, test = recording(1500, seed=0), recording(500, seed=1)
    model = nl.train_cnn(training, valid=test, shape=(LENGTH, 3), board="icebreaker")
    print(f"{model.network.describe()}: {model.training['valid_accuracy']:.1%} of unseen windows")
    evidence = nl.simulate(model, test.samples[:20], board="icebreaker")
    print(f"Simulated hardware: {evidence.mismatches} mismatches")
    print(f"A window every {evidence.interval_cycles:,} clocks")
    return evidence.mismatches


if __name__ == "__main__":
    raise SystemExit(bool(main()))
