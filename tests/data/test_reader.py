"""The package as a whole: its helpers, its promises for any input, and real data."""

import csv
import subprocess
import sys
from contextlib import suppress
from io import StringIO

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from neuroloom.data import as_labels, describe_samples, read_dataset, sorted_classes
from neuroloom.reference import InputError

# Each example overwrites the one file that the fixture holds.
one_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def test_importing_loads_no_heavy_library():
    heavy = "{'PIL', 'openpyxl', 'scipy', 'sklearn'}"
    code = f"import sys, neuroloom.data; sys.exit(bool({heavy} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv"):
        read_dataset(tmp_path / "absent.csv")


def test_labels_have_one_spelling():
    assert as_labels([3.0, 2.5, -0.0]).tolist() == ["3", "2.5", "0"]
    written = [" a ", "e\u0301", "7.0", "007", "1.000000e+01", "1,000"]
    assert as_labels(written).tolist() == ["a", "é", "7", "007", "10", "1,000"]


def test_classes_are_ordered_by_value_or_by_code_point():
    assert sorted_classes(["10", "9", "-1", "9"]) == ("-1", "9", "10")
    assert sorted_classes(["b", "10", "9", "B"]) == ("10", "9", "B", "b")


def test_pictures_are_recognised(digits):
    schema = digits.schema
    assert (len(digits), schema.image_shape, schema.paper, schema.ink) == (1797, (8, 8), 0, 16)
    inverted = describe_samples(16 - digits.samples)
    assert (inverted.paper, inverted.ink) == (16, 0)


def test_other_square_tables_are_not_pictures(digits):
    random = np.random.default_rng(0)
    noise = random.normal(size=(300, 64))
    for samples in (noise, noise.cumsum(axis=1), digits.samples[:, random.permutation(64)]):
        assert describe_samples(samples).image_shape is None
    assert describe_samples(noise, image_shape=(4, 16)).image_shape == (4, 16)
    with pytest.raises(InputError, match="--image-shape 3x3"):
        describe_samples(noise, image_shape=(3, 3))


NUMBERS = st.integers(-(10**6), 10**6) | st.floats(-1e9, 1e9)
WORDS = st.text('bcé中ع ,;"', min_size=1, max_size=6).map(lambda text: f"k{text}k")


@one_file
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS, NUMBERS, WORDS), min_size=2, max_size=6),
    delimiter=st.sampled_from(",;\t| "),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    order=st.permutations(range(4)),
)
def test_what_is_written_is_read(read, rows, delimiter, ending, encoding, order):
    writer = csv.writer(text := StringIO(), delimiter=delimiter, lineterminator=ending)
    writer.writerows([row[i] for i in order] for row in [("a", "b", "c", "kind"), *rows])
    data = read(text.getvalue().encode(encoding))
    assert data.samples.tolist() == [[row[i] for i in order if i < 3] for row in rows]
    assert data.labels.tolist() == [row[3] for row in rows]


PIECES = [*'0123,,,;\t "\n\n\n\r.-#a', "label", "id", "nan", "1e999", "1e300", "\0"]
STARTS = [b"", b"\x1f\x8b", b"PK\3\4", b"\0\0\x08\2", b"\x89PNG\r\n\x1a\n", b"\xff\xfe", b"II*\0"]


@one_file
@given(
    content=st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
    | st.builds(bytes.__add__, st.sampled_from(STARTS), st.binary(max_size=40)),
    labels=st.sampled_from(["required", "optional", "none"]),
    trained=st.booleans(),
)
@pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_anything_is_read_or_refused(read, content, labels, trained):
    like = read("a,b,label\n1,2,0\n3,4,1\n") if trained else None
    with suppress(InputError):
        data = read(content, labels=labels, like=like)
        assert np.isfinite(data.samples).all()
        assert data.labels is None or len(data.labels) == len(data)


@pytest.mark.parametrize(
    ("name", "shape", "classes", "picture"),
    [
        ("uci/optdigits.tra", (3823, 64), 10, ((8, 8), 0, 16)),
        ("uci/letter-recognition.data", (20000, 16), 26, (None, None, None)),
        ("arabic-moments/center.csv", (28, 7), 28, (None, None, None)),
        ("bench/hamming-40x64.csv", (40, 64), 40, ((8, 8), 0, 1)),
        ("mnist/t10k-images-idx3-ubyte.gz", (10000, 784), 10, ((28, 28), 0, 255)),
        ("cheques/worn-test.npz", (4000, 1600), 14, ((40, 40), 255, 0)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_real_data_needs_no_flag(shared_data, name, shape, classes, picture):
    data = read_dataset(shared_data / name)
    assert (data.samples.shape, len(sorted_classes(data.labels))) == (shape, classes)
    assert (data.schema.image_shape, data.schema.paper, data.schema.ink) == picture


@pytest.mark.parametrize("name", ["mnist/t10k-images-idx3-ubyte.gz", "cheques/real-test.npz"])
@pytest.mark.filterwarnings("ignore:.*as the label")
def test_real_pictures_as_a_table_with_the_label_first(shared_data, read, name):
    real = read_dataset(shared_data / name).take(slice(800))
    csv.writer(text := StringIO()).writerows(np.column_stack([real.labels, real.samples]).tolist())
    data = read(text.getvalue())
    assert np.array_equal(data.samples, real.samples)
    assert np.array_equal(data.labels, real.labels)
    assert data.schema.image_shape == real.schema.image_shape
