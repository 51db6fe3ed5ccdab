"""Which column is the label, at training and for a trained model."""

import warnings

import numpy as np
import pytest

from neuroloom.data import Schema, read_dataset
from neuroloom.reference import InputError, NeuroloomWarning

pytestmark = pytest.mark.filterwarnings("error")


def table(*columns):
    return "".join(",".join(map(str, row)) + "\n" for row in np.column_stack(columns))


def same(found, wanted):
    return np.array_equal(found.samples, wanted.samples) and np.array_equal(
        found.labels, wanted.labels
    )


@pytest.fixture
def some(digits):
    return digits.take(slice(20, 120))


@pytest.fixture
def named(read):
    return read("a,b,c,kind\n1,2,3,x\n4,5,7,y\n")


@pytest.mark.parametrize("first", [False, True])
def test_a_numeric_label_is_found_at_either_end_of_pixels(read, some, first):
    warnings.filterwarnings("ignore", ".*as the label")
    text = table(some.labels, some.samples) if first else table(some.samples, some.labels)
    assert same(read(text), some)
    assert same(read(text, like=some), some)


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!", "inf", ""])
def test_a_damaged_cell_does_not_make_a_feature_the_label(read, some, cell):
    with pytest.raises(InputError, match="row 1: column 1 "):
        read(cell + table(some.samples, some.labels)[1:], missing="refuse")


def test_pixels_without_labels_are_not_given_one(read, some):
    with pytest.raises(InputError, match="--label"):
        read(table(some.samples))
    assert read(table(some.samples), labels="optional").labels is None


@pytest.mark.parametrize("digit", "03")
def test_one_class_is_read(read, some, digit):
    one = some.take(np.flatnonzero(some.labels == digit))
    assert same(read(table(one.samples, one.labels)), one)


def test_a_guess_with_a_rival_is_announced(read):
    random = np.random.default_rng(0)
    labels = random.integers(3, size=200)
    with pytest.warns(NeuroloomWarning, match="column 6 as the label"):
        data = read(table(random.integers(16, size=(200, 5)), labels))
    assert data.labels.astype(int).tolist() == labels.tolist()


def test_two_ends_that_could_be_the_label_need_the_flag(read):
    text = "".join(f"{i % 2},{i % 11 / 7},{i * i % 13 / 9},{i % 3}\n" for i in range(30))
    with pytest.raises(InputError, match="--label first, --label last"):
        read(text)
    for label, classes in (("first", 2), ("1", 2), ("last", 3), ("4", 3)):
        assert len(set(read(text, label=label).labels)) == classes


def test_two_columns_named_like_a_label_need_the_flag(read):
    text = "class,a,Target\n1,5,0\n2,6,1\n"
    with pytest.raises(InputError, match=r"'class'.*'Target'.*--label"):
        read(text)
    assert read(text, label="target").schema.feature_names == ("class", "a")


def test_y_beside_x_is_a_feature(read):
    assert read("x,y,side\n0.5,1.5,0\n2.5,3.5,1\n").schema.feature_names == ("x", "y")


def test_a_measurement_named_like_an_index_is_kept(read):
    assert read("NO,CO,label\n0.5,1,a\n0.7,2,b\n").schema.feature_names == ("NO", "CO")


@pytest.mark.parametrize("trained", [False, True])
def test_unnamed_row_numbers_are_left_out(read, some, trained):
    text = table(np.arange(len(some)), some.samples, some.labels)
    with pytest.warns(NeuroloomWarning, match="column 1 counts the rows"):
        assert same(read(text, like=some if trained else None), some)


def test_unnamed_one_hot_labels(read, some):
    text = table(some.samples, np.eye(10, dtype=int)[some.labels.astype(int)])
    with pytest.warns(NeuroloomWarning, match="columns 65 to 74 as a one-hot label"):
        assert same(read(text), some)
    assert same(read(text, like=some), some)


def test_a_header_that_numbers_the_pixels(read, some):
    assert same(read(table(np.arange(65)[None]) + table(some.samples, some.labels)), some)


def test_remarks_are_left_out(read):
    with pytest.warns(NeuroloomWarning, match="'note'.* is left out"):
        assert read("a,label,note\n1,x,good\n2,y,\n").samples.tolist() == [[1], [2]]


def test_every_row_may_be_its_own_class(read):
    data = read("".join(f"{i % 2},{i // 2 % 2},{i}\n" for i in range(12)), label="last")
    assert data.labels.tolist() == [str(i) for i in range(12)]


def test_without_labels_every_column_is_a_feature(read):
    data = read("a,label\n5,2\n3,4\n", labels="none")
    assert (data.samples.tolist(), data.labels) == ([[5, 2], [3, 4]], None)


@pytest.mark.parametrize(
    "text",
    ["1,2,3", "c,a,b\n3,1,2", "KIND,C,B,A\nx,3,2,1", "a,b,c,kind\n1,2,3,", "id,a,b,c\n9,1,2,3"],
)
def test_a_model_gets_its_columns_in_its_order(read, named, text):
    assert read(text, like=named, labels="optional").samples.tolist() == [[1, 2, 3]]


def test_a_single_row_needs_no_label(read, some):
    for like in (some, None):
        data = read(table(some.samples[:1]), labels="optional", like=like)
        assert (data.samples.tolist(), data.labels) == (some.samples[:1].tolist(), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5,2,x\n", "2 features, but the model takes 3"),
        ("5,2,3\n", "no labels"),
        ("5,2,3,4\n", "--label"),
        ("a,b,d,kind\n1,2,3,x\n", "column 'c' is missing"),
        ("a,b,c,a,kind\n1,2,3,4,x\n", "two columns are named 'a'"),
    ],
)
def test_a_table_that_does_not_fit_the_model_is_refused(read, named, text, message):
    with pytest.raises(InputError, match=message):
        read(text, like=named)


def test_the_label_stays_where_it_was_in_training(read):
    text = "0,1,1\n1,0,1\n1,0,0\n"
    assert read(text, like=read(text, label="2")).labels.tolist() == ["1", "0", "0"]


def test_a_new_class_does_not_move_the_label(read):
    trained = read("0,0.5,0\n1,0.5,1\n", label="last")
    with pytest.raises(InputError, match="--label"):
        read("0,0.5,1\n1,0.5,0\n1,0.5,2\n", like=trained)


def test_labels_are_spelled_as_the_model_spells_them(tmp_path):
    (path := tmp_path / "data.csv").write_text("0.5,7.0\n1.5,12\n")
    data = read_dataset(path, expect=Schema(features=1), classes=("007", "12"))
    assert data.labels.tolist() == ["007", "12"]


@pytest.mark.parametrize("twin", ["Cat", "cat.", "\uff43at"])
def test_labels_that_look_alike_are_announced(read, twin):
    with pytest.warns(NeuroloomWarning, match="look alike"):
        read(f"x,label\n1,cat\n2,{twin}\n")
    assert read("x,label\n1,a\n2,A\n").labels.tolist() == ["a", "A"]
