"""Arabic letters, after Ahmed: Hu invariants, and four 7-21-6 networks in one core.

A letter's position in its word picks the network. Five outputs spell the letter and the sixth is
their parity, so one wrong output is a reject. Needs the Amiri font: pip install fontpkg-amiri
"""

import argparse
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import neuroloom as nl
from neuroloom.data import as_labels, describe_samples
from neuroloom.ocr import HuMoments, HuRoots, Preprocess
from neuroloom.ocr.fonts import render

POSITIONS = ("ISOLATED", "INITIAL", "MEDIAL", "FINAL")
LETTERS = (
    "ALEF BEH TEH THEH JEEM HAH KHAH DAL THAL REH ZAIN SEEN SHEEN SAD DAD TAH ZAH AIN GHAIN FEH "
    "QAF KAF LAM MEEM NOON HEH WAW YEH"
)
TEST_SIZE = 57
PROTOCOLS = {"the thesis's sizes": (55, 59, 61), "even sizes from 48 to 72": range(48, 73, 2)}


def forms() -> Iterable[tuple[str, int, str]]:
    """Each letter's name, position and character. Six letters never join on their left."""
    for letter in LETTERS.split():
        for position, form in enumerate(POSITIONS):
            try:
                yield (
                    letter.lower(),
                    position,
                    unicodedata.lookup(f"ARABIC LETTER {letter} {form} FORM"),
                )
            except KeyError:
                continue


def letters(font: str, sizes: Iterable[float], features: Preprocess) -> nl.Dataset:
    """Seven invariants and the position, for every form at every size."""
    rows, labels = [], []
    for size in sizes:
        for label, position, character in forms():
            picture = render(character, font, size, side=int(1.4 * size))
            rows.append([*features.of_pictures(picture[None])[0], position])
            labels.append(label)
    samples = np.array(rows)
    return nl.Dataset(samples, as_labels(labels), describe_samples(samples))


def train(data: nl.Dataset) -> nl.Model:
    return nl.train_mlp(
        data,
        hidden=21,
        trainer="kalman-sqrt",
        result="code",
        select=True,
        board="icebreaker",
        hold_out=False,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("build/arabic"))
    parser.add_argument("--font", help="a Naskh font file; by default Amiri")
    parser.add_argument("--simpson", action="store_true", help="integrate by Simpson's rule")
    parser.add_argument(
        "--logarithms", action="store_true", help="the thesis's log|φ|, in place of signed roots"
    )
    options = parser.parse_args()
    if options.font is None:
        try:
            import fontpkg

            options.font = fontpkg.path("Amiri")
        except ImportError:
            raise SystemExit("give --font, or run: pip install fontpkg-amiri") from None

    features = (HuMoments if options.logarithms else HuRoots)(simpson=options.simpson)
    test = letters(options.font, [TEST_SIZE], features)
    for name, sizes in PROTOCOLS.items():
        model = train(letters(options.font, sizes, features))
        score = model.evaluate(test.samples, test.labels)
        print(
            f"Trained on {name}, tested on {TEST_SIZE}: {score.accuracy:.1%} of {score.samples} "
            f"({score.errors} errors, {score.rejected} rejects)"
        )
    nl.save_model(model, options.output / "arabic.model")
    evidence = nl.simulate(model, test.samples, board="icebreaker")
    print(f"{model.network.describe()}\nSimulated hardware: {evidence.mismatches} mismatches")
    raise SystemExit(bool(evidence.mismatches))


if __name__ == "__main__":
    main()
