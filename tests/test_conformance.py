"""What every kind of model must do. A kind joins by being in KINDS and having a stored model."""

import pytest

import neuroloom as nl
from neuroloom.boards.host.link import Link, open_port
from neuroloom.hdl.export import export
from neuroloom.kinds import KINDS
from neuroloom.model.file import model_bytes
from neuroloom.reference.layout import differences
from neuroloom.sim import check_design
from support.cases import slow_except
from support.link import CLOCK, Bench
from support.stored import ANSWERS, every_kind, stored
from support.tools import lint, needs_icarus

pytestmark = pytest.mark.filterwarnings("ignore:.*saturated")


@every_kind
def test_a_stored_model_opens_and_gives_its_stored_answers(kind, tmp_path):
    model, samples = stored(kind)
    result = model.run(samples)
    assert model.predict(samples) == ANSWERS[kind]["labels"]
    assert {name: result[name].tolist() for name in ANSWERS[kind]["fields"]} == ANSWERS[kind][
        "fields"
    ]
    nl.save_model(model, tmp_path / "again")
    assert model_bytes(nl.load_model(tmp_path / "again")) == model_bytes(model)


@needs_icarus
@every_kind
def test_its_verilog_passes_lint_and_equals_the_golden_model_without_an_x(kind, tmp_path):
    model, samples = stored(kind)
    design = export(nl.core_for(model))
    assert lint(tmp_path, design.verilog) == ""
    assert "mem_valid" not in design.verilog
    assert check_design(design, model.encode(samples), simulator="icarus").messages == []


@pytest.mark.parametrize("kind", slow_except(KINDS, "nnc", "mlp"))
def test_it_answers_on_a_virtual_board_from_parameters_sent_over_the_link(kind, tmp_path):
    model, samples = stored(kind)
    core, rows = nl.core_for(model, board="icebreaker"), model.encode(samples)
    bench = Bench(core, emptied=True)
    assert [lint(tmp_path, source) for source in bench.sources.values()] == ["", ""]
    with bench.board() as board:
        for _ in range(2):  # the second host tests its rate on a loaded core
            with Link(open_port(board.port, CLOCK.baud), bench.target, timeout=10) as link:
                assert differences(model.network.predict(rows), link.run(rows)) == (0, [])
                assert link.baud > CLOCK.baud
