"""ONNX's own tests of each operator that the importer lists: it passes them, or refuses."""

import re
from pathlib import Path

import numpy as np
import onnx
import pytest

from neuroloom.importing.onnx import elementwise, graph
from neuroloom.importing.onnx.declarations import OPERATORS
from support.node_cases import counts, node_cases, old_cases, verdicts

MANUAL = (Path(__file__).parents[2] / "docs/import.md").read_text(encoding="utf-8")


def wrong(found):
    return {name: reason for name, (verdict, reason) in found.items() if verdict == "wrong"}


@pytest.mark.slow
def test_no_case_is_wrong_and_most_pass(tmp_path):
    """One test, as the cases take seconds to make. ``pytest -s`` shows the counts."""
    runs = {
        "on the sample": verdicts(node_cases(), tmp_path),
        "on constants": verdicts(node_cases(), tmp_path, folded=True),
        "of opset 6": verdicts(old_cases(), tmp_path),
    }
    published = re.findall(r"\| (\d+) \| (\d+) \| 0 \|", MANUAL)
    for (name, found), (passed, refused) in zip(runs.items(), published, strict=True):
        print(name, dict(counts(found)))
        assert wrong(found) == {}
        assert counts(found)["pass"] > 0.6 * len(found) > 50
        if f"onnx {onnx.__version__} " in MANUAL:
            assert dict(counts(found)) == {"pass": int(passed), "refused": int(refused)}
    assert not [reason for _, reason in runs["on the sample"].values() if "be read" in reason]
    kinds = {name: model.graph.node[0].op_type for name, model, *_ in node_cases()}
    passed = {
        kinds[name] for name, (verdict, _) in runs["on the sample"].items() if verdict == "pass"
    }
    # Its one case picks columns, and a classifier's picks a label.
    assert set(kinds.values()) - passed == {"ArrayFeatureExtractor"}

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(elementwise.UNARY, "Round", lambda x, _: np.floor(x + 0.5))
        patch.setattr(
            graph, "split", lambda x, _, o, n: np.array_split(x[::-1], n, o.get("axis", 0))
        )
        named = ("test_round", "test_split_1d_uneven_split_opset18")
        planted = [case for case in node_cases() if case[0] in named]
        assert set(wrong(verdicts(planted, tmp_path))) == set(named)


def test_the_manual_lists_just_the_operators_that_are_declared():
    table = MANUAL.split("## Operators\n\n")[1].split("\n\n")[0]
    assert set(re.findall(r"`([A-Z]\w+)`", table)) == set().union(*OPERATORS.values())
