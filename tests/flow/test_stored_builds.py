"""A build folder describes itself, so it outlives changes to the generator."""

import json
import shutil
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import neuroloom as nl
from neuroloom.boards.host.link import Link, open_port
from neuroloom.flow.device import target_of, virtual_board
from neuroloom.flow.folder import checksum
from neuroloom.flow.stored_core import stored_core
from neuroloom.hdl import Core
from neuroloom.reference import Layer
from neuroloom.reference.timing import schedule
from neuroloom.sim import check
from support.cli import neuroloom, refusal
from support.link import LINE
from support.released import unpacked
from support.stored import FOLDER
from support.tools import needs_icarus

pytestmark = pytest.mark.slow  # one synthesis, and a compiled simulation for each folder


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A 24-7-3 MLP with 6-bit weights on four lanes, samples, and a model with other labels."""
    return unpacked(FOLDER / "engine-build.tar.xz", tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="module")
def samples(released):
    return np.loadtxt(released / "samples.csv", delimiter=",")[:, :-1]


@pytest.fixture(scope="module")
def old(released):
    return nl.open_build(released / "build")


@pytest.fixture(scope="module")
def new(old, tmp_path_factory):
    return nl.build(old.model(), tmp_path_factory.mktemp("new"), board="icebreaker", lanes=4)


@pytest.fixture(params=["old", "new"])
def built(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def copy(built, tmp_path):
    return shutil.copytree(built.folder, tmp_path / "copy")


def change_everywhere(monkeypatch, name, value):
    for module in list(sys.modules.values()):
        if getattr(module, "__name__", "").startswith("neuroloom.") and name in vars(module):
            monkeypatch.setattr(module, name, value)


def change_the_generator(monkeypatch, built):
    """Another lane grouping and another latency. Then no core can be made at all."""

    def chain_for(lanes, weight_bits, *, pipelined=True):
        return schedule.Chain(lanes, max(1, min(lanes, 4, 18 // weight_bits)), pipelined)

    def generated():
        return nl.core_for(built.model(), plan=built.record.plan)

    before = generated()
    change_everywhere(monkeypatch, "chain_for", chain_for)
    regrouped = generated()
    change_everywhere(monkeypatch, "OUTPUT_STAGE_CLOCKS", schedule.OUTPUT_STAGE_CLOCKS + 1)
    assert regrouped.memory_image() != before.memory_image()
    assert generated().timing.tail == regrouped.timing.tail + 1
    forbid_cores(monkeypatch)


def forbid_cores(monkeypatch):
    monkeypatch.setattr(Core, "__init__", lambda *_, **__: pytest.fail("a core was generated"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_folder_outlives_another_lane_grouping_and_latency(built, released, samples, monkeypatch):
    change_the_generator(monkeypatch, built)
    before, other = contents(built.folder), nl.load_model(released / "retrained.model")
    simulation = nl.simulate(nl.open_build(built.folder), samples)
    assert (simulation.mismatches, simulation.simulator) == (0, "verilator")
    with nl.connect(built.folder, virtual=True) as board:
        original = board.check(samples)
    with nl.connect(built.folder, virtual=True, model=other) as board:
        reloaded = board.check(samples)
    assert original.mismatches == reloaded.mismatches == 0
    assert original.labels != reloaded.labels
    assert nl.flash(built.folder, dry_run=True).command
    assert contents(built.folder) == before


def test_the_netlist_of_an_old_folder_needs_no_core(old, samples, monkeypatch):
    """Its 12-bit words also show whether synthesis keeps a partly used block RAM's contents."""
    forbid_cores(monkeypatch)
    assert nl.simulate(old, samples[:4], level="netlist").mismatches == 0


@pytest.mark.parametrize("name", ["nnc-optdigits", "mlp-mnist"])
def test_the_full_size_builds_of_the_release_still_run(name, shared_data, tmp_path, monkeypatch):
    folder = unpacked(shared_data / "released" / "c445538.tar.xz", tmp_path) / name
    built = nl.open_build(folder)
    model = built.model()
    samples = np.array(model.examples[:3])
    other = reversed_classes(model) if built.record.plan else None
    forbid_cores(monkeypatch)
    assert nl.simulate(built, samples).mismatches == 0
    with nl.connect(built, virtual=True, model=other) as board:
        assert board.check(samples).mismatches == 0


def test_an_older_bitstream_of_the_same_core_is_spoken_to_in_version_1(old, samples):
    model = old.model()
    target = replace(target_of(old, stored_core(old, model.network)), line=LINE)
    with virtual_board(old) as board:
        with Link(open_port(board.port, old.record.baud), target, timeout=10) as link:
            assert model.labels(link.run(model.encode(samples))) == model.predict(samples)
            assert (link.baud, link.retries) == (old.record.baud, 0)


def reversed_classes(model):
    *hidden, last = model.network.layers
    last = replace(
        last, weights=last.weights[::-1], biases=last.biases[::-1], shifts=last.shifts[::-1]
    )
    return replace(model, network=replace(model.network, networks=((*hidden, last),)))


def test_a_new_folder_has_version_2_and_a_contract_in_its_ledger(old, new):
    assert (old.record.version, new.record.version) == (1, 2)
    assert "contract.json" in new.record.checksums
    assert "contract.json" in new.text(".neuroloom-files.json")


def test_a_users_own_contract_json_is_not_replaced(old, tmp_path):
    (tmp_path / "contract.json").write_text("mine")
    with pytest.raises(nl.InputError, match=r"contract\.json was not written by Neuroloom"):
        nl.build(old.model(), tmp_path, board="icebreaker")


def test_a_changed_or_lost_description_is_refused(copy, built, released):
    path = copy / ("manifest.json" if built.record.version == 1 else "contract.json")
    path.write_bytes(path.read_bytes()[:-20])
    message = refusal("sim", copy, released / "samples.csv")
    assert f"{path.name} is not the file that was built" in message
    path.unlink()
    with pytest.raises(nl.InputError, match=f"cannot read .*{path.name}"):
        nl.connect(copy, virtual=True)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda contract: contract.update(version=99), "newer Neuroloom"),
        (lambda contract: contract.pop("beat_size"), "damaged .*beat_size"),
        (lambda contract: contract.update(workload=None), "damaged .*depth or a workload"),
        (lambda contract: contract["result"]["fields"][0].update(name="x"), "damaged .*fields"),
        (lambda contract: contract["memory"].update(size=1), "damaged .*lies outside"),
        (lambda contract: contract["memory"]["sources"].reverse(), "damaged"),
        (lambda contract: contract["memory"]["runs"].append([0, 0, 1, 9, 1, 8, 6]), "not laid out"),
        (lambda contract: contract["workload"].update(tables={"x": [1]}), "table of clocks by x"),
    ],
)
def test_a_wrong_contract_with_a_right_checksum_is_refused(new, samples, tmp_path, damage, message):
    folder = shutil.copytree(new.folder, tmp_path / "copy")
    contract, record = (json.loads(new.text(name)) for name in ("contract.json", "build.json"))
    damage(contract)
    (folder / "contract.json").write_text(text := json.dumps(contract))
    record["checksums"]["contract.json"] = checksum(text.encode())
    (folder / "build.json").write_text(json.dumps(record))
    with pytest.raises(nl.InputError, match=message):
        nl.simulate(nl.open_build(folder), samples)


def test_a_model_of_another_shape_is_refused(built):
    model = built.model()
    wider = Layer.blank(8, 24, "relu"), Layer.blank(3, 8, "score")
    other = replace(model, network=replace(model.network, networks=(wider,)))
    with pytest.raises(nl.InputError, match=r"differs: .*weights has 8 by 24 numbers, not 7 by 24"):
        nl.connect(built, virtual=True, model=other)


def edit_verilog(folder):
    core = folder / "neuroloom_core.v"
    core.write_text(
        core.read_text().replace("assign m_axis_tdata = ", "assign m_axis_tdata = 1 ^ ")
    )


@needs_icarus
def test_edited_verilog_fails_and_amaranth_does_not_vouch_for_it(copy, released):
    edit_verilog(copy)
    command = "sim", copy, released / "samples.csv", "--limit", 2, "--simulator"
    assert "class_index: expected" in neuroloom(*command, "icarus", status=1)["messages"][0]
    assert "was edited or comes from another release" in refusal(*command, "amaranth")


def test_without_a_compiler_a_folder_of_today_runs_in_amaranth(new, samples, monkeypatch):
    monkeypatch.setattr(check, "missing_for_verilator", lambda: "g++")
    monkeypatch.setattr(check, "shutil", SimpleNamespace(which=lambda tool: None))
    with pytest.warns(nl.NeuroloomWarning, match="Amaranth's simulator"):
        simulation = nl.simulate(new, samples[:2])
    assert (simulation.simulator, simulation.mismatches) == ("amaranth", 0)


@needs_icarus
def test_without_a_compiler_icarus_runs_any_folder(old, samples, monkeypatch):
    monkeypatch.setattr(check, "missing_for_verilator", lambda: "g++")
    simulation = nl.simulate(old, samples[:2])
    assert (simulation.simulator, simulation.mismatches) == ("icarus", 0)


def test_flashing_an_ice40_engine_of_version_1_warns_to_build_it_again(old):
    with pytest.warns(nl.NeuroloomWarning, match="build it again"):
        nl.flash(old, dry_run=True)
