"""The C header, compiled strictly and with the sanitizers."""

import json
import subprocess
import warnings
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import neuroloom as nl
from neuroloom.boards.host.link import Target
from neuroloom.data import Schema
from neuroloom.data.columns.categories import category_codes
from neuroloom.data.encoding import GAP, UNSEEN
from neuroloom.firmware import c_header
from neuroloom.firmware.literals import string
from neuroloom.ocr.preprocess import Pool
from neuroloom.reference import Scaling
from neuroloom.reference.rounding import Rounding
from support.circuits import random_logic
from support.link import Bench
from support.released import unpacked
from support.stored import FOLDER, every_kind, stored

HERE = Path(__file__).parent
SKETCH = HERE.parents[1] / "examples" / "arduino_classify" / "arduino_classify.ino"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-O1"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
TABLE = nl.load_model(FOLDER.with_name("v2") / "table.model")
with warnings.catch_warnings(action="ignore"):
    TABLE_ROWS = TABLE.read(FOLDER.with_name("v2") / "table.csv", labelled=True)
AWKWARD = ('a "b" */ \\', "??/\n%s $top Größe\x017")
BAD_VALUE = "a value is not one that the model can take"

pytestmark = pytest.mark.filterwarnings("ignore::neuroloom.NeuroloomWarning")


class Driver:
    def __init__(self, folder, model, target=None, show=""):
        size = model.network.sample_layout.size
        self.target = target or Target(
            network=model.network, design=bytes(8), tag=b"atag", sample_size=size
        )
        (folder / "core.h").write_text(c_header(model, self.target, top="core", baud=115_200))
        self.program = folder / "driver"
        command = ["gcc", "-std=c99", *STRICT, *SANITIZERS, f"-DSHOW_RESULT={show}", "-I", folder]
        subprocess.run([*command, HERE / "driver.c", "-o", self.program], check=True)

    def __call__(self, values, *arguments):
        rows = np.ascontiguousarray(values, np.float64).tobytes()
        command, quiet = [self.program, *map(str, arguments)], {"ASAN_OPTIONS": "detect_leaks=0"}
        printed = subprocess.check_output(command, input=rows, env=quiet, timeout=120)
        return printed.decode().split("\0")[:-1]

    def expected(self, rows):
        return [payload.hex() for payload in self.target.payloads(rows)]


def table_values(samples):
    """For each column its number, or its category's place."""
    columns, start = [], 0
    for column in TABLE.schema.columns:
        features = samples[:, start : start + column.width]
        count = len(column.categories)
        places = np.where(features[:, :count].any(axis=1), features.argmax(axis=1), -1)
        values = places if count else features[:, 0]
        columns.append(np.where(features[:, -1] * column.marks_gaps, np.nan, values))
        start += column.width
    return np.stack(columns, axis=1)


@every_kind
def test_it_packs_as_the_model_does(kind, tmp_path, rng):
    model, samples = stored(kind)
    if kind != "amaxnet":
        samples = np.concatenate([samples, samples * 1.5 + rng.normal(size=samples.shape)])
    raw = model.preprocess is None or model.preprocess.c_function(model.schema) is not None
    driver = Driver(tmp_path, model)
    values = samples if raw else model.preprocess.apply(samples, model.schema)
    assert driver(values) == driver.expected(model.encode(samples))
    assert ("takes the FEATURES" not in (tmp_path / "core.h").read_text()) == raw
    for bad in (np.nan, np.inf):
        assert driver(np.full_like(values[:1], bad, np.float64)) == [BAD_VALUE]


@pytest.mark.parametrize("rounding", get_args(Rounding))
def test_it_rounds_as_an_imported_networks_quantiser_does(rounding, tmp_path, rng):
    gains = (1 / float(np.float32(0.1)),)
    scaling = Scaling(low=0, high=15, gains=gains, rounding=rounding, zero_point=7)
    model = replace(stored("mlp")[0], scaling=scaling)
    samples = rng.choice([*np.arange(-40, 40) / 40, 1e300, -1e30, -1e-30], (20, 64))
    driver = Driver(tmp_path, model)
    assert driver(samples) == driver.expected(model.encode(samples))


@pytest.mark.parametrize("channels", [1, 3])
def test_it_pools_squares_that_are_cut_short(channels, tmp_path, rng):
    network = random_logic(rng, 6 * channels, [4], 2)
    model = nl.Model(
        network=network,
        scaling=Scaling(low=0, high=1, gains=(1 / 16,)),
        schema=Schema(features=35 * channels, image_shape=(5, 7), channels=channels),
        classes=("a", "b"),
        preprocess=Pool(side=3, shape=(5, 7)),
    )
    samples, driver = rng.integers(17, size=(300, 35 * channels)), Driver(tmp_path, model)
    assert driver(samples) == driver.expected(model.encode(samples))


def test_it_fills_gaps_and_knows_categories_as_the_model_does(tmp_path):
    driver, values = Driver(tmp_path, TABLE), table_values(TABLE_ROWS.samples)
    assert driver(values) == driver.expected(TABLE.encode(TABLE_ROWS.samples))
    deck = TABLE.schema.columns[0].categories[1]
    rows = [[deck, "-9999", "", "Atlantis"], ["", "1e9", "-5", ""]]
    given = [[1, -9999, np.nan, -1], [np.nan, 1e9, -5, np.nan]]
    assert driver(given) == driver.expected(TABLE.encode(rows))
    assert driver([[0.5, 1, 1, 0], [99, 1, 1, 0]]) == [BAD_VALUE] * 2


def test_it_finds_a_category_as_the_reader_does(tmp_path):
    deck, *others = TABLE.schema.columns
    names = ("Aa", "no", "Größe")
    columns = replace(deck, categories=names, fill="no"), *others
    words = ["Aa", "AA", "NO", " größe\t", "Grö", "", " "]
    Driver(tmp_path, replace(TABLE, schema=replace(TABLE.schema, columns=columns)))
    calls = "".join(f'printf("%g ", core_category(0, {string(word)}));' for word in words)
    source = f'#include <stdio.h>\n#include "core.h"\nint main(void) {{ {calls} }}\n'
    (tmp_path / "words.c").write_text(source)
    subprocess.run(["gcc", "-std=c99", *STRICT, "words.c"], cwd=tmp_path, check=True)
    codes = category_codes(words, names).tolist()
    expected = [{GAP: "nan", UNSEEN: "-1"}.get(code, str(code)) for code in codes]
    assert subprocess.check_output([tmp_path / "a.out"], text=True).split() == expected


def test_a_selector_takes_only_what_it_can_give_back(tmp_path):
    driver = Driver(tmp_path, nl.amaxnet(2, 4, signed=True))
    rows = [[-8, 7, 2], [0.5, 0, 1], [8, 0, 1], [0, 0, 0], [0, 0, 3]]
    assert driver(rows) == [*driver.expected(np.array(rows[:1])), *[BAD_VALUE] * 4]


@pytest.fixture(scope="module")
def table_bench():
    return Bench(nl.core_for(TABLE, board="icebreaker"))


def test_a_table_model_answers_with_its_own_names_despite_faults(table_bench, tmp_path):
    model = replace(TABLE, classes=AWKWARD, examples=(), example_labels=())
    show = 'printf("%s", core_label(&result));'
    driver = Driver(tmp_path, model, table_bench.target, show)
    values, expected = table_values(TABLE_ROWS.samples), model.predict(TABLE_ROWS.samples)
    assert set(expected) == set(AWKWARD)
    with table_bench.board() as board:
        assert driver(values, board.port, 5000, 0) == expected
        assert driver(values, board.port, 200, 101) == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"design": bytes(8)}, "another build"), ({"tag": b"else"}, "no weights"), ({}, "no answer")],
)
def test_it_takes_no_answer_from_another_board(table_bench, tmp_path, changes, message):
    driver = Driver(tmp_path, TABLE, replace(table_bench.target, **changes))
    with table_bench.board(baud_error=0 if changes else 0.3) as board:
        (said,) = driver([[0, 1, 1, 0]], board.port, 5000 if changes else 50, 0)
    assert message in said


@pytest.mark.slow
def test_mnist_answers_after_a_power_up_from_the_flash(shared_data, tmp_path):
    folder = unpacked(shared_data / "released" / "c445538.tar.xz", tmp_path) / "mlp-mnist"
    model = nl.open_build(folder).model()
    samples = model.read(shared_data / "mnist" / "t10k-images-idx3-ubyte.gz").samples[:20]
    core = nl.core_for(model, board="icebreaker")
    assert core.starts_empty
    bench = Bench(core, boots=True)
    show = 'printf("[%d, %d]", (int)result.class_index, (int)result.margin);'
    with bench.board(flash=bench.flash()) as board:
        got = Driver(tmp_path, model, bench.target, show)(samples, board.port, 10_000, 0)
    golden = model.run(samples)
    expected = np.stack([golden["class_index"], golden["margin"]], axis=1)
    assert list(map(json.loads, got)) == expected.tolist()


def compiled_sketch(folder, target, *flags, baud=38_400):
    (folder / "neuroloom_core.h").write_text(
        c_header(TABLE, target, top="neuroloom_core", baud=baud)
    )
    (folder / "SoftwareSerial.h").touch()
    command = ["g++", "-std=gnu++11", *STRICT, *SANITIZERS, *flags, "-I", folder]
    command += ["-include", HERE / "arduino.h", "-x", "c++", SKETCH, "-o", folder / "sketch"]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("flags", [(), ("-DAVR_UNO",)], ids=["Serial1", "Uno"])
def test_the_sketch_reads_every_form_of_number_and_refuses_the_rest(table_bench, tmp_path, flags):
    assert compiled_sketch(tmp_path, table_bench.target, *flags).stderr == ""
    values, answers = table_values(TABLE_ROWS.samples)[:40], TABLE.predict(TABLE_ROWS.samples)[:40]
    assert len(set(answers)) > 1
    assert np.isnan(values).any()
    lines = [
        *(", ".join(f"{value:.12e}" for value in row) + "\r" for row in values),
        *(" \t".join(f"{value:.12f}" for value in row) for row in values),
        *(",".join(map(str, row)).replace("nan", "") for row in values.tolist()),
    ]
    refused = {
        "0 1 1": "the model takes 4 values, not 3",
        "0,1,1,0,1": "the model takes 4 values, not 5",
        "0,1,12kg,0": "cannot read value 3",
        f"0,{'1' * 40},1,0": "cannot read value 2",
        "0 1,5 0": "use either commas or spaces between values, and a decimal point",
    }
    with table_bench.board() as board:
        printed = subprocess.check_output(
            [tmp_path / "sketch"],
            input="\n".join([*refused, "", *lines]),
            env={"FPGA_PORT": board.port, "ASAN_OPTIONS": "detect_leaks=0"},
            text=True,
            timeout=120,
        )
    assert printed.splitlines() == [*(f"error: {why}" for why in refused.values()), *answers * 3]


def test_the_sketch_refuses_a_rate_that_an_uno_cannot_receive(table_bench, tmp_path):
    made = compiled_sketch(tmp_path, table_bench.target, "-DAVR_UNO", baud=115_200)
    assert "build with --baud 38400" in made.stderr
