"""A program written against a release keeps working."""

from importlib import import_module

import pytest

import neuroloom as nl
from neuroloom.aliases import NEW_NAMES
from support.interface import SNAPSHOT, broken, interface
from support.stored import FOLDER


@pytest.fixture(scope="module")
def now():
    return interface()


def test_nothing_public_is_lost(now):
    assert broken(SNAPSHOT.read_text(), now) == []


def test_a_lost_flag_and_a_new_required_argument_would_be_found(now):
    changed = now | {
        "command:neuroloom/sim": now["command:neuroloom/sim"] - {"--waves?"},
        "build()": now["build()"] | {"speed"},
    }
    assert broken(SNAPSHOT.read_text(), changed) == [
        "build() needs speed",
        "command:neuroloom/sim lost --waves?",
    ]


def test_what_a_release_exported_or_defined_is_still_found_in_that_module():
    """The file has each `__all__` of the releases, and the module of each class in one."""
    lines = map(str.split, SNAPSHOT.with_name("imports.txt").read_text().splitlines())
    found = [(import_module(module), names) for module, *names in lines]
    assert [(m.__name__, n) for m, names in found for n in names if not hasattr(m, n)] == []


def test_a_module_under_its_old_name_is_the_same_module():
    for old, new in NEW_NAMES.items():
        assert import_module(f"neuroloom.{old}") is import_module(f"neuroloom.{new}")


def test_a_stored_build_record_opens():
    record = nl.open_build(FOLDER).record
    assert (record.board, record.interval_cycles, record.plan.field_lanes) == ("icebreaker", 824, 4)
