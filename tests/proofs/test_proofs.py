"""Proofs about the emitted Verilog, by Yosys's SAT engine. Each must fail on a planted fault."""

import re
from dataclasses import replace

import numpy as np
import pytest
from amaranth import Signal, unsigned

from neuroloom.hdl import AmaxnetCore, NncCore, Plan, pipelines
from neuroloom.hdl.engines.base import DatapathOutputs, EngineCore
from neuroloom.hdl.export import export
from neuroloom.hdl.systolic.primitives import delayed
from neuroloom.hdl.tools import capture, tool_command
from neuroloom.reference import Amaxnet, Format, Nnc
from neuroloom.reference.contract.parameters import Parameters
from neuroloom.reference.timing.workload import Workload
from support.cases import slow_except

TEMPLATES = np.array([[0, 1, 3], [2, 1, 0], [3, 3, 1], [2, 0, 0], [0, 1, 2]])
NNC = Nnc(
    features=3, format=Format(2), templates=TEMPLATES, template_classes=np.array([0, 1, 2, 1, 2])
)
NETWORKS = {
    "any rank": Amaxnet(inputs=4, format=Format(3, True)),
    "median by bits": Amaxnet(inputs=7, format=Format(2), rank=4),
    "maximum": Amaxnet(inputs=5, format=Format(2), rank=5),
    "mismatch": replace(NNC, reject_distance=1),
    "l1": replace(NNC, metric="l1", emit_template=True),
}


def proves(folder, sources, method, *, from_any_state):
    """Whether the output ``ok`` of the module ``claim`` is always 1."""
    (folder / "all.v").write_text("\n".join(sources))
    script = "read_verilog all.v; hierarchy -top claim; proc; flatten; memory; "
    script += "setattr -unset init; " * from_any_state
    script += f"opt -keepdc; dffunmap; sat -prove ok 1 {method}"
    status, output = capture([*tool_command("yosys", pinned=True), "-p", script], cwd=folder)
    verdicts = re.findall(r"(SUCCESS|FAIL)!", output)
    assert status == 0, output[-2000:]
    assert len(verdicts) == 1, output[-2000:]
    return verdicts == ["SUCCESS"]


def same_answers(folder, tuned, paper):
    """For every stream of samples: what the registers held at first is gone after the latency."""
    bits = tuned.manifest
    latencies = [design.core.timing.latency for design in (tuned, paper)]
    depth, width = max(latencies), bits["output_bits"]
    claim = f"module claim (input clk, input [{bits['input_bits'] - 1}:0] x, output ok);\n"
    for design, latency in zip((tuned, paper), latencies, strict=True):
        name, lag = design.top, (depth - latency) * width
        claim += f"""wire [{width - 1}:0] y_{name}; reg [{lag + width - 1}:0] late_{name};
            always @(posedge clk) late_{name} <= {{late_{name}, y_{name}}};
            wire [{width - 1}:0] {name}_answer = late_{name}[{lag} +: {width}];
            {name} the_{name} (.clk(clk), .rst(1'b0), .s_axis_tdata(x), .s_axis_tvalid(1'b1),
                .s_axis_tlast(1'b0), .m_axis_tready(1'b1), .m_axis_tdata(y_{name}));\n"""
    claim += "assign ok = tuned_answer == paper_answer; endmodule"
    method = f"-seq {depth + 2} -prove-skip {depth + 1}"
    return proves(folder, [tuned.verilog, paper.verilog, claim], method, from_any_state=True)


def both_forms(network, goal):
    core = AmaxnetCore if isinstance(network, Amaxnet) else NncCore
    return export(core(network, goal=goal), name="tuned"), export(
        core(network, goal="paper"), name="paper"
    )


@pytest.mark.parametrize("goal", ["throughput", "latency"])
@pytest.mark.parametrize("name", slow_except(NETWORKS, "any rank", "mismatch"))
def test_the_tuned_form_equals_the_papers(tmp_path, name, goal):
    assert same_answers(tmp_path, *both_forms(NETWORKS[name], goal))


@pytest.mark.parametrize("name", slow_except(["any rank", "median by bits", "l1"], "any rank"))
def test_one_wrong_gate_fails_that_proof(tmp_path, name):
    tuned, paper = both_forms(NETWORKS[name], "throughput")
    gates = list(re.finditer(r"wire (?!advance)\w+ = [^;]*?( & )", tuned.verilog))
    start, end = gates[len(gates) // 2].span(1)
    wrong = replace(tuned, verilog=f"{tuned.verilog[:start]} | {tuned.verilog[end:]}")
    assert not same_answers(tmp_path, wrong, paper)


class Echo(EngineCore):
    """The frame that every engine has, around a datapath that returns its sample."""

    def __init__(self):
        network = Amaxnet(inputs=1, format=Format(8), rank=1)
        super().__init__(
            network,
            goal="throughput",
            plan=Plan(),
            beat=unsigned(8),
            regions=[],
            parameters=Parameters(network),
            workload=Workload(fixed=3, tail=1, results=2),
        )

    def add_datapath(self, m, input_buffer, start):
        finished, value = delayed(m, start, 3, "start", reset=True), Signal(8)
        with m.If(finished):
            m.d.sync += value.eq(input_buffer.input.value)
        return DatapathOutputs(
            finished, delayed(m, finished, 1, "finished", reset=True), {"value": value, "index": 0}
        )


def keeps_the_stream(folder, design, verilog):
    """Samples are numbered. Results come in order, each once, and none is left waiting."""
    core, pipeline = design.core, isinstance(design.core, pipelines.PipelineCore)
    count, bits = core.network.inputs, core.network.format.bits
    claim = f"""module claim (input clk, input rst, input valid, input ready, output ok);
        reg [{bits - 1}:0] sent = 0, received = 0; reg [4:0] waited = 0;
        wire takes, offers, last; wire [{design.manifest["output_bits"] - 1}:0] y;
        wire [{design.manifest["input_bits"] - 1}:0] x = {{{count}{{sent}}}};
        wire [{bits - 1}:0] within = sent - received;
        {design.top} core (.clk(clk), .rst(rst), .s_axis_tdata(x), .s_axis_tvalid(valid),
            .s_axis_tready(takes), .s_axis_tlast(sent[0]), .m_axis_tdata(y), .m_axis_tlast(last),
            .m_axis_tvalid(offers), .m_axis_tready(ready));
        always @(posedge clk) begin
            sent <= rst ? 0 : sent + (valid & takes);
            received <= rst ? 0 : received + (offers & ready);
            waited <= rst || offers || within == 0 ? 0 : waited + 1;
        end
        assign ok = waited < {core.timing.latency} && within <= 4
            && (!offers || within != 0 && y[{bits - 1}:0] == received && last == received[0]);
        endmodule"""
    # Induction covers all time for a pipeline. The frame's proof is bounded.
    method = "-set-init-zero " + ("-tempinduct -maxsteps 40" if pipeline else "-seq 24")
    return proves(folder, [verilog, claim], method, from_any_state=False)


@pytest.mark.parametrize(
    ("make", "faults"),
    [
        (
            lambda: AmaxnetCore(Amaxnet(inputs=3, format=Format(3), rank=2)),
            [
                ("wire advance = .*", "wire advance = 1'b1;"),
                ("assign s_axis_tready = .*", "assign s_axis_tready = 1'b0;"),
            ],
        ),
        pytest.param(
            Echo,
            [
                ("assign s_axis_tready = .*", "assign s_axis_tready = 1'b1;"),
                (r"\bm_axis_tready(?!,)", "1'b0"),
            ],
            marks=pytest.mark.slow,
        ),
    ],
    ids=["pipeline", "engine"],
)
def test_the_stream_neither_loses_nor_repeats_and_planted_faults_do(tmp_path, make, faults):
    design = export(make())
    assert keeps_the_stream(tmp_path, design, design.verilog)
    for old, new in faults:
        wrong, count = re.subn(old, new, design.verilog)
        assert count
        assert not keeps_the_stream(tmp_path, design, wrong)
