"""An import says what it takes a network for, and is never wrong in silence."""

import pickle
import re
import shlex
import zipfile

import numpy as np
import onnx
import pytest

import neuroloom as nl
from support.cli import neuroloom, refusal, run
from support.data import dataset
from support.graphs import Builder, runtime

ROWS = np.random.default_rng(0).normal(size=(300, 6)).round(2)


def network(rng, outputs):
    b = Builder(rng, (1, 6))
    b.dense(12)
    b.add("Relu")
    b.dense(outputs)
    return b


def saved_rows(folder):
    np.savetxt(folder / "rows.csv", ROWS, "%g", ",")
    return folder / "rows.csv"


def test_the_normalisation_that_is_named_works(rng, tmp_path):
    path = network(rng, 3).saved(tmp_path)
    np.savez(data := tmp_path / "d.npz", x=ROWS * 1.5 + 6, y=runtime(path, ROWS).argmax(axis=1))
    command = "import", path, "--calibrate", data, "-o", tmp_path / "m"
    (warning,) = neuroloom(*command)["warnings"]
    found = neuroloom(*command, *shlex.split(re.search("with (--input.*)", warning)[1]))
    assert (found["calibration_accuracy"] > 0.93, found["warnings"]) == (True, [])
    assert (
        neuroloom(*command, "--input-mean", "6", "--input-std", "3/2")["calibration_accuracy"]
        > 0.98
    )
    assert "one for each of the 6 features" in refusal(*command, "--input-mean", "1,2")
    assert "not 0" in refusal(*command, "--input-std", "0")


def test_a_regressor_is_called_one_and_gives_its_values(rng, tmp_path):
    b = network(rng, 1)
    b.add("Mul", 5.0)
    b.add("Add", 45.0)
    path, rows, model = b.saved(tmp_path), saved_rows(tmp_path), tmp_path / "m"
    (warning,) = neuroloom("import", path, "--calibrate", rows, "-o", model)["warnings"]
    assert "regressor" in warning
    assert (
        neuroloom("import", path, "--calibrate", rows, "--result", "scores", "-o", model)[
            "warnings"
        ]
        == []
    )
    printed, expected = (
        np.array(run("predict", model, rows).stdout.split(), float),
        runtime(path, ROWS),
    )
    assert printed == pytest.approx(expected[:, 0], abs=0.02 * float(np.ptp(expected)))
    assert np.array(neuroloom("predict", model, rows)["values"])[:, 0] == pytest.approx(
        printed, abs=1e-3
    )


def test_an_output_of_0_to_1_is_cut_in_the_middle_and_the_cut_can_be_moved(rng, tmp_path):
    b = network(rng, 1)
    plain = runtime(b.saved(tmp_path), ROWS)
    b.add("Sub", plain.mean())
    b.add("Div", 3 * plain.std())
    b.add("Add", 0.5)
    path = b.saved(tmp_path)
    values = runtime(path, ROWS)[:, 0]
    with pytest.warns(nl.NeuroloomWarning, match=r"cut at 0\.5"):
        middle = nl.import_onnx(path, ROWS)
    for model, cut in (middle, 0.5), (nl.import_onnx(path, ROWS, threshold=0.8), 0.8):
        assert (model.run(ROWS)["class_index"] == (values > cut)).mean() > 0.98


def test_a_sigmoids_threshold_is_a_probability(rng, tmp_path):
    b = network(rng, 1)
    b.add("Sigmoid")
    path = b.saved(tmp_path)
    values = runtime(path, ROWS)
    model = nl.import_onnx(path, ROWS, threshold=(cut := float(np.median(values))), result="scores")
    assert (model.run(ROWS)["class_index"] == (values[:, 0] > cut)).mean() > 0.97
    assert model.values(ROWS) == pytest.approx(values, abs=0.01)
    with pytest.raises(nl.InputError, match="between 0 and 1"):
        nl.import_onnx(path, ROWS, threshold=1)


def test_of_two_outputs_the_labels_choose_and_the_user_overrules(rng, tmp_path):
    b = Builder(rng, (1, 6))
    hidden = b.add("Relu")
    heads = [b.add("MatMul", b.floats(6, 3), first=hidden) for _ in range(2)]
    data = dataset(ROWS, runtime(b.saved(tmp_path, heads[:1]), ROWS).argmax(axis=1))
    path = b.saved(tmp_path, heads[::-1])
    with pytest.warns(nl.NeuroloomWarning, match=f"using '{heads[0]}'.*--graph-output"):
        assert nl.import_onnx(path, data).training["calibration_accuracy"] > 0.97
    other = nl.import_onnx(path, ROWS, graph_output=heads[1])
    assert (other.run(ROWS)["class_index"] == runtime(path, ROWS).argmax(axis=1)).mean() > 0.97
    with pytest.raises(nl.InputError, match=f"is one of '{heads[1]}', '{heads[0]}'"):
        nl.import_onnx(path, ROWS, graph_output="nothing")


def test_nodes_may_come_in_any_order(rng, tmp_path):
    b = network(rng, 3)
    expected = runtime(b.saved(tmp_path), ROWS).argmax(axis=1)
    b.nodes.reverse()
    assert (
        nl.import_onnx(b.saved(tmp_path), ROWS).run(ROWS)["class_index"] == expected
    ).mean() > 0.97


@pytest.mark.parametrize(
    "place", ["beside", "above", "absolute", "below", "link", "absent", "short"]
)
def test_weights_are_read_from_a_plain_file_beside_the_model_and_no_other(rng, tmp_path, place):
    (folder := tmp_path / "model").mkdir()
    (folder / "deeper").mkdir()
    b = network(rng, 3)
    expected = runtime(path := b.saved(folder), ROWS).argmax(axis=1)
    onnx.save(b.model(), path, save_as_external_data=True, size_threshold=0, location="w.bin")
    model, weights = onnx.load(path, load_external_data=False), (folder / "w.bin").read_bytes()
    for copy in tmp_path / "w.bin", folder / "deeper/w.bin":
        copy.write_bytes(weights)
    (folder / "link").symlink_to(tmp_path / "w.bin")
    (folder / "short").write_bytes(weights[:-1])
    names = {
        "beside": "w.bin",
        "above": "../w.bin",
        "absolute": str(tmp_path / "w.bin"),
        "below": "deeper/w.bin",
    }
    for tensor in model.graph.initializer:
        tensor.external_data[0].value = names.get(place, place)
    path.write_bytes(model.SerializeToString())
    if place == "beside":
        assert (nl.import_onnx(path, ROWS).run(ROWS)["class_index"] == expected).mean() > 0.97
        return
    cause = {"absent": "must be put beside it", "short": "too short"}.get(place, "never opened")
    with pytest.raises(nl.InputError, match=cause):
        nl.import_onnx(path, ROWS)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"\x1c\0\0\0TFL3" + bytes(40), "tf2onnx.convert --tflite '"),
        (b"\x89HDF\r\n\x1a\n" + bytes(40), "keras.saving.load_model"),
        (["config.json", "model.weights.h5"], "keras.saving.load_model"),
        (["archive/data.pkl"], "torch.onnx.export"),
        (pickle.dumps(0x1950A86A20F9469CFC6C, protocol=2), "torch.onnx.export"),
        (b'\x10\0\0\0\0\0\0\0{"a":{}}', "torch.onnx.export"),
        (pickle.dumps({}), "skl2onnx"),
        (b"a,b\n1,2\n", "not an ONNX model"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_tools_file_gets_the_lines_that_convert_it(tmp_path, content, advice):
    path = tmp_path / "my net"
    if isinstance(content, list):
        with zipfile.ZipFile(path, "w") as archive:
            for name in content:
                archive.writestr(name, "")
    else:
        path.write_bytes(content)
    with pytest.raises(nl.InputError, match=re.escape(advice)) as raised:
        nl.import_onnx(path, ROWS)
    assert "damaged" not in str(raised.value)


@pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")
@pytest.mark.parametrize(
    "name", ["unsorted", "skip", "dense2d", "leakyrelu", "qdq", "logistic", "external"]
)
def test_the_networks_that_the_first_release_refused(shared_data, name):
    folder = shared_data / "cases/networks"
    model = nl.import_onnx(folder / f"{name}.onnx", folder / "cal.csv")
    samples = model.read(folder / "test.csv").samples
    expected = runtime(folder / f"{name}.onnx", samples)
    expected = expected[:, 0] if name == "logistic" else expected.argmax(axis=1)
    assert (model.run(samples)["class_index"] == expected).mean() > 0.98


def test_outputs_of_very_different_sizes_all_keep_their_values(rng, tmp_path):
    b = network(rng, 3)
    b.add("Mul", np.array([20.0, 1, 0.01]))
    b.add("Add", np.array([250.0, 0, 1]))
    expected = runtime(path := b.saved(tmp_path), ROWS)
    model = nl.import_onnx(path, ROWS, result="scores")
    errors = np.abs(model.values(ROWS) - expected).max(axis=0) / np.ptp(expected, axis=0)
    assert model.training["value_error"] == pytest.approx(errors.max(), abs=1e-3)
    assert errors.max() < 0.025


def test_a_table_with_its_channels_last_is_noticed_and_can_be_imported(rng, tmp_path):
    b = Builder(rng, (1, 3, 16))
    b.add("Conv", b.floats(4, 3, 3))
    b.add("Flatten")
    b.dense(4)
    signals = rng.normal(size=(300, 3, 16))
    truth = runtime(path := b.saved(tmp_path), signals).argmax(axis=1)
    data = dataset(signals.swapaxes(1, 2).reshape(300, -1), truth)
    with pytest.warns(nl.NeuroloomWarning, match="100% with --channels-last"):
        nl.import_onnx(path, data)
    model = nl.import_onnx(path, data, channels_first=False)
    for samples in data.samples, signals, signals.swapaxes(1, 2):
        assert (model.run(samples)["class_index"] == truth).mean() > 0.97


def test_a_graph_that_was_traced_with_a_batch_of_four(rng, tmp_path):
    b = Builder(rng, (4, 2, 4))
    b.add("Reshape", np.array([4, -1]))
    b.add("MatMul", weights := b.floats(8, 3))
    rows = rng.normal(size=(200, 8))
    answers = nl.import_onnx(b.saved(tmp_path), rows).run(rows)["class_index"]
    assert (answers == (rows @ weights).argmax(axis=1)).mean() > 0.97
