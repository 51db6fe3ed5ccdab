"""The two examples that draw their own letters."""

import fontpkg

import neuroloom as nl
from examples import arabic as naskh
from examples import letters as alphabet
from neuroloom.ocr import HuMoments, HuRoots

from ..results import Table


def _score(model: nl.Model, test: nl.Dataset) -> nl.Evaluation:
    return model.evaluate(test.samples, test.labels)


def arabic() -> Table:
    font = fontpkg.path("Amiri")
    rows: Table = [("Invariants as", "Trained on", "Accuracy", "Errors", "Rejects")]
    for form, features in ("signed roots", HuRoots()), ("the thesis's logarithms", HuMoments()):
        test = naskh.letters(font, [naskh.TEST_SIZE], features)
        for name, sizes in naskh.PROTOCOLS.items():
            score = _score(naskh.train(naskh.letters(font, sizes, features)), test)
            accuracy = f"{score.accuracy:.0%} of {score.samples}"
            rows.append((form, name, accuracy, score.errors, score.rejected))
    return rows


def latin() -> Table:
    tests = alphabet.test_sets()
    rows: Table = [("Rules", *(name.capitalize() for name in tests))]
    for name, model in alphabet.models().items():
        scores = (f"{_score(model, test).accuracy:.1%} of {len(test)}" for test in tests.values())
        rows.append((f"{name} ({len(model.network.rules)})", *scores))
    return rows
