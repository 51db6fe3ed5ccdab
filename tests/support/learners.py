"""Random networks that learn."""

from itertools import pairwise

import numpy as np

from neuroloom.reference import Filter, Format, Learner, Precision
from neuroloom.reference.models.kalman import MEMORIES, WORD, words_of
from support.circuits import awkward_values
from support.engines import HIDDEN, random_layer


def random_learner(rng, *, wild=False, count=12):
    """With rows that teach. A ``wild`` filter has words from all over their range."""
    format = Format(int(rng.choice([8, 8, 16])), bool(rng.integers(2)))
    precision = Precision(int(rng.integers(2, 17)), int(rng.integers(2, 17)))
    sizes = rng.integers(1, 10, rng.integers(2, 4)).tolist()
    layers = tuple(
        random_layer(rng, neurons, fan_in, str(rng.choice(HIDDEN)), precision, format)
        for fan_in, neurons in pairwise(sizes)
    )
    inputs, outputs = sizes[-1] + 1, int(rng.integers(2, 6))
    shapes = {"weights": (outputs, inputs), "root": (inputs, inputs)}
    words = {
        name: awkward_values(rng, WORD, shape) if wild else words_of(rng.normal(0, 1.5, shape))
        for name, shape in shapes.items()
    }
    network = Learner(
        features=sizes[0],
        format=format,
        precision=precision,
        layers=layers,
        filter=Filter(**words, memory=int(rng.choice(MEMORIES))),
        output="scores",
        reject_margin=int(rng.integers(3000)) if rng.integers(2) else None,
    )
    features = awkward_values(rng, format, (count, sizes[0])) * rng.integers(0, 2, sizes[0])
    return network, np.c_[features, rng.integers(0, outputs + 2, count)]
