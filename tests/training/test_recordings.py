"""Rows that were recorded together are held out together."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import datasets
from typer.testing import CliRunner

import neuroloom as nl
from neuroloom.cli import app
from neuroloom.data import bundled_digits, sorted_classes
from neuroloom.training import task
from neuroloom.training.held_out import lower_prediction_bound
from neuroloom.training.validation.drift import possible_drifts

pytestmark = pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")

RUNS, ROWS = 24, 15
RUN = np.repeat(np.arange(RUNS), ROWS)
ROW = np.arange(RUNS * ROWS)


def log(seed=0, *, signal=0.0, **first):
    """Each run has an offset by which its rows are known. Only the signal carries over."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(RUNS, 4))[RUN] + rng.normal(0, 0.05, (len(RUN), 4))
    channels = dict(zip("abcd", values.T + signal * (RUN % 2), strict=True))
    return pd.DataFrame(first | channels | {"label": np.array(["on", "off"])[RUN % 2]})


def nearest_neighbour(table, **reading):
    data = nl.read_dataset(table, options=nl.ReadOptions(**reading))
    return nl.train_nnc(data, templates="all", metric="l1")


def task_of(data):
    return task.Task(data, None, sorted_classes(data.labels), None, 0)


DATES = pd.date_range("2026-01-01", periods=len(ROW), freq="h")
LOGS = {
    "ms": log(ms=20 * ROW),
    "t": log(t=ROW % ROWS / 50),
    "when": log(when=DATES.astype(str)).sample(frac=1, random_state=0),
    "newest first": log(**{"newest first": DATES[::-1].strftime("%d/%m/%Y %H:%M")}),
    "date": log(date=DATES.strftime("%m/%d/%y %I:%M %p")).sample(frac=1, random_state=0),
    "Recording No": log(**{"Recording No": RUN + 100}),
    "run": log(run=RUN * 5 % RUNS),
    "session": log(trial=RUN % 3, session=RUN // 3),
    "clock": log(clock=DATES).sort_values("label", kind="stable"),
    "k": log(k=RUN + 1),
    "subjectID": log(trial=RUN, subjectID=RUN // 4).sample(frac=1, random_state=0),
    "speaker": log(speaker=np.array([*"pqrstu"])[RUN // 4]),
    "row order": log(),
}


@pytest.mark.parametrize("source", LOGS)
def test_a_model_that_only_knows_the_runs_is_held_out_near_chance(source):
    model = nearest_neighbour(LOGS[source])
    facts = model.training
    assert (facts["held_out_by"], model.schema.feature_names) == (source, tuple("abcd"))
    assert facts["held_out_accuracy"] < min(0.55, facts["held_out_mean_accuracy"])
    assert "held out whole" in facts["held_out_split"]


def test_the_same_rows_held_out_at_random_would_flatter(monkeypatch):
    monkeypatch.setattr(task, "find_runs", lambda data, labels: None)
    assert nearest_neighbour(LOGS["ms"]).training["held_out_accuracy"] > 0.99


@pytest.mark.parametrize("first", [{"ms": 20 * ROW}, {"person": RUN // 4}, {}], ids=list)
def test_what_carries_over_to_other_runs_gets_its_due(first):
    assert nearest_neighbour(log(signal=9, **first)).training["held_out_accuracy"] > 0.95


def test_drift_is_taken_to_go_on():
    """Each half reads the other well, and the next recording lies beyond the classes' distance."""
    rng = np.random.default_rng(0)
    rows = np.arange(2 * len(ROW))
    labels = rng.integers(2, size=len(rows))
    level = labels + 0.45 * rows / len(ROW) + rng.normal(0, 0.03, len(rows))
    table = pd.DataFrame({"seconds": rows, "level": level, "label": labels})
    model, later = nearest_neighbour(table[: len(ROW)]), table[len(ROW) :]
    truth = model.evaluate(later[["level"]], later["label"]).accuracy
    assert model.training["held_out_mean_accuracy"] > truth + 0.1
    assert model.training["held_out_accuracy"] < truth + 0.1


def test_noise_is_no_drift(rng):
    data = nl.read_dataset(log(ms=ROW).assign(**{c: rng.normal(size=len(ROW)) for c in "abcd"}))
    drifts = possible_drifts(data, RUN % 2, task_of(data).runs, rng)
    assert np.abs(drifts).max() < 0.2


def test_drift_that_returns_is_taken_to_be_able_to_go_anywhere():
    """The halves have the same mean, as the level swings out and back."""
    rng = np.random.default_rng(0)
    labels, swing = rng.integers(2, size=len(ROW)), 0.9 * np.sin(np.pi * ROW / len(ROW))
    level = labels + swing + rng.normal(0, 0.01, len(ROW))
    facts = nearest_neighbour(pd.DataFrame({"ms": ROW, "level": level, "label": labels})).training
    assert facts["held_out_mean_accuracy"] > 0.95
    assert facts["held_out_accuracy"] < 0.75


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (log(person=RUN // 4 % 2), "2 values of 'person', where 3 are needed"),
        (log().iloc[np.lexsort((RUN, ROW % ROWS, RUN % 2))], "2 stretches .* seems to be a log"),
        (log(ms=ROW * 20)[: 4 * ROWS], "4 stretches .* where 8 are needed"),
        (log().sort_values("label", kind="stable"), "2 stretches .* seems to be a log"),
        (log(person=RUN // 4).assign(label=np.where(RUN < 3, 2, RUN % 2)), "too few have '2'"),
    ],
)
def test_with_too_few_runs_there_is_no_figure(table, reason):
    facts = nearest_neighbour(table).training
    assert facts["held_out_accuracy"] is None
    assert re.match(f"too few runs.*{reason}", facts["nothing_held_out"])


def test_the_parts_on_which_settings_are_chosen_keep_runs_whole():
    parts = task_of(nl.read_dataset(LOGS["k"])).parts.reshape(RUNS, ROWS)
    assert (parts == parts[:, :1]).all()
    assert set(parts.ravel()) == {0, 1, 2, 3, 4}


def independent_tables():
    for name in ("iris", "wine", "breast_cancer"):
        yield nl.read_dataset(getattr(datasets, f"load_{name}")(as_frame=True).frame)
    yield bundled_digits()
    cancer = datasets.load_breast_cancer(as_frame=True).frame
    yield nl.read_dataset(cancer.sort_values("mean radius"))
    yield nl.read_dataset(cancer.sort_values(["target", "mean area"]))
    iris = datasets.load_iris(as_frame=True).frame
    yield nl.read_dataset(pd.concat([iris[::2], iris[1::2]]).assign(sample=range(150)))
    born = np.random.default_rng(0).permutation(DATES[:150])
    yield nl.read_dataset(iris.assign(born=born))
    yield nl.read_dataset(iris.assign(born=pd.DatetimeIndex(born).strftime("%d/%m/%Y %H:%M")))
    levels = np.indices((5, 5, 5, 5)).reshape(4, -1).T
    yield nl.read_dataset(levels, targets=levels[:, 0] * levels[:, 1] > levels[:, 2] * levels[:, 3])


def test_tables_that_are_only_sorted_have_no_runs():
    assert [task_of(data).runs for data in independent_tables()] == [None] * 10


def test_recordings_sorted_by_class_are_parted_by_class_though_one_has_two():
    table = log(recording=RUN).sort_values("label", kind="stable")
    table.loc[0, "label"] = "off"
    parts = task_of(nl.read_dataset(table)).parts
    assert set(parts[table["label"] == "on"]) == {0, 1, 2, 3, 4}


@pytest.mark.parametrize("name", ["run_length", "num_rep", "device", "segment", "exp"])
def test_a_measurement_with_such_a_word_in_its_name_stays_a_feature(name):
    data = nl.read_dataset(log(**{name: ROW % 5}))
    assert (data.groups, data.schema.feature_names[0]) == (None, name)


def test_shuffled_words_under_such_a_name_stay_a_feature_with_a_warning():
    with pytest.warns(nl.NeuroloomWarning, match="'subject'.* is a feature; if it names people"):
        assert (
            nl.read_dataset(log(subject=np.resize(["art", "law", "music"], len(ROW)))).groups
            is None
        )


def test_a_column_whose_rows_are_much_alike_is_pointed_out():
    with pytest.warns(nl.NeuroloomWarning, match=r"'cow'.* is a feature; .* use --group"):
        nl.read_dataset(log(cow=RUN // 2).sample(frac=1, random_state=0))
    with warnings.catch_warnings(action="error"):
        nl.read_dataset(log(cow=ROW % 12).sample(frac=1, random_state=0))


def test_an_id_with_gaps_groups_nothing():
    assert nl.read_dataset(log(patient_id=np.where(ROW % 5, ROW, np.nan))).groups is None


def test_keep_makes_a_feature_of_a_guessed_group():
    data = nl.read_dataset(log(subject=RUN // 4), options=nl.ReadOptions(keep=["subject"]))
    assert (data.groups, data.schema.features) == (None, 5)


def test_group_names_any_column_and_the_command_says_how_it_split(tmp_path):
    log(farm=RUN // 2 * 7 % 12).sample(frac=1, random_state=0).to_csv(tmp_path / "t", index=False)
    command = ["train", "nnc", str(tmp_path / "t"), "--templates", "all", "-o", str(tmp_path / "m")]
    plain, grouped = (
        json.loads(CliRunner().invoke(app, [*command, "--json", *flags]).stdout)
        for flags in ([], ["--group", "farm"])
    )
    assert (plain["held_out_by"], plain["features"]) == (None, 5)
    assert (grouped["held_out_by"], grouped["left_out"]) == ("farm", ["farm"])
    assert grouped["held_out_accuracy"] < 0.55 < 0.95 < plain["held_out_accuracy"]
    assert "12 values of 'farm'" in CliRunner().invoke(app, [*command, "--group", "1"]).stdout
    assert len(nl.load_model(tmp_path / "m").predict(log())) == len(ROW)


def test_arrays_have_their_groups_beside_them(tmp_path):
    samples, labels = log().to_numpy()[:, :4].astype(float), RUN % 2
    np.savez(path := tmp_path / "t.npz", X=samples, y=labels, farm=RUN // 4)
    for data in (
        nl.read_dataset(path, options=nl.ReadOptions(group="farm")),
        nl.read_dataset(samples, targets=labels, groups=RUN // 4),
    ):
        assert task_of(data).runs.numbers.tolist() == (RUN // 4).tolist()
    with pytest.raises(nl.InputError, match=r"no array is named 'frm'.*--group.*farm"):
        nl.read_dataset(path, options=nl.ReadOptions(group="frm"))
    with pytest.raises(nl.InputError, match="has 3 values for 360 samples"):
        nl.read_dataset(samples, targets=labels, groups=[1, 2, 3])


@pytest.mark.parametrize(
    ("group", "message"), [("nobody", "give --group"), ("label", "be both"), ("a", "every row")]
)
def test_a_group_that_cannot_be_one_is_refused(group, message):
    with pytest.raises(nl.InputError, match=message):
        nearest_neighbour(log(), group=group)


def test_new_runs_seldom_score_below_the_bound(rng):
    def session():
        return rng.random(len(RUN)) < rng.beta(2, 0.4, RUNS)[RUN]

    gaps = np.array([session().mean() - lower_prediction_bound(session(), RUN) for _ in range(500)])
    assert 0.005 < (gaps < 0).mean() < 0.07


def test_with_runs_that_are_all_right_or_all_wrong_the_bound_is_wilsons():
    """Those 2,001 runs count for 2,000 samples, and for half as many in a prediction."""
    runs = np.repeat(np.arange(2001), 3)
    wilson = stats.binomtest(667, 1000, alternative="greater").proportion_ci(0.95, "wilson")
    assert lower_prediction_bound(runs % 3 > 0, runs) == pytest.approx(wilson.low, abs=0.001)
