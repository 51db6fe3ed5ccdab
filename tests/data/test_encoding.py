"""Categories, gaps and sentinels, at training and later."""

from io import BytesIO

import numpy as np
import pandas as pd
import pytest

import neuroloom as nl
from neuroloom.reference import InputError, NeuroloomWarning
from support.tables import csv, passengers

pytestmark = pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")

SMALL = "size,tone,label\n1,red,a\n5,blue,b\n,Red,a\n2,red,b\n9,?,a\n3,blue,b\n"


def test_categories_become_flags_and_gaps_are_filled(read):
    with pytest.warns(NeuroloomWarning) as warned:
        data = read(SMALL)
    assert data.schema.feature_names == ("size", "tone=blue", "tone=red")
    assert data.samples.tolist() == [
        [1, 0, 1],
        [5, 1, 0],
        [3, 0, 1],
        [2, 0, 1],
        [9, 0, 1],
        [3, 1, 0],
    ]
    said = [str(warning.message) for warning in warned]
    assert "'size') has 1 missing value (row 4); filled with its median, 3" in said[0]
    assert "(row 6); filled with its commonest, 'red'" in said[1]


def test_later_rows_are_filled_as_training_was_and_an_unseen_category_warns(read):
    trained = read(SMALL)
    with pytest.warns(NeuroloomWarning, match=r"'tone'.*'green' \(row 3\), unseen"):
        data = read("tone,size\nBLUE,\ngreen,70\n", like=trained, labels="optional")
    assert data.samples.tolist() == [[3, 1, 0], [70, 0, 0]]
    assert read(",blue\n", like=trained, labels="optional").samples.tolist() == [[3, 1, 0]]


def test_rows_with_gaps_may_be_dropped_or_refused(read):
    with pytest.warns(NeuroloomWarning, match="dropped 3 of 7 rows"):
        assert read(SMALL + "4,red,\n", missing="drop").samples[:, 0].tolist() == [1, 5, 2, 3]
    with pytest.raises(InputError, match=r"row 4: .*'size'.* missing value"):
        read(SMALL, missing="refuse")
    with pytest.raises(InputError, match=r"row 8: the label is missing.*--missing drop"):
        read(SMALL + "4,red,\n")


def test_many_gaps_get_a_feature_of_their_own(read):
    data = read(csv({"a": [7, 1, None] * 6, "b": ["x", None, "y"] * 6, "label": ["p", "q"] * 9}))
    assert data.schema.feature_names == ("a", "a is missing", "b=x", "b=y", "b is missing")
    assert data.samples[:3].tolist() == [[7, 0, 1, 0, 0], [1, 0, 0, 0, 1], [1, 1, 0, 1, 0]]


@pytest.mark.parametrize(
    ("cells", "categories"),
    [
        (["2", "4.0", "5more", "4"], ("2", "4", "5more")),
        (["36 months", "60 months"], ("36 months", "60 months")),
        (["AA", "Aa", "aa"], ("AA", "Aa", "aa")),
        (["None", "Some"], ("None", "Some")),
        (["10-14", "15-19"], ("10-14", "15-19")),
    ],
)
def test_what_counts_as_a_category(read, cells, categories):
    data = read(csv({"c": np.resize(cells, 24), "label": ["p"] * 12 + ["q"] * 12}))
    assert data.schema.columns[0].categories == categories


@pytest.mark.parametrize("sentinel", [-9999, -999.0, 9999, 65535, -99.9, 9.96921e36])
def test_a_sentinel_is_named_and_filled_here_and_later(read, sentinel):
    values = np.resize([4.5, 5.0, 6.25], 21)
    trained = csv({"a": [*values, sentinel], "b": [*values, 5], "label": ["p", "q"] * 11})
    with pytest.warns(NeuroloomWarning, match=r"'a'.*taking .*9.* as one \(row 23;|65535"):
        data = read(trained)
    assert data.samples[-1].tolist() == [5, 5]
    later = read(f"a,b\n-9999,{sentinel}\n", like=data, labels="optional")
    assert later.samples.tolist() == [[5, 5]]


def test_a_round_number_among_its_like_is_no_sentinel(read):
    values = [120, 999, 480, 75, 640, 310, 820, 55, 700, 230]
    assert read(csv({"a": values, "label": ["p", "q"] * 5})).samples.ravel().tolist() == values


def test_money_and_shares_are_numbers(read):
    data = read('a,b,label\n"$1,200.50",7%,p\n(3),12.5 %,q\n-€4,0.3,p\n')
    assert data.samples.tolist() == [[1200.5, 0.07], [-3, 0.125], [-4, 0.3]]


def saved(write, **options):
    write(file := BytesIO(), **options)
    return file.getvalue()


def arff(table):
    kinds = {"i": "integer", "f": "real", "M": 'date "yyyy-MM-dd HH:mm:ss"'}
    lines = [f"@attribute {n} {kinds.get(table[n].dtype.kind, 'string')}" for n in table]
    rows = table.astype({"Boarded": str}).map(lambda v: "?" if pd.isna(v) else repr(v))
    return "\n".join(["% made up", "@RELATION ship", *lines, "@data", *rows.agg(",".join, axis=1)])


TABLE = passengers()
FORMS = {
    "no index": TABLE.to_csv(index=False),
    "index": TABLE.to_csv(),
    "German": TABLE.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "American": TABLE.to_csv(index=False, date_format="%m/%d/%y %I:%M %p", na_rep="N/A"),
    "written dates": TABLE.to_csv(index=False, date_format="%A, %d %B %Y", na_rep="?"),
    "thousands": TABLE.to_csv(index=False, float_format="{:,.2f}".format),
    "money": TABLE.to_csv(index=False, float_format="${:.2f}".format, na_rep="#N/A"),
    "cp1252": TABLE.to_csv(index=False, lineterminator="\r\n").encode("cp1252"),
    "UTF-16 tabs": TABLE.to_csv(index=False, sep="\t", na_rep="NULL").encode("utf-16"),
    "title": "Passengers of 2024\nexported on 3 March\n\n" + TABLE.to_csv(index=False),
    "capitals": TABLE.assign(Deck=TABLE["Deck"] + " ").to_csv(index=False, quoting=1),
    "xlsx": saved(TABLE.to_excel, index=False),
    "Parquet": saved(TABLE.astype({"Deck": "category"}).to_parquet),
    "zip": saved(TABLE.to_csv, index=False, compression={"method": "zip", "archive_name": "t"}),
    "ARFF": arff(TABLE),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_a_table_gives_the_same_data_and_rules(read, form):
    wanted, data = nl.read_dataset(TABLE), read(FORMS[form])
    assert wanted.schema.column_names == ("Deck", "Age", "Fare", "Port")
    for found in (data, read(FORMS[form], like=wanted)):
        assert found.samples.tolist() == wanted.samples.tolist()
        assert found.labels.tolist() == wanted.labels.tolist()
    assert (data.schema.columns, data.schema.label_name) == (wanted.schema.columns, "Survived")


def test_many_gaps_among_categories_become_a_category(read):
    rows = [f"{['red', 'blue', ''][i % 3]},{i % 2}" for i in range(30)]
    with pytest.warns(NeuroloomWarning, match="they are a category of their own"):
        data = read("\n".join(["colour,label", *rows]))
    assert data.schema.feature_names == ("colour=blue", "colour=red", "colour is missing")
