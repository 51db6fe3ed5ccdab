"""A small model of each kind, in the first format that had the kind. These files never change."""

import json
from pathlib import Path

import numpy as np
import pytest

from neuroloom import load_model
from neuroloom.kinds import KINDS

FOLDER = Path(__file__).parent.parent / "stored" / "v1"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())

LATER = {"cnn": "v3", "logic": "v4", "learner": "v5"}
for _name in LATER.values():
    ANSWERS |= json.loads((FOLDER.with_name(_name) / "answers.json").read_text())

every_kind = pytest.mark.parametrize("kind", KINDS)


def stored_file(kind):
    return FOLDER.with_name(LATER.get(kind, "v1")) / f"{kind}.model"


def stored(kind):
    """The model, and samples for it."""
    samples = ANSWERS[kind].get("samples", ANSWERS["samples"])
    return load_model(stored_file(kind)), np.array(samples)
