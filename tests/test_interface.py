"""A program written against a release keeps working."""

import neuroloom as nl
from support.interface import SNAPSHOT, broken, interface
from support.stored import FOLDER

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
