"""A network that grows its own wiring, after Hsiao et al., on handwritten digits."""

import argparse
from pathlib import Path

import numpy as np

import neuroloom as nl
from neuroloom.data import bundled_digits
from neuroloom.report import pictures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("build/growing"))
    output = parser.parse_args().output
    digits = bundled_digits()
    order = np.random.default_rng(0).permutation(len(digits))
    training, test = digits.take(order[500:]), digits.take(order[:500])

    for name, options in (
        ("No growth", {"growth": False}),
        ("No pruning", {"pruning": False}),
        ("Grown", {}),
    ):
        model = nl.train_dsnn(training, valid=test, **options)
        accuracy = model.training["valid_accuracy"]
        clocks = nl.core_for(model, lanes=4).timing.interval
        print(f"{name}: {accuracy:.1%}, {clocks} clocks. {model.network.describe()}")
    nl.save_model(model, output / "grown.model")
    for name, png in pictures(model, test).items():
        (output / f"{name}.png").write_bytes(png)
    evidence = nl.simulate(model, test.samples)
    print(f"Simulated hardware: {evidence.mismatches} mismatches. Pictures are in {output}")
    raise SystemExit(bool(evidence.mismatches))


if __name__ == "__main__":
    main()
