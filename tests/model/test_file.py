import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neuroloom as nl
from neuroloom.kinds import KINDS
from neuroloom.model import file
from support.stored import ANSWERS, FOLDER, stored, stored_file

JUNK = st.sampled_from(
    [None, -1, 0, 1, 2**40, 2**70, 0.5, "x", [], [[]], [1], [[1], [1, 2]], {}, True]
)


def load(folder, content):
    (folder / "m").write_bytes(content)
    return nl.load_model(folder / "m")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: content[:-40], "truncated or damaged"),
        (lambda content: content[:5], "not a Neuroloom model, or is truncated"),
        (lambda content: content.replace(b'"version":1', b'"version":9'), "version 9.*upgrade"),
        (lambda content: content.replace(b'"kind":"mlp"', b'"kind":"rnn"'), "unknown kind 'rnn'"),
        (lambda content: b"\x80\x04cos\nsystem\n.", "not a Neuroloom model"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, change, message):
    with pytest.raises(nl.InputError, match=message):
        load(tmp_path, change((FOLDER / "mlp.model").read_bytes()))


def test_a_file_over_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(file, "MAX_FILE_BYTES", 1000)
    with pytest.raises(nl.InputError, match="limit"):
        stored("mlp")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@settings(max_examples=600)
@given(st.sampled_from(list(KINDS)), st.randoms(use_true_random=False), JUNK)
def test_a_model_with_any_one_value_changed_works_or_is_refused(
    tmp_path_factory, kind, random, junk
):
    place = document = json.loads(stored_file(kind).read_bytes())
    key = random.choice(["network"] * 8 + list(document))
    while isinstance(place[key], dict | list) and place[key] and random.random() < 0.85:
        place = place[key]
        key = random.choice(list(place) if isinstance(place, dict) else range(len(place)))
    place[key], samples = junk, stored(kind)[1]
    with suppress(nl.InputError):
        model = load(tmp_path_factory.getbasetemp(), json.dumps(document).encode())
        assert len(model.predict(samples)) == len(samples)


def test_values_beyond_the_trained_range_saturate_and_are_counted():
    model, samples = stored("mlp")
    samples, same = samples[:1].copy(), samples[:1].copy()
    samples[0, :3], same[0, :3] = (-5, 99, 1e9), (0, 16, 16)
    with pytest.warns(nl.NeuroloomWarning, match="3 of 64 values"):
        assert (model.encode(samples) == model.encode(same)).all()


@pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")
def test_a_stored_model_of_version_2_reads_its_table_as_it_did():
    folder = FOLDER.parent / "v2"
    model, wanted = (
        nl.load_model(folder / "table.model"),
        json.loads((folder / "answers.json").read_text()),
    )
    samples = model.read(folder / "table.csv").samples
    assert model.encode(samples).tolist() == wanted["features"]
    assert (model.predict(samples), model.run(samples)["margin"].tolist()) == (
        wanted["labels"],
        wanted["margins"],
    )


def test_a_stored_model_of_version_3_pools_as_it_did():
    model, wanted = nl.load_model(stored_file("cnn").with_name("pooled.model")), ANSWERS["pooled"]
    result = model.run(stored("mlp")[1])
    assert {name: result[name].tolist() for name in wanted["fields"]} == wanted["fields"]


def test_a_stored_model_of_version_6_rounds_as_it_did():
    folder = FOLDER.parent / "v6"
    model = nl.load_model(folder / "rounding.model")
    wanted = json.loads((folder / "answers.json").read_text())
    assert [layer.rounding for layer in model.network.layers] == ["half_even", "odd"]
    assert model.encode(wanted["samples"]).tolist() == wanted["features"]
    assert model.run(wanted["samples"])["scores"].tolist() == wanted["scores"]
    assert file.tag_of(model).hex() == wanted["tag"]
