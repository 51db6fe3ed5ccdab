"""Random networks for the engines, each with rows to try it on."""

import numpy as np

from neuroloom.kinds.hopfield.memories import hebbian_weights, projection_layer
from neuroloom.reference import (
    Autoassociator,
    Cascade,
    Dsnn,
    Format,
    Hopfield,
    Layer,
    Mlp,
    Mrl,
    MrlLayer,
    Precision,
    Predicate,
    Rule,
    Rules,
)
from neuroloom.reference.models.mlp import parity_codes
from support.circuits import awkward_values

HIDDEN = ("linear", "relu", "threshold", "sigmoid", "bipolar")


def random_layer(rng, neurons, fan_in, activation, precision, inputs, sources=None):
    """With shifts that leave some outputs in range and saturate others."""
    bias = precision.bias(inputs, fan_in)
    usual = (
        precision.weight_bits
        + min(inputs.bits, precision.bits)
        - precision.narrowed(activation).bits
    )
    extreme = rng.random(neurons) < 0.1
    return Layer(
        weights=awkward_values(rng, precision.weight, (neurons, fan_in)),
        biases=awkward_values(rng, bias, neurons) >> np.where(extreme, 0, 5),
        shifts=np.clip(
            usual + rng.integers(-2, 3, neurons) + 40 * extreme * rng.integers(-1, 2, neurons),
            0,
            min(31, bias.bits - 1),
        ),
        activation=activation,
        sources=sources,
    )


def random_mlp(rng, *, copies=1, grown=False, output=None):
    format = Format(int(rng.choice([8, 8, 16])), bool(rng.integers(2)))
    precision = Precision(int(rng.integers(2, 17)), int(rng.integers(2, 16)))
    output = output or str(rng.choice(["class", "scores", "code"]))
    sizes = rng.integers(1, 14, rng.integers(2, 5)).tolist()
    codes = parity_codes(5) if output == "code" else ()
    sizes[-1] = 4 if codes else sizes[-1]
    sources = [
        np.sort(rng.choice(sum(sizes[:i]), rng.integers(1, sum(sizes[:i]) + 1), replace=False))
        if grown
        else None
        for i in range(1, len(sizes))
    ]

    def layers():
        kinds = [*rng.choice(HIDDEN, len(sizes) - 2), rng.choice(["score", "score", *HIDDEN])]
        return tuple(
            random_layer(
                rng,
                neurons,
                fan_in if read is None else len(read),
                str(kind),
                precision,
                format,
                read,
            )
            for fan_in, neurons, kind, read in zip(sizes, sizes[1:], kinds, sources, strict=False)
        )

    network = (Dsnn if grown else Mlp)(
        features=sizes[0],
        format=format,
        precision=precision,
        networks=tuple(layers() for _ in range(copies)),
        output=output,
        reject_margin=None if codes or rng.integers(2) else int(rng.integers(300)),
        codes=codes,
    )
    rows = awkward_values(rng, format, (12, sizes[0])) * (
        rng.random((12, sizes[0])) < rng.random((12, 1))
    )
    choices = rng.choice([*range(copies + 1), format.low, format.high], (12, 1))
    return network, np.hstack([rows, choices]) if copies > 1 else rows


def random_hopfield(rng, *, dense=False, neurons=None, **options):
    neurons = neurons or int(rng.integers(3, 40))
    patterns = rng.integers(2, size=(rng.integers(1, 8), neurons))
    form = {"projection": projection_layer(patterns)}
    if dense:  # weights without symmetry give cycles, and sparse ones give fields of 0
        wild = rng.integers(-8, 8, (neurons, neurons)) * (rng.random((neurons, neurons)) < 0.1)
        weights = [hebbian_weights(patterns), wild, -np.eye(neurons, dtype=int)][rng.integers(3)]
        form = {"weights": weights, "weight_bits": 4}
    chosen = {
        "iterations": int(rng.integers(1, 5)),
        "until_stable": bool(rng.integers(2)),
        "reject_ratio": int(rng.choice([0, 100, 256, 300])),
        "emit_pattern": bool(rng.integers(2)),
        "reject_blank": neurons % 3 > 0,
    }
    network = Hopfield(
        patterns=patterns,
        pattern_classes=rng.integers(3, size=len(patterns)),
        **form,
        **chosen | options,
    )
    rows = patterns[rng.integers(len(patterns), size=8)] ^ (
        rng.random((8, neurons)) < rng.random((8, 1)) / 2
    )
    return network, np.vstack([rows, np.zeros(neurons, int), np.ones(neurons, int)])


def random_bank(rng, features=None):
    features, hidden = features or int(rng.integers(1, 9)), int(rng.integers(1, 6))
    precision, kind = Precision(int(rng.integers(2, 11))), str(rng.choice(HIDDEN))
    members = tuple(
        (
            random_layer(rng, hidden, features, kind, precision, Format(8)),
            random_layer(rng, features, hidden, "relu", precision, Format(8)),
        )
        for _ in range(rng.integers(3, 5))
    )
    network = Autoassociator(
        precision=precision,
        members=members,
        reject_ratio=int(rng.integers(60)),
        reject_blank=bool(rng.integers(2)),
    )
    return network, np.vstack(
        [awkward_values(rng, Format(8), (8, features)), np.zeros(features, int)]
    )


def random_cascade(rng):
    rows, columns = rng.choice([4, 8]), int(rng.choice([8, 16]))
    memory, samples = random_hopfield(rng, neurons=int(rows * columns), reject_ratio=200)
    return Cascade(
        memory=memory, bank=random_bank(rng, memory.neurons // 16)[0], columns=columns
    ), samples


def random_mrl(rng):
    sizes = [int(rng.choice([1, 4, 13])), *rng.integers(1, 5, rng.integers(1, 4)).tolist()]
    precision = Precision(int(rng.integers(4, 11)))
    kinds = [*rng.choice(["linear", "sigmoid"], len(sizes) - 2), "score"]
    layers = tuple(
        MrlLayer(
            offsets=awkward_values(rng, Format(9, True), (nodes, inputs)),
            ranks=rng.integers(1, inputs + 1, nodes),
            mix=random_layer(rng, nodes, inputs + nodes, str(kind), precision, Format(11, True)),
        )
        for inputs, nodes, kind in zip(sizes, sizes[1:], kinds, strict=False)
    )
    return Mrl(precision=precision, layers=layers), awkward_values(rng, Format(8), (6, sizes[0]))


def random_rules(rng):
    format, features = (
        Format(int(rng.integers(1, 8)), bool(rng.integers(2))),
        int(rng.integers(1, 6)),
    )

    def predicate():
        relation = str(rng.choice(["=", "<", "<=", ">", ">="]))
        if rng.integers(3) == 0:
            return Predicate(
                int(rng.integers(features)), relation, other=int(rng.integers(features))
            )
        values = awkward_values(rng, format, rng.integers(1, 4)) + rng.integers(-1, 2)
        return Predicate(int(rng.integers(features)), relation, tuple(values.tolist()))

    rules = tuple(
        Rule(
            int(rng.integers(3)),
            tuple(dict.fromkeys(predicate() for _ in range(rng.integers(1, 6)))),
        )
        for _ in range(rng.integers(1, 6))
    )
    network = Rules(
        features=features, format=format, rules=rules, reject_distance=[None, 1][rng.integers(2)]
    )
    return network, awkward_values(rng, format, (40, features))
