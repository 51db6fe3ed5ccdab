"""What follows the scores is followed, marked as left out, or refused: never dropped in silence."""

import numpy as np
import pytest
from onnx import TensorProto

import neuroloom as nl
from support.graphs import Builder, read, runtime

pytestmark = pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")

STEP, ZERO = np.float32(1 / 256), np.int8(-128)


def scores(rng, count=3, **options):
    graph = Builder(rng, (1, 4), **options)
    graph.dense(count)
    return graph


@pytest.mark.parametrize(
    ("steps", "left_out"),
    [
        ([("QuantizeLinear", STEP, ZERO)], None),
        ([("QuantizeLinear", STEP, ZERO), ("DequantizeLinear", STEP, ZERO)], None),
        (
            [("QuantizeLinear", STEP, ZERO), ("DequantizeLinear", 9 * STEP, ZERO)],
            "DequantizeLinear",
        ),
        ([("QuantizeLinear", STEP / 2, ZERO)], "QuantizeLinear"),
    ],
)
def test_a_quantiser_after_a_softmax_is_dropped_only_if_it_only_rounds(
    rng, tmp_path, steps, left_out
):
    graph = scores(rng)
    for step in [("Softmax",), *steps]:
        graph.add(*step)
    imported = read(graph.saved(tmp_path))
    assert imported.left_out == left_out
    assert (imported.output_params is not None) == (len(steps) == 1)


def test_codes_that_are_cast_to_floats_are_no_probabilities(rng, tmp_path):
    graph = scores(rng)
    graph.add("Softmax")
    graph.add("QuantizeLinear", STEP, ZERO)
    graph.add("Cast", to=TensorProto.FLOAT)
    assert read(graph.saved(tmp_path)).left_out == "Cast"


@pytest.mark.parametrize(
    ("first", "second"), [(STEP / 2, STEP / 2), (STEP, 3 * STEP), (STEP, STEP)]
)
def test_quantisers_after_a_sigmoid_give_the_files_values(rng, tmp_path, first, second):
    graph, rows = scores(rng, 1), rng.normal(0, 2, (200, 4))
    graph.add("Sigmoid")
    graph.add("QuantizeLinear", first, ZERO)
    graph.add("DequantizeLinear", second, ZERO)
    model = nl.import_onnx(path := graph.saved(tmp_path), rows, result="scores")
    assert model.values(rows) == pytest.approx(runtime(path, rows), abs=0.06)


@pytest.mark.parametrize(
    ("follow", "message"),
    [
        (lambda g: g.add("Gather", g.value, first=g.constant([2, 0, 1])), "looked up once"),
        (lambda g: g.add("Cast", to=TensorProto.BOOL), "may only end"),
        (lambda g: g.add("Size"), "may only end"),
    ],
)
def test_what_would_change_the_winners_label_is_refused(rng, tmp_path, follow, message):
    graph = scores(rng)
    graph.add("Gather", graph.add("ArgMax", axis=1), first=graph.constant([1, 2, 0]))
    follow(graph)
    with pytest.raises(nl.InputError, match=message):
        read(graph.saved(tmp_path))


def test_codes_of_two_scales_are_not_read_by_one(rng, tmp_path):
    graph = scores(rng)
    sums = graph.value
    fine = graph.add("QuantizeLinear", STEP, ZERO)
    graph.add("QuantizeLinear", 2 * STEP, ZERO, first=sums)
    graph.add("Concat", fine, axis=1)
    with pytest.raises(nl.InputError, match="several scales"):
        read(graph.saved(tmp_path))

    graph = Builder(rng, (1, 4), element=np.int8)
    fine = graph.add("DequantizeLinear", STEP, ZERO)
    graph.add("DequantizeLinear", 2 * STEP, ZERO, first="x")
    graph.add("Concat", fine, axis=1)
    with pytest.raises(nl.InputError, match="dequantised twice"):
        read(graph.saved(tmp_path))


def test_one_outlier_does_not_make_codes_of_fractions(rng, tmp_path):
    graph = Builder(rng, (1, 1), element=np.int8)
    graph.add("DequantizeLinear", np.float32(0.025), ZERO)
    graph.add("Gemm", graph.floats(1, 2))
    rows = np.r_[rng.uniform(0, 6.2, 99), 99][:, None]
    assert nl.import_onnx(graph.saved(tmp_path), rows).training["input_as"] == "real"


def test_the_manifests_formulas_give_the_models_features(rng, tmp_path):
    graph, scale, zero = Builder(rng, (1, 1)), np.float32(0.25), np.uint8(101)
    graph.requantise(scale, zero)
    graph.add("Gemm", graph.floats(1, 2))
    rows = np.arange(-200, 200)[:, None] / 8
    model = nl.import_onnx(graph.saved(tmp_path), rows)
    host, features = nl.write_verilog(model, tmp_path / "rtl")["host"], model.encode(rows)
    exact, ties = host["exact"], rows % 0.25 != 0
    assert exact["rounding"] == "half_even"
    codes = np.rint((rows - exact["offsets"]) * host["gains"]) + exact["zero_point"]
    assert (codes == features).all()
    plain = np.floor((rows - host["offsets"]) * host["gains"] + 0.5)
    assert (plain == features)[~ties].all()


def test_a_wide_integer_input_cannot_be_asked_to_take_real_values(rng, tmp_path):
    graph = Builder(rng, (1, 4), element=np.int32)
    graph.add("DequantizeLinear", np.float32(0.01))
    graph.add("Gemm", graph.floats(4, 3))
    path, rows = graph.saved(tmp_path), rng.integers(-300, 300, (50, 4))
    with pytest.raises(nl.InputError, match=r"--input-as real needs .* int32"):
        nl.import_onnx(path, rows, input_as="real")
    assert len(nl.import_onnx(path, rows, input_as="codes").classes) == 3
