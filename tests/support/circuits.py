"""Running circuits in Amaranth's simulator, and random networks to run."""

import numpy as np
from amaranth.sim import Simulator
from hypothesis import strategies as st

from neuroloom.reference import Format, Logic, Nnc, TableLayer, Thermometer
from neuroloom.sim.python_sim import replay
from neuroloom.sim.trace import make_trace

TUNED_GOALS = ("throughput", "latency", "area")
GOALS = (*TUNED_GOALS, "paper")


def run_bench(circuit, bench):
    simulator = Simulator(circuit)
    simulator.add_clock(1e-6, if_exists=True)
    simulator.add_testbench(bench)
    simulator.run()


def assert_equals_golden(core, rows):
    outcome, _ = replay(core, make_trace(core, np.asarray(rows)))
    assert outcome == {"mismatches": 0, "messages": []}, outcome["messages"][:4]


def formats(widest=8):
    return st.builds(Format, st.integers(1, widest), st.booleans())


def awkward_values(rng, format, shape):
    """Random numbers with many repeats and both ends of the range."""
    pool = [format.low, format.high, *rng.integers(format.low, format.high + 1, 3)]
    anything = rng.integers(format.low, format.high + 1, shape)
    return np.where(rng.random(shape) < 0.7, rng.choice(pool, shape), anything)


@st.composite
def nncs_with_rows(draw, most_templates=9, metrics=("mismatch", "l1", "squared")):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    format, features = draw(formats(7)), draw(st.integers(1, 10))
    count, code = draw(st.integers(1, most_templates)), None
    if draw(st.booleans()):
        code = Thermometer(
            sources=rng.integers(features, size=12), thresholds=awkward_values(rng, format, 12)
        )
    shape = (count, 12 if code else features)
    templates = awkward_values(rng, Format(1) if code else format, shape)
    if draw(st.booleans()):  # alike, so that they have a common part
        templates = np.where(rng.random(shape) < 0.75, templates[0], templates)
    network = Nnc(
        features=features,
        format=format,
        templates=templates,
        template_classes=rng.integers(3, size=count),
        care=(rng.random(shape) < 0.7).astype(np.int64) if draw(st.booleans()) else None,
        code=code,
        metric=draw(st.sampled_from(metrics)),
        reject_distance=draw(st.none() | st.integers(0, 12)),
        emit_template=draw(st.booleans()),
    )
    rows = awkward_values(rng, format, (40, features))
    if not code:
        rows = np.where(rng.random(rows.shape) < 0.5, templates[rng.integers(count, size=40)], rows)
    return network, rows


def random_logic(rng, features, widths, classes, **options):
    """Some tables are constant, pass a pin on, or read one source twice."""
    layers = []
    for before, count in zip([features, *widths], widths, strict=False):
        plain = rng.choice([0, 0xFFFF, 0xAAAA, 0x00FF, 0x6666, 0x8000], count)
        contents = np.where(rng.random(count) < 0.2, plain, rng.integers(2**16, size=count))
        layers.append(TableLayer(sources=rng.integers(before, size=(count, 4)), contents=contents))
    return Logic(
        features=features,
        layers=tuple(layers),
        votes=rng.integers(classes, size=widths[-1]),
        biases=rng.integers(3, size=classes),
        **options,
    )


@st.composite
def logic_with_rows(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    features, classes = draw(st.integers(1, 12)), draw(st.integers(2, 7))
    widths = draw(st.lists(st.integers(1, 30), min_size=1, max_size=3))
    margin = draw(st.none() | st.integers(0, 4) | st.just(100))
    network = random_logic(rng, features, widths, classes, reject_margin=margin)
    return network, rng.integers(2, size=(30, features))


def small_nnc(**options):
    """Six templates of three classes over eight 2-bit features, and rows to try it on."""
    rng = np.random.default_rng(5)
    network = Nnc(
        features=8,
        format=Format(2),
        templates=rng.integers(4, size=(6, 8)),
        template_classes=np.array([0, 0, 1, 1, 2, 2]),
        **options,
    )
    return network, rng.integers(4, size=(120, 8))
