"""One small table, saved in the ways that people save it."""

import gzip
from io import BytesIO

import numpy as np
import pytest
from openpyxl import Workbook

from neuroloom.reference import InputError, NeuroloomWarning

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "width,height,kind\n1.5,-2,café\n2.25,3,thé\n0.125,1400,café\n"
BODY = CLEAN.partition("\n")[2]
SAMPLES = [[1.5, -2], [2.25, 3], [0.125, 1400]]
LABELS = ["café", "thé", "café"]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(**sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := BytesIO())
    return file.getvalue()


ROWS = [["width", "height", "kind"], *([*s, k] for s, k in zip(SAMPLES, LABELS, strict=True))]
FORMS = {
    "clean": CLEAN,
    "no header": BODY,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", "|"),
    "padded": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1400", "1.400"),
    "quoted thousands": CLEAN.replace("1400", '"1,400"'),
    "typeset minus": CLEAN.replace("-", "−"),
    "exponent": CLEAN.replace("1400", "1.4E+03"),
    "delimiter hint": "sep=;\n" + GERMAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "decomposed": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Drinks of 2024\n\n" + CLEAN,
    "padded title": "Drinks,,\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "label first": "café,1.5,-2\nthé,2.25,3\ncafé,0.125,1400",
    "pandas index": ",a,b,kind\n0,1.5,-2,café\n1,2.25,3,thé\n2,0.125,1400,café",
    "R row names": 'a,b,kind\n"1",1.5,-2,café\n"2",2.25,3,thé\n"3",0.125,1400,café',
    "identifiers": "ID,a,b,kind\nk7,1.5,-2,café\nk2,2.25,3,thé\nk9,0.125,1400,café",
    "pandas numbered header": "0,1,2\n" + BODY,
    "numbers as names": "450,550,class\n" + BODY,
    "one-hot": "a,b,class_café,class_thé,class_eau\n1.5,-2,1,0,0\n2.25,3,0,1,0\n0.125,1400,1,0,0",
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook(data=ROWS),
    "xlsx with notes": workbook(notes=[["Read me"]], data=[["Drinks"], [], *ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_data(read, form):
    data = read(FORMS[form])
    assert (data.samples.tolist(), data.labels.tolist()) == (SAMPLES, LABELS)


@pytest.mark.parametrize(
    ("content", "flag", "options"),
    [
        (CLEAN.replace(",", ":"), "no rows|--delimiter", {"delimiter": ":"}),
        (workbook(old=[[1, 2]], new=ROWS), "--sheet: 'old', 'new'", {"sheet": "new"}),
    ],
    ids=["delimiter", "sheet"],
)
def test_a_flag_settles_what_the_file_cannot(read, content, flag, options):
    with pytest.raises(InputError, match=flag):
        read(content)
    data = read(content, **options)
    assert (data.samples.tolist(), data.labels.tolist()) == (SAMPLES, LABELS)


def test_a_comma_that_may_separate_thousands_is_not_guessed(read):
    text = "1,234;a\n5,678;b\n"
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    assert read(text, decimal=",").samples.tolist() == [[1.234], [5.678]]
    assert read(text, decimal=".").samples.tolist() == [[1234], [5678]]


def test_a_number_stored_in_a_sheet_has_no_thousands_mark(read):
    content = workbook(data=[[1.234, "a"], ["2,5", "b"], ["3,5", "a"]])
    with pytest.raises(InputError, match="--decimal"):
        read(content)
    assert read(content, decimal=",").samples.tolist() == [[1.234], [2.5], [3.5]]


def test_a_first_row_that_counts_up(read):
    assert read("a,1,2,3\nb,4,5,6\nc,7,8,9\n").labels.tolist() == ["a", "b", "c"]
    text = "0,1,2,3\n0.5,0.5,1.5,1\n0.5,2.5,1.5,0\n"
    with pytest.raises(InputError, match=r"row 1: .*--header or --no-header"):
        read(text)
    assert (len(read(text, header=True)), len(read(text, header=False))) == (2, 3)


def test_a_models_classes_tell_the_code_page(read):
    text = "1,2,да\n3,5,нет\n"
    with pytest.warns(NeuroloomWarning, match="cp1251"):
        assert read(text.encode("cp1251"), like=read(text)).labels.tolist() == ["да", "нет"]


@pytest.mark.parametrize(
    ("code_page", "words"),
    [
        ("cp1252", "café thé"),
        ("cp1252", "Größe Übermaß"),
        ("cp1252", "ação à"),
        ("cp1250", "żółty błękitny zieleń"),
        ("cp1251", "красный зелёный синий"),
        ("cp1253", "κόκκινο πράσινο"),
        ("cp1256", "أحمر أخضر أزرق"),
        ("cp932", "りんご みかん ぶどう"),
    ],
)
def test_a_code_page_is_guessed_and_named(read, code_page, words):
    text = "x,label\n" + "".join(f"{i}.5,{word}\n" for i, word in enumerate(words.split()))
    with pytest.warns(NeuroloomWarning, match=f"read as {code_page}.*--encoding"):
        assert read(text.encode(code_page)).labels.tolist() == words.split()
    assert read(text.encode(code_page), encoding=code_page).labels.tolist() == words.split()


def test_utf8_with_one_foreign_row_is_not_read_as_a_code_page(read):
    with pytest.raises(InputError, match=r"row 5: .*--encoding"):
        read(CLEAN.encode() + "1,2,thé\n".encode("cp1252"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "1,thé\n", r"data\.csv, row 5: 2 values, expected 3"),
        (CLEAN + "\n1,2,thé,4\n", "row 6: 4 values, expected 3"),
        ("thé\n" + BODY, "row 1: 1 value, expected 3"),
        (CLEAN.replace("2.25", ""), r"row 3: column 1 \('width'\) has a missing value"),
        (CLEAN.replace("2.25", "NaN"), "row 3: .*missing value"),
        (CLEAN.replace("2.25", "1e999"), "row 3: .*not a finite number"),
        (CLEAN.replace("2.25", "#DIV/0!"), "row 3: .*#DIV/0!"),
        (BODY.replace("1.5", "about 1.5"), "row 1: column 1 holds 'about 1.5'"),
        (GERMAN.replace("2,25", "2.25"), "row 3: .*--decimal"),
        ("mass,label\n1 kg,a\n2 kg,b\n", "row 2: .*'1 kg'"),
        (CLEAN.replace("thé", " "), "row 3: the label is missing"),
        ("a,label\n1,0\n5,?\n7,1\n", "row 3: the label is missing"),
        (CLEAN.replace("thé", '"thé'), "row 3: a quote is left open"),
        ("", "no rows of data"),
        ("width,height,kind\n", "no rows of data"),
        (b"\x7fELF\0\0\0\xff" * 9, "not a table"),
        (b"\xd0\xcf\x11\xe0", r"save it as \.xlsx"),
        (FORMS["gzip"][:-9], "truncated"),
        (FORMS["xlsx"][:-99], "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_row_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, missing="refuse")


@pytest.mark.parametrize("option", ["encoding", "delimiter", "decimal", "label"])
def test_a_bad_option_is_named(read, option):
    with pytest.raises(InputError, match=f"--{option}"):
        read(CLEAN, **{option: "nonsense"})


@pytest.mark.parametrize(
    ("value", "kind"),
    [(255, np.uint8), (3.0, np.uint8), (-1, np.int64), (2**62 + 1, np.int64), (0.1, np.float64)],
)
def test_values_are_exact_and_whole_ones_are_integers(read, value, kind):
    samples = read(f"{value},7\n", labels="none").samples
    assert (samples.tolist(), samples.dtype) == ([[value, 7]], kind)


@pytest.mark.parametrize("late", ["7", "0.1", "16777217"])
def test_a_large_table_reads_like_a_small_one(read, monkeypatch, late):
    text = "a,b,label\n" + "1,2,007\n3,4,x y\n" * 50 + f"{late},5,007\n"
    small = read(text)
    monkeypatch.setattr("neuroloom.data.parsing._QUICK_BYTES", 0)
    monkeypatch.setattr("neuroloom.data.parsing._QUICK_VALUES", 30)
    with monkeypatch.context() as patch:
        patch.delattr("neuroloom.data.parsing._parse_by_cell")
        large = read(text)
    assert large.samples.tolist() == small.samples.tolist()
    assert large.samples[-1, 0] == float(late)
    assert large.labels.tolist() == ["007", "x y"] * 50 + ["007"]
    assert read("1.234;a\n" * 2, decimal=",").samples.tolist() == [[1234]] * 2
    for bad in ("1,007", "1,nan,007"):
        with pytest.raises(InputError, match="row 103"):
            read(text + bad, missing="refuse")
