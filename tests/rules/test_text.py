from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neuroloom as nl
from neuroloom.data import Schema
from neuroloom.reference import Predicate, Rule, Scaling
from neuroloom.rules import Vocabulary, explain, parse_rules, read_rules, rules_text
from support import engines
from support.cli import neuroloom, refusal
from support.data import dataset

PLAIN = Vocabulary(3, ("width", "a b", "7"), Scaling(low=0, high=255))


def test_every_form_of_predicate():
    text = """let tall = 9   # a comment
        "big, #1": width ≥ tall, "a b" == 1 or 2,
            x3 < width
        small : "7" <= 2.5"""
    rules, classes = parse_rules(text, PLAIN, ["small"])
    assert classes == ("small", "big, #1")
    assert rules == (
        Rule(1, (Predicate(0, ">=", (9,)), Predicate(1, "=", (1, 2)), Predicate(2, "<", other=0))),
        Rule(0, (Predicate(2, "<=", (2,)),)),
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("b: x4 = 1", "x4 is not a feature"),
        ("b: x1 != 1", "is not a predicate"),
        ("b: x1 = 1 x2 = 2", "is not a predicate"),
        ("b: x1 = tall", "tall is not a number"),
        ("b: x1 = 1.5", "never equals"),
        ("b: x1 = 1, x1 = 1", "already"),
        ("b:", "no predicate"),
        ('"b: x1 = 1', "quote"),
        ("x1 = 1", "expected a rule"),
        ("   x2 >", "is not a predicate"),
        ("version 2", "upgrade"),
    ],
)
def test_an_error_names_its_line(line, message):
    with pytest.raises(nl.InputError, match=f"mine.rules, line 3: .*{message}"):
        parse_rules(f"a: x1 = 1\r\n\r\n{line}\n", PLAIN, source="mine.rules")


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*'a:,=<#"\\\n ≥', "x1", "x2", "or", "let", "1", "1e999", "version"]))
    | st.text()
)
def test_any_text_is_read_or_refused(pieces):
    with suppress(nl.InputError):
        assert all(rule.predicates for rule in parse_rules(" ".join(pieces), PLAIN)[0])


@given(
    st.integers(0, 999),
    st.lists(st.text(min_size=1), min_size=8, max_size=8, unique=True),
    st.sampled_from([(0.0, 1.0), (-3.7, 41.3), (1e6, 1e-3)]),
)
def test_what_is_written_is_read_back(seed, names, scale):
    network, _ = engines.random_rules(np.random.default_rng(seed))
    model = nl.Model(
        network=network,
        scaling=Scaling(low=0, high=1, offsets=scale[:1], gains=scale[1:]),
        schema=Schema(
            features=network.features, feature_names=tuple(names[3 : 3 + network.features])
        ),
        classes=tuple(names[:3]),
    )
    assert parse_rules(rules_text(model), Vocabulary.of(model), model.classes)[0] == network.rules


def test_table_2_has_every_letter_and_follows_the_table_for_b():
    rules, classes = parse_rules(read_rules("table2"), Vocabulary(27, None, PLAIN.scaling))
    assert "".join(classes) == "abcdefghijklmnopqrstuvwxyz"
    assert (len(rules[1].predicates), rules[1].predicates[-1]) == (10, Predicate(24, ">", other=25))


def test_explain_shows_what_failed():
    model = nl.train_rules(
        dataset([[1, 5], [4, 2]], ["a", "b"]), text="a: x1 < x2\nb: x1 > 3, x2 = 2"
    )
    assert explain(model, [[4, 3]])[0] == [
        {"label": "a", "failed": ["x1 < x2 (x1 is 4, x2 is 3)"]},
        {"label": "b", "failed": ["x2 = 2 (x2 is 3)"]},
    ]


def test_learned_rules_are_a_file_that_gives_the_same_model(tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        f"{a:.3f},{b:.1f},{'in' if a > 0.2 and b < 0 else 'out'}"
        for a, b in rng.normal(0, (1, 50), (300, 2))
    ]
    (tmp_path / "t.csv").write_text("\n".join(["depth,heat,label", *rows]))
    assert neuroloom("train", "rules", "t.csv", "-o", "m", cwd=tmp_path)["train_accuracy"] > 0.95
    assert "depth >=" in (tmp_path / "m.rules").read_text()
    neuroloom("train", "rules", "t.csv", "--rules", "m.rules", "-o", "again", cwd=tmp_path)
    learned, again = (nl.load_model(tmp_path / name) for name in ("m", "again"))
    assert (again.network.rules, again.scaling) == (learned.network.rules, learned.scaling)
    assert again.training["held_out_accuracy"] is None
    assert len(neuroloom("explain", "m", "t.csv", "--limit", 2, cwd=tmp_path)["samples"]) == 2
    assert "t.csv, line 1" in refusal(
        "train", "rules", "t.csv", "--rules", "t.csv", "-o", "x", cwd=tmp_path
    )


def test_written_rules_are_right_on_their_borders_and_their_slips_are_pointed_out():
    heat = np.random.default_rng(0).uniform(20, 80, (40, 1))
    data = nl.Dataset(heat, np.where(heat[:, 0] < 53, "ok", "hot"), nl.data.Schema(features=1))
    for border in np.linspace(50, 53, 13):
        model = nl.train_rules(data, text=f"ok: x1 < {border}\nhot: x1 >= {border}")
        assert model.predict([[border - 0.3], [border]]) == ["ok", "hot"]
    with pytest.warns(nl.NeuroloomWarning) as warned:
        nl.train_rules(data, text="ok: x1 < 53\nhott: x1 > 690")
    assert [str(warning.message).split(": ")[1] for warning in warned] == [
        "hott",
        "hot",
        "x1 > 690",
    ]
