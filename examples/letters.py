"""The letters a to z, after Namir et al.: 27 structural features, and rules that you can read."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from string import ascii_lowercase

import numpy as np

import neuroloom as nl
from neuroloom.data import Schema, as_labels
from neuroloom.ocr.fonts import bundled_font, render
from neuroloom.rules import explain, read_rules, rules_text

SIDE = 64
FONTS = ("DejaVuSans", "DejaVuSerif", "DejaVuSansMono")
OTHER_FONT = "STIXGeneral"


def alphabet(
    fonts: Iterable[str], sizes: Iterable[int], *, noise: float, copies: int, seed: int
) -> nl.Dataset:
    """Letters at random offsets, with grey noise and a share of flipped pixels."""
    rng, pictures, labels = np.random.default_rng(seed), [], []
    for size in sizes:
        for font in fonts:
            for letter in ascii_lowercase * copies:
                clean = render(
                    letter, bundled_font(font), size, side=SIDE, shift=tuple(rng.uniform(-2, 2, 2))
                )
                flipped = np.where(rng.random(clean.shape) < noise / 20, 1 - clean, clean)
                pictures.append(np.clip(flipped + rng.normal(0, noise, clean.shape), 0, 1))
                labels.append(letter)
    schema = Schema(features=SIDE**2, image_shape=(SIDE, SIDE), paper=0, ink=255)
    samples = np.rint(255 * np.reshape(pictures, (len(labels), -1))).astype(np.uint8)
    return nl.Dataset(samples, as_labels(labels), schema)


def models() -> dict[str, nl.Model]:
    training = alphabet(FONTS, range(32, 58, 4), noise=0.1, copies=8, seed=0)
    return {
        "Learned rules": nl.train_rules(training, board="icebreaker", hold_out=False),
        "Table 2": nl.train_rules(training.take(slice(260)), text=read_rules("table2")),
    }


def test_sets() -> dict[str, nl.Dataset]:
    return {
        "other sizes, more noise": alphabet(FONTS, (34, 42, 50, 58), noise=0.13, copies=2, seed=1),
        "another font": alphabet([OTHER_FONT], (42, 50, 58), noise=0.1, copies=2, seed=2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("build/letters"))
    output = parser.parse_args().output

    trained, tests = models(), test_sets()
    learned, printed = trained.values()
    for name, model in trained.items():
        for what, test in tests.items():
            score = model.evaluate(test.samples, test.labels)
            print(f"{name} on {what}: {score.accuracy:.1%} of {len(test)}")

    test = tests["other sizes, more noise"]
    nl.save_model(learned, output / "letters.model")
    (output / "letters.rules").write_text(rules_text(learned), encoding="utf-8")
    best = explain(printed, test.samples[:1])[0][0]
    print(f"Table 2 reads an 'a' as {best['label']!r}; false were: {'; '.join(best['failed'])}")
    evidence = nl.simulate(learned, test.samples)
    print(f"{learned.network.describe()}\nSimulated hardware: {evidence.mismatches} mismatches")
    raise SystemExit(bool(evidence.mismatches))


if __name__ == "__main__":
    main()
