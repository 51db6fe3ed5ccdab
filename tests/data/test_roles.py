"""Which column is the label among rivals, and which columns are left out."""

import numpy as np
import pytest

from neuroloom.reference import InputError, NeuroloomWarning
from support.tables import csv, passengers

pytestmark = pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")

RNG = np.random.default_rng(0)
N = 60
A, B = RNG.normal(size=(2, N)).round(2)
FLAG, SIDE = RNG.integers(2, size=N), RNG.choice(["east", "west"], N)
TONE, CLASSES = RNG.choice(["dark", "mid", "pale"], N), RNG.choice(["p", "q"], N)


@pytest.mark.parametrize(
    ("columns", "label"),
    [
        ({"side": SIDE, "a": A, "purchased": FLAG}, "purchased"),
        ({"species": TONE, "a": A, "side": SIDE}, "species"),
        ({"class": TONE, "a": A, "survived": FLAG}, "survived"),
        ({"category": TONE, "a": A, "target": FLAG}, "target"),
        ({"side": SIDE, "a": A, "y": CLASSES}, "y"),
        ({"a": A, "side": SIDE, "income": CLASSES}, "income"),
        ({"a": A, "b": B, "tone": TONE, "checked": "yes"}, "tone"),
        ({"a": A, "b": B, "checked": "yes", "z": FLAG}, "z"),
        ({"who": [f"k{i}x" for i in range(N)], "a": A, "z": FLAG}, "z"),
        ({"fruit": FLAG, "a": A + 4 * FLAG, "b": B}, "fruit"),
    ],
)
def test_the_label_is_found(read, columns, label):
    assert read(csv(columns)).schema.label_name == label


@pytest.mark.parametrize(
    ("columns", "rivals"),
    [
        ({"a": A, "side": SIDE, "b": B, "z": FLAG}, "'side'.*'z'"),
        ({"z": FLAG, "a": A, "b": B, "side": SIDE}, "'z'.*'side'"),
        ({"a": A, "tone": TONE, "side": SIDE}, "'tone'.*'side'"),
        ({"survived": FLAG, "class": TONE, "a": A}, "'survived'.*'class'"),
        ({"side": SIDE, "a": FLAG[::-1], "b": 1 - FLAG[::-1], "z": FLAG}, "'side'.*'z'"),
        ({"survived": FLAG, "a": A, "class": TONE}, "'survived'.*'class'"),
        ({"a": A, "class": TONE, "glad": SIDE}, "'class'.*'glad'"),
        ({"species": TONE, "a": A, "status": FLAG}, "'species'.*'status'"),
    ],
)
def test_a_real_rival_is_a_refusal_that_names_both(read, columns, rivals):
    with pytest.raises(InputError, match=f"{rivals}.*--label"):
        read(csv(columns))


@pytest.mark.parametrize(
    "columns",
    [
        {"name": [f"k{i}x" for i in range(2 * N)], "a": np.r_[A, B], "b": np.r_[B, A]},
        {"doors": FLAG + 2, "a": A, "b": B},
        {"rooms": FLAG + 2, "a": A + 4 * FLAG, "rent": B},
        {"a": A, "b": B, "grams": RNG.integers(300, 3000, N)},
    ],
)
def test_a_table_of_measurements_has_no_label(read, columns):
    with pytest.raises(InputError, match="no column looks like a class"):
        read(csv(columns))


def test_decimal_commas_beside_words_do_not_pass_for_delimiters(read):
    data = read("3,5;Red;p\n1,25;red.;q\n2,5;blue;p\n4,5;\uff52ed;q\n")
    assert data.samples.tolist() == [[3.5, 1, 0], [1.25, 1, 0], [2.5, 0, 1], [4.5, 1, 0]]


def test_tables_of_words_need_no_header(read):
    text = csv({"a": TONE, "b": SIDE, "c": CLASSES}, header=False)
    with pytest.raises(InputError, match=r"column 1, column 2 and column 3 could"):
        read(text)
    data = read(text, label="first")
    assert (data.labels.tolist(), data.samples.shape) == (TONE.tolist(), (N, 4))
    assert read(csv({"a": A, "b": SIDE, "c": CLASSES}, False)).labels.tolist() == CLASSES.tolist()


STEPS = np.cumsum(RNG.integers(18, 23, N))
DAYS = [f"{1 + i % 28}" for i in range(N)]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("patientID", RNG.permutation(10**6)[:N]),
        ("Order No", RNG.permutation(10**6)[:N]),
        ("k", 500 + RNG.permutation(N)),
        ("uuid", [f"{n:x}" for n in RNG.integers(2**60, size=N)]),
        ("k", 7000 + STEPS),
        ("customerID", [f"{7000 + i}-VHV" for i in range(N)]),
        ("k", 45_352 + STEPS / 96),
        ("t", np.tile(np.arange(N // 3) / 50, 3)),
        ("time", 1.7e9 + RNG.permutation(N) * 977),
        ("start_date", 45_000 + RNG.integers(300, size=N)),
        ("k", [f"{day}.3.2024" for day in DAYS]),
        ("k", [f"March {day}, 2024 10:15 PM" for day in DAYS]),
        ("k", [f"{day}-Mar-24" for day in DAYS]),
        ("k", [f"2024-03-{day:0>2}T10:00:00+01:00" for day in DAYS]),
        ("k", [f"came back on day {i}" for i in range(N)]),
        ("notes", RNG.choice(["fine", "see me"], N)),
        ("k", [""] * N),
        ("class_name", np.char.add("is ", CLASSES)),
    ],
)
@pytest.mark.parametrize("first", [True, False])
def test_what_cannot_be_a_feature_is_left_out_and_said_to_be(read, name, values, first):
    columns = [(name, values), ("a", A)][:: 1 if first else -1]
    text = csv({**dict(columns), "b": B, "label": CLASSES})
    with pytest.warns(NeuroloomWarning, match=f"'{name}'.* left out"):
        data = read(text)
    assert [column.name for column in data.schema.left_out] == [name]
    assert data.samples.tolist() == np.c_[A, B].tolist()
    assert read(text, like=data).samples.tolist() == data.samples.tolist()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("salary", np.sort(RNG.permutation(10**5)[:N])),
        ("time", RNG.integers(5, 300, N)),
        ("paid", RNG.permutation(10**4)[:N]),
        ("year", 2007 + np.arange(N) // 20),
        ("store_id", FLAG),
    ],
)
def test_measurements_that_resemble_those_are_kept(read, name, values):
    assert read(csv({name: values, "a": A, "label": CLASSES})).schema.feature_names == (name, "a")


def test_long_numbers_that_tell_nothing_are_an_id_where_there_is_no_header(read):
    ids = 10**6 + RNG.permutation(10**5)[:N]
    for first, features in ((ids, 2), (ids + 10**6 * (CLASSES == "p"), 3)):
        with pytest.warns(NeuroloomWarning, match="column 1 (is|may be) an ID"):
            assert (
                read(csv({"k": first, "a": A, "b": B, "c": CLASSES}, False)).schema.features
                == features
            )


def test_a_row_of_units_is_left_out(read):
    with pytest.warns(NeuroloomWarning, match="row 2 is taken to give units"):
        assert read("a,b,label\nmm,kg,\n1,5,p\n3,4,q\n2,7,p\n").samples[0].tolist() == [1, 5]


def test_ignore_and_keep_overrule(read):
    text = csv({"id": np.arange(N), "a, b": A, "b": B, "side": SIDE, "label": CLASSES})
    schema = read(text, ignore=["a, b", "3,side"], keep="id").schema
    assert (schema.feature_names, len(schema.left_out)) == (("id",), 3)
    with pytest.raises(InputError, match=r"'c'; give --ignore .*\(id, a, b, b"):
        read(text, ignore="c")


def test_a_column_that_gives_the_label_away_is_pointed_out(read):
    with pytest.warns(NeuroloomWarning, match="'alive'.* alone gives the label"):
        read(csv({"a": A, "alive": np.where(FLAG, "yes", "no"), "label": FLAG}))


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("dropped", [[], ["Survived"], ["PassengerId", "Name", "Boarded"]])
def test_a_later_table_need_not_have_what_is_not_read(read, header, dropped):
    trained = read(passengers().to_csv(index=False))
    text = passengers().drop(columns=dropped).to_csv(index=False, header=header)
    found = read(text, like=trained, labels="optional")
    assert found.samples.tolist() == trained.samples.tolist()
    assert (found.labels is None) == ("Survived" in dropped)


@pytest.mark.parametrize("columns", [("k", "a", "b"), ("a", "b", "z")])
def test_one_extra_column_is_told_to_be_the_id_or_the_label(read, columns):
    every = {"k": np.arange(N), "a": A, "b": FLAG, "z": FLAG[::-1]}
    trained = read(csv(every, header=False), label="last")
    text = csv({name: every[name] for name in columns}, header=False)
    assert read(text, like=trained, labels="optional").samples.tolist() == np.c_[A, FLAG].tolist()
