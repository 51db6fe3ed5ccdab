"""The two examples that draw their own letters."""

import fontpkg

import neuroloom as nl
from examples import arabic as naskh
from examples import letters as alphabet

from .common import Table


def _score(model: nl.Model, test: nl.Dataset) -> nl.Evaluation:
    return model.evaluate(test.samples, test.labels)


def arabic() -> Table:
    font = fontpkg.path("Amiri")
    test = naskh.letters(font, [naskh.TEST_SIZE], simpson=False)
    rows: Table = [("Trained on", "Accuracy", "Errors", "Rejects")]
    for name, sizes in naskh.PROTOCOLS.items():
        score = _score(naskh.train(naskh.letters(font, sizes, simpson=False)), test)
        rows.append(
            (name, f"{score.accuracy:.0%} of {score.samples}", score.errors, score.rejected)
        )
    return rows


def latin() -> Table:
    tests = alphabet.test_sets()
    rows: Table = [("Rules", *(name.capitalize() for name in tests))]
    for name, model in alphabet.models().items():
        scores = (f"{_score(model, own).accuracy:.1%} of {len(own)}" for own in tests.values())
        rows.append((f"{name} ({len(model.network.rules)})", *scores))
    return rows
