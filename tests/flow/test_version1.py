"""The migration of build folders says what the first release itself said."""

import ast
import zlib
from pathlib import Path

import pytest

import neuroloom as nl
from neuroloom.flow import version1
from neuroloom.hdl.export import describe_fields
from neuroloom.kinds import KINDS
from neuroloom.reference.contract.core import BuiltCore
from support.released import recorded_engines

CASES = recorded_engines()
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)


def migrated(case):
    return BuiltCore(version1.contract_of(case.manifest, case.network), case.network, case.memory)


def test_every_engine_of_that_release_is_recorded():
    kinds = {"nnc", "mlp", "dsnn", "hopfield", "autoassociator", "cascade", "mrl"}
    assert {case.manifest["kind"] for case in CASES} == kinds <= set(KINDS)


@every_case
def test_the_clocks_and_the_fields_are_those_of_the_release(case):
    core, manifest = migrated(case), case.manifest
    timing = core.timing
    assert timing.busy(case.rows).tolist() == case.busy
    assert (timing.tail, timing.results) == (case.tail, case.results)
    assert (timing.latency, timing.interval, *timing.worst) == tuple(
        manifest[f"{figure}_cycles"]
        for figure in ("latency", "interval", "worst_latency", "worst_interval")
    )
    assert core.beats == manifest["input_beats"]
    assert describe_fields(core.sample_layout) == manifest["input_fields"]
    assert describe_fields(core.result_layout) == manifest["output_fields"]


@every_case
def test_another_model_gets_the_memory_that_the_release_gave_it(case):
    core = migrated(case)
    assert core.contract.memory.size == len(case.memory)
    assert core.image_for(case.network) == case.memory
    if case.other_fits:
        assert zlib.crc32(core.image_for(case.other)) == case.other_memory_crc
    else:
        with pytest.raises(nl.InputError):
            core.image_for(case.other)


def test_the_migration_imports_nothing_of_todays_hardware():
    for path in Path(version1.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level > 1:
                assert node.module.startswith("reference"), path
                assert not node.module.endswith(("schedule", "durations", "timing")), path
