import gzip
import struct
from io import BytesIO

import numpy as np
import pytest

from neuroloom.data import read_dataset
from neuroloom.reference import InputError, NeuroloomWarning

pytestmark = pytest.mark.filterwarnings("error")

IMAGES = np.zeros((3, 4, 5), np.uint8)
IMAGES[:, 1:3, 2] = [[255], [200], [100]]
LABELS = np.array([2, 0, 1], np.uint8)


def npz(**arrays):
    np.savez_compressed(file := BytesIO(), **arrays)
    return file.getvalue()


def idx(array):
    return struct.pack(f">HBB{array.ndim}I", 0, 8, array.ndim, *array.shape) + array.tobytes()


def check(data):
    assert data.samples.dtype == np.uint8
    assert np.array_equal(data.samples, IMAGES.reshape(3, 20))
    assert data.labels.tolist() == ["2", "0", "1"]
    assert (data.schema.image_shape, data.schema.paper, data.schema.ink) == ((4, 5), 0, 255)


@pytest.mark.parametrize(
    "arrays",
    [
        {"images": IMAGES, "labels": LABELS},
        {"X": IMAGES.astype(np.float32), "y": LABELS.astype(float)[:, None]},
        {"data": IMAGES[..., None], "target": LABELS.astype(bytes)},
        {"arr_0": IMAGES[:, None], "arr_1": np.eye(3)[LABELS]},
    ],
)
def test_npz(read, arrays):
    check(read(npz(**arrays)))


def test_a_keras_file_trains_on_one_half_and_tests_on_the_other(read):
    content = npz(x_train=IMAGES, y_train=LABELS, x_test=IMAGES[:1], y_test=LABELS[:1])
    with pytest.warns(NeuroloomWarning, match="using x_train"):
        check(trained := read(content))
    with pytest.warns(NeuroloomWarning, match="using x_test"):
        assert len(read(content, like=trained)) == 1


def test_pictures_are_checked_against_the_model(read):
    trained = read(npz(images=IMAGES, labels=LABELS))
    assert len(read(npz(images=IMAGES[0]), like=trained, labels="optional")) == 1
    with pytest.warns(NeuroloomWarning, match="inverted"):
        read(npz(images=255 - IMAGES, labels=LABELS), like=trained)
    with pytest.raises(InputError, match="are 5x4, but the model takes 4x5"):
        read(npz(images=IMAGES.swapaxes(1, 2), labels=LABELS), like=trained)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npz(X=IMAGES, y=LABELS.astype(object)), "Python objects"),
        (npz(pixels=IMAGES, more=LABELS), "it has pixels, more"),
        (npz(pixels=IMAGES), "no labels.*--labels"),
        (npz(X=IMAGES, y=LABELS[:2]), "2 labels for 3 samples"),
        (npz(X=[[1], [np.inf]], y=[0, 1]), "row 2: .*not a finite number"),
        (npz(X=[[1], [2]], y=[0, np.nan]), "row 2: the label is missing"),
        (npz(X=[[1j]], y=[0]), "expected rows of numbers"),
        (npz(X=IMAGES, y=LABELS)[:-30], "truncated"),
        (idx(IMAGES)[:-1], "not a whole IDX file"),
        (idx(IMAGES), "label file must be beside it"),
        (idx(LABELS), "this is the label file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("images", "labels"),
    [("a-images-idx3-ubyte.gz", "a-labels-idx1-ubyte"), ("images.idx3", "labels.idx1.gz")],
)
def test_idx_finds_its_labels(tmp_path, images, labels):
    for name, array in ((images, IMAGES), (labels, LABELS)):
        pack = gzip.compress if name.endswith(".gz") else bytes
        (tmp_path / name).write_bytes(pack(idx(array)))
    check(read_dataset(tmp_path / images))


@pytest.mark.parametrize(
    "content",
    [b"1,a\n" * 9999, gzip.compress(b"1,a\n" * 9999), npz(X=np.zeros((99, 99)), y=np.zeros(99))],
    ids=["plain", "gzip", "npz"],
)
def test_the_size_limit_holds_for_unpacked_data(read, monkeypatch, content):
    monkeypatch.setattr("neuroloom.data.content.MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="over the limit"):
        read(content)
