"""A program written against a release keeps working."""

import json
import zlib

import pytest

import neuroloom as nl
from neuroloom.hdl import Plan
from neuroloom.kinds import KINDS
from support.interface import SNAPSHOT, broken, interface
from support.stored import FOLDER, stored

NOW = interface()


def test_nothing_public_is_lost():
    assert broken(SNAPSHOT.read_text(), NOW) == []


def test_a_lost_flag_and_a_new_required_argument_would_be_found():
    changed = NOW | {
        "command:neuroloom/sim": NOW["command:neuroloom/sim"] - {"--waves?"},
        "build()": NOW["build()"] | {"speed"},
    }
    assert broken(SNAPSHOT.read_text(), changed) == [
        "build() needs speed",
        "command:neuroloom/sim lost --waves?",
    ]


def test_a_stored_build_record_opens():
    record = nl.open_build(FOLDER).record
    assert (record.board, record.interval_cycles, record.plan.field_lanes) == ("icebreaker", 824, 4)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if KINDS[kind].engine])
def test_a_stored_plan_keeps_its_timing_and_its_memory_layout(kind):
    """`sim DIR` and `live DIR --model` work both out again for a build of an earlier release."""
    core = nl.core_for(stored(kind)[0], plan=Plan(lanes=3, reloadable=True))
    found = [*core.timing.worst, zlib.crc32(core.memory_image())]
    assert found == json.loads((FOLDER / "engines.json").read_text())[kind]
