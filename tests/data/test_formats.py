"""Formats beyond CSV and .npz, and labels that are kept apart."""

from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import sparse
from scipy.io import savemat

from neuroloom.data import ReadOptions, read_dataset
from neuroloom.reference import InputError, NeuroloomWarning

pytestmark = pytest.mark.filterwarnings("error")

X = np.array([[0.5, 0, 2], [1.5, -1, 0], [0, 4, 0.25], [2.5, 3, 1]])
Y = np.array([1, 0, 0, 1])
TABLE = "0.5,0,2,1\n1.5,-1,0,0\n0,4,0.25,0\n2.5,3,1,1\n"


def written(write, *contents):
    write(file := BytesIO(), *contents)
    return file.getvalue()


def zipped(files):
    with ZipFile(file := BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def png(level):
    picture = np.zeros((4, 4), np.uint8)
    picture[1, 1] = level
    return written(Image.fromarray(picture).save, "PNG")


ARFF = "@relation r\n" + "".join(f"@attribute {name} real\n" for name in "abc")
ARFF += "@attribute z {0,1}\n@data\n"
FORMS = {
    "npy": written(np.save, np.c_[X, Y]),
    "mat": written(savemat, {"X": X, "y": Y}),
    "mat by columns": written(savemat, {"data": X.T, "labels": np.eye(2)[Y].T}),
    "mat sparse, with cells": written(
        savemat, {"fea": sparse.csc_array(X), "gnd": Y.astype(str).astype(object)}
    ),
    "libsvm": "+1 1:0.5 3:2\r\n0 1:1.5 2:-1\r\n0 2:4 3:0.25 # so\r\n1 1:2.5 2:3 3:1\r\n",
    "libsvm from 0": "1 0:0.5 2:2\n0 0:1.5 1:-1\n0 1:4 2:0.25\n1 0:2.5 1:3 2:1\n",
    "arff": ARFF + TABLE,
    "sparse arff": ARFF + "{0 0.5,2 2,3 1}\n{0 1.5,1 -1}\n{1 4,2 0.25}\n{0 2.5,1 3,2 1,3 1}\n",
    "parquet": written(pd.DataFrame(np.c_[X, Y], columns=[*"abc", "label"]).to_parquet),
    "zip": zipped({"set/README.txt": "hello", "set/t.csv": TABLE, "__MACOSX/set/._t.csv": "x"}),
    "zip of npz": zipped({"t.npz": written(lambda file: np.savez(file, X=X, y=Y))}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_data(read, form):
    data = read(FORMS[form])
    for found in (data, read(FORMS[form], like=data)):
        assert (found.samples.tolist(), found.labels.tolist()) == (X.tolist(), list("1001"))


@pytest.mark.parametrize(("form", "row"), [("libsvm", [7, 0, 0]), ("libsvm from 0", [0, 7, 0])])
def test_a_later_libsvm_file_is_counted_from_the_same_start(read, form, row):
    trained = read(FORMS[form])
    assert read("1 1:7\n", like=trained).samples.tolist() == [row]
    with pytest.warns(NeuroloomWarning, match="knows no index over"):
        assert read("1 1:7 9:1\n", like=trained).samples.tolist() == [row]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FORMS["npy"][:-9], "truncated"),
        (FORMS["mat"][:-30], "truncated"),
        (FORMS["parquet"][:-9], "truncated"),
        (written(np.save, np.array([{}])), "Python objects"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
        (written(savemat, {"X": {"a": X}, "y": Y}), "struct"),
        (ARFF + "1,2,3,9\n", "not sound ARFF.*9"),
        ("1 1:2 2:3\n0 2:1 1:3\n", "not sound LIBSVM"),
        ("1 1:2 999999999:3\n", "over the limit"),
        (zipped({"a.csv": TABLE, "b.csv": TABLE}), r"a\.csv, b\.csv; name one"),
        (zipped({"a.zip": FORMS["zip"]}), "inside an archive"),
        (written(pd.DataFrame({"a": [[1, 2]]}).to_parquet), "'a' holds lists"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_archive_is_held_to_the_limit_unpacked(read, monkeypatch):
    monkeypatch.setattr("neuroloom.data.content.MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="over the limit"):
        read(zipped({"t.csv": TABLE * 999}))


def test_a_path_leads_into_an_archive(tmp_path):
    pictures = {f"all/train/{c}/{n}.png": png(n) for c, n in (("a", 10), ("a", 9), ("b", 200))}
    (path := tmp_path / "d.zip").write_bytes(zipped(pictures | {"all/t.csv": TABLE}))
    data = read_dataset(path / "all/train")
    assert (data.labels.tolist(), data.samples.max(axis=1).tolist()) == (list("aab"), [9, 10, 200])
    assert len(read_dataset(path / "all/t.csv")) == 4
    path.write_bytes(zipped(pictures))
    assert read_dataset(path).labels.tolist() == list("aab")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "labels",
    [
        b"big cat\ndog\ndog\nbig cat\n",
        b"animal\r\nbig cat\r\ndog\r\ndog\r\nbig cat\r\n",
        b"big cat,dog,dog,big cat",
        b",0\n0,big cat\n1,dog\n2,dog\n3,big cat\n",
        written(np.save, np.array(["big cat", "dog", "dog", "big cat"])),
    ],
)
@pytest.mark.parametrize("samples", [written(np.save, X), written(np.savetxt, X)])
def test_labels_in_a_second_file(tmp_path, samples, labels):
    (tmp_path / "x").write_bytes(samples)
    (tmp_path / "y").write_bytes(labels)
    data = read_dataset(tmp_path / "x", options=ReadOptions(labels=tmp_path / "y"))
    assert data.samples.tolist() == X.tolist()
    assert data.labels.tolist() == ["big cat", "dog", "dog", "big cat"]


def test_labels_are_joined_by_id_and_never_shifted(tmp_path):
    (tmp_path / "x").write_text("id,a\n7,0.5\n3,1.5\n5,2.5\n")
    options = ReadOptions(labels=tmp_path / "y")
    (tmp_path / "y").write_text("id,label\n3,q\n5,q\n7,p\n")
    assert read_dataset(tmp_path / "x", options=options).labels.tolist() == ["p", "q", "q"]
    (tmp_path / "y").write_text("id,label\n03,q\n05,q\n08,p\n")
    with pytest.raises(InputError, match="no single row for '7'"):
        read_dataset(tmp_path / "x", options=options)
    (tmp_path / "y").write_text("1\n2\n2\n3\n")
    with pytest.raises(InputError, match="4 labels for 3 samples"):
        read_dataset(tmp_path / "x", options=options)


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        ("7_shot1 7_shot2 12_a", "7 7 12"),
        ("cat.0 cat.1 dog.0", "cat cat dog"),
        ("cat1 cat2 dog1", "cat cat dog"),
        ("a-1 a-2 b-1", "a a b"),
    ],
)
def test_labels_from_the_start_of_file_names(tmp_path, names, labels):
    for name in names.split():
        (tmp_path / f"{name}.png").write_bytes(png(99))
    data = read_dataset(tmp_path, options=ReadOptions(labels="names"))
    assert data.labels.tolist() == labels.split()


def test_labels_of_pictures_are_joined_by_file_name(tmp_path):
    for level in (10, 20, 30):
        (tmp_path / f"p{level}.png").write_bytes(png(level))
    options = ReadOptions(labels=tmp_path / "labels.csv")
    (tmp_path / "labels.csv").write_text("file,label\np30.png,x\np10.png,y\np20.png,y\n")
    assert read_dataset(tmp_path, options=options).labels.tolist() == ["y", "y", "x"]
    (tmp_path / "labels.csv").write_text("file,label\np30.png,x\np10.png,y\np40.png,y\n")
    with pytest.raises(InputError, match=r"no single row for 'p20\.png'"):
        read_dataset(tmp_path, options=options)
