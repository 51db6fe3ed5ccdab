"""A core's contract, once stored and read again, stands in for the core."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

import neuroloom as nl
from neuroloom.hdl import Plan
from neuroloom.hdl.export import export
from neuroloom.reference import Layer, Precision
from neuroloom.reference.contract.core import BuiltCore, Contract
from neuroloom.sim.trace import make_trace
from support.circuits import small_nnc
from support.released import recorded_engines
from support.stored import every_kind, stored

CASES = recorded_engines()
PLAN = Plan(lanes=4, reloadable=True)
MLP, HOPFIELD, DSNN = (stored(kind)[0].network for kind in ("mlp", "hopfield", "dsnn"))
NNC = small_nnc(reject_distance=2)[0]


def read_back(core):
    contract = msgspec.json.decode(msgspec.json.encode(core.contract()), type=Contract)
    return BuiltCore(contract, core.network, core.memory_image())


def with_layer(network, **changes):
    first, *rest = network.layers
    return replace(network, networks=((replace(first, **changes), *rest),))


def with_templates(count):
    rows = np.arange(count) % 6
    return replace(
        NNC, templates=NNC.templates[rows], template_classes=2 - NNC.template_classes[rows]
    )


@every_kind
def test_it_gives_the_same_trace_as_the_core(kind):
    model, samples = stored(kind)
    core, rows = nl.core_for(model), model.encode(samples)[:3]
    assert make_trace(read_back(core), rows) == make_trace(core, rows)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_map_fills_the_memory_as_a_new_core_would(case):
    built = read_back(nl.core_for(case.network, plan=case.plan))
    wanted = nl.core_for(case.other, plan=case.plan).memory_image()
    assert wanted != built.memory_image()
    if case.other_fits:
        assert built.image_for(case.other) == wanted


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", {c.name: c for c in CASES if c.other_fits}.values(), ids=lambda c: c.name
)
def test_a_model_that_fits_has_the_same_circuit(case):
    """No parameter that the map lets change is also wired in somewhere."""
    texts = []
    for network in (case.network, case.other):
        core = nl.core_for(network, plan=case.plan)
        with core.emptied():
            texts.append([line for line in export(core).verilog.splitlines() if line[:2] != "//"])
    assert texts[0] == texts[1]


@pytest.mark.parametrize(
    ("built", "other"),
    [
        (NNC, with_templates(5)),
        (NNC, with_templates(8)),
        (NNC, replace(NNC, reject_distance=10**9)),
        (MLP, replace(MLP, nonzero_counts=(1, 2))),
    ],
    ids=["fewer templates", "a full last pass", "a huge reject distance", "other typical samples"],
)
def test_what_leaves_the_circuit_alone_may_differ(built, other):
    image = read_back(nl.core_for(built, plan=PLAN)).image_for(other)
    assert image == nl.core_for(other, plan=PLAN).memory_image()


def wider(network):
    *hidden, last = network.layers
    return replace(network, networks=((*hidden, Layer.blank(20, last.fan_in, last.activation)),))


@pytest.mark.parametrize(
    ("built", "other", "reason"),
    [
        (MLP, HOPFIELD, "its kind is hopfield, not mlp"),
        (MLP, wider(MLP), r"networks.0.\d.weights has 20 by \d+ numbers, not"),
        (MLP, with_layer(MLP, activation="threshold"), "networks.0.0.activation is threshold"),
        (MLP, replace(MLP, precision=Precision(16, MLP.precision.bits)), "weight_bits is 16"),
        (MLP, replace(MLP, networks=MLP.networks * 2), "networks.1.0.weights is .*, not absent"),
        (DSNN, with_layer(DSNN, sources=DSNN.layers[0].sources[::-1]), "networks.0.0.sources"),
        (HOPFIELD, replace(HOPFIELD, iterations=200), "iterations is 200"),
        (NNC, with_templates(4), "has 4 numbers, not 8"),
        (NNC, with_templates(9), "has 9 numbers, not 8"),
        (NNC, replace(NNC, reject_distance=None), "it has no reject_distance"),
        (NNC, replace(NNC, template_classes=NNC.template_classes * 2), "more than 2 bits"),
        (NNC, replace(NNC, care=np.eye(6, 8, dtype=int)), "distance is unsigned 1-bit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_model_of_another_shape_is_refused_with_the_reason(built, other, reason):
    with pytest.raises(nl.InputError, match=reason):
        read_back(nl.core_for(built, plan=PLAN)).image_for(other)
