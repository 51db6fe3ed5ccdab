"""A small model of each kind, as format version 1 stored it. These files never change."""

import json
from pathlib import Path

import numpy as np
import pytest

from neuroloom import load_model
from neuroloom.kinds import KINDS

FOLDER = Path(__file__).parent.parent / "stored" / "v1"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())

every_kind = pytest.mark.parametrize("kind", KINDS)


def stored(kind):
    """The model, and samples for it."""
    samples = ANSWERS[kind].get("samples", ANSWERS["samples"])
    return load_model(FOLDER / f"{kind}.model"), np.array(samples)
