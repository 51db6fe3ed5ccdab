"""The Verilog writer, against Amaranth's own simulator and both Verilog tools."""

import os
import random
import re
import subprocess
import sys

import pytest
from amaranth import Array, Cat, Module, Mux, Signal, signed
from amaranth.lib import memory
from amaranth.lib.wiring import In, Out

from neuroloom.hdl import NncCore
from neuroloom.hdl.component import Component
from neuroloom.hdl.export import export, unversioned
from neuroloom.hdl.link.fsm import OneHotFSM
from neuroloom.hdl.verilog import to_verilog
from neuroloom.reference import InputError
from neuroloom.reference.version import __version__
from support.circuits import run_bench, small_nnc
from support.tools import lint, needs_icarus, run_icarus


class EveryOperator(Component):
    def __init__(self):
        super().__init__({"a": In(7), "b": In(signed(5)), "c": In(3), "y": Out(12 * 36)})

    def elaborate(self, platform):
        m = Module()
        a, b, c = self.a, self.b, self.c
        m.submodules.table = table = memory.Memory(shape=9, depth=8, init=range(100, 108))
        read, write = table.read_port(), table.write_port()
        m.d.comb += [read.addr.eq(c), write.addr.eq(a), write.data.eq(b), write.en.eq(a[6] & b[0])]
        counter, held = Signal(4, init=9, name="reg"), Signal(5, reset_less=True)
        with m.If(a[0]):
            m.d.sync += [counter.eq(counter + c), held.eq(Mux(a[1], 3, b))]
        values = [
            *(a + b, a - b, b - c, -b, ~b, a * b, b * b, a * c, (a * b)[3:6], a & b, a | b, a ^ b),
            *(a < b, b <= -3, a > c, b >= c, a == b, c != 0, a.all(), b.xor(), ~(~a[0] & ~c[1])),
            *(a << c, b << c, a >> c, b >> c, a.bit_select(c, 3), Array([a, b, c, 77])[c[:2]]),
            *(Mux(c, a, b), abs(b), (a + b) >> 2, Cat(a[2], b + c)[1:], counter, held, read.data),
            *(~c * a, (a + c)[:4] * c),
        ]
        for i, value in enumerate(values):
            m.d.comb += self.y.word_select(i, 12).eq(value)
        return m


@needs_icarus
def test_every_operator_means_what_it_means_in_amaranth(tmp_path):
    rng = random.Random(0)
    vectors = [(rng.getrandbits(7), rng.randrange(-16, 16), rng.getrandbits(3)) for _ in range(400)]
    circuit, expected = EveryOperator(), []

    async def bench(ctx):
        for vector in vectors:
            for port, value in zip((circuit.a, circuit.b, circuit.c), vector, strict=True):
                ctx.set(port, value)
            await ctx.tick()
            expected.append(f"{ctx.get(circuit.y):0108x}")

    run_bench(circuit, bench)
    verilog = to_verilog(EveryOperator(), name="operators")
    steps = (
        f'a = {a}; b = {b}; c = {c}; #1 clk = 1; #1 clk = 0; $display("%h", y);'
        for a, b, c in vectors
    )
    top = (
        "module top; reg clk = 0; reg [6:0] a; reg [4:0] b; reg [2:0] c; wire [431:0] y;"
        "operators dut (.clk(clk), .rst(1'b0), .a(a), .b(b), .c(c), .y(y));"
        f"initial begin {' '.join(steps)} end endmodule"
    )
    assert run_icarus(tmp_path, verilog, top).split() == expected
    assert lint(tmp_path, verilog) == ""


class TwoMachines(Component):
    """The same transitions in Amaranth's FSM and in a one-hot one, which the reset interrupts."""

    def __init__(self):
        super().__init__({"a": In(3), "y": Out(6)})

    def elaborate(self, platform):
        m = Module()
        one_hot = OneHotFSM(m)

        def transitions(state, go, shown):
            for i, (name, ahead, back) in enumerate(("ABC", "BCA", "CAB")):
                with state(name):
                    m.d.comb += shown[i].eq(1)
                    if name == "C":
                        go(ahead)
                    with m.If(self.a[0]):
                        go(ahead)
                        with m.If(self.a[1:] == i):
                            go(back)

        with m.FSM():
            transitions(m.State, lambda name: setattr(m, "next", name), self.y[:3])
        transitions(one_hot.state, one_hot.goto, self.y[3:])
        one_hot.finish()
        return m


@needs_icarus
def test_case_statements_make_the_transitions_of_their_source(tmp_path):
    rng = random.Random(0)
    vectors = [(rng.getrandbits(3), int(rng.random() < 0.05)) for _ in range(400)]
    state, expected = 0, []
    for a, reset in vectors:
        step = (2 if a >> 1 == state else 1) if a & 1 else int(state == 2)
        state = 0 if reset else (state + step) % 3
        expected.append(f"{9 << state:06b}")
    verilog = to_verilog(TwoMachines(), name="machines")
    steps = (f'a = {a}; rst = {r}; #1 clk = 1; #1 clk = 0; $display("%b", y);' for a, r in vectors)
    top = (
        "module top; reg clk = 0; reg rst; reg [2:0] a; wire [5:0] y;"
        "machines dut (.clk(clk), .rst(rst), .a(a), .y(y));"
        f"initial begin {' '.join(steps)} end endmodule"
    )
    assert verilog.count("endcase") == 2
    assert run_icarus(tmp_path, verilog, top).split() == expected
    assert lint(tmp_path, verilog) == ""


class Toggle(Component):
    """Two states, whose one bit Yosys tests without a comparison."""

    def __init__(self):
        super().__init__({"a": In(2), "y": Out(1)})

    def elaborate(self, platform):
        m = Module()
        with m.FSM() as fsm:
            for i, (state, other) in enumerate((("IDLE", "BUSY"), ("BUSY", "IDLE"))):
                with m.State(state), m.If(self.a[i]):
                    m.next = other
        m.d.comb += self.y.eq(fsm.ongoing("BUSY"))
        return m


def test_a_machine_of_two_states_is_a_case_statement_too(tmp_path):
    verilog = to_verilog(Toggle(), name="toggle")
    arms = re.findall(r"STATE_(\w+): begin\s+if \((.*)\) state <= STATE_(\w+);\s+end", verilog)
    assert arms == [("IDLE", "a[0]", "BUSY"), ("BUSY", "a[1]", "IDLE")]
    assert lint(tmp_path, verilog) == ""


def test_the_version_is_recorded_but_is_no_part_of_the_design(monkeypatch):
    design = export(NncCore(small_nnc()[0]))
    assert f"\n// Neuroloom version {__version__}\n" in design.verilog
    assert design.manifest["neuroloom_version"] == __version__
    monkeypatch.setattr("neuroloom.hdl.export.__version__", "9.9.9")
    later = export(design.core).verilog
    assert later != design.verilog
    assert unversioned(later) == unversioned(design.verilog)


def test_the_header_of_a_tuned_core_names_the_flag_for_an_ecp5():
    assert "synth_ecp5 with -nowidelut" in export(NncCore(small_nnc()[0])).verilog


def test_the_lint_would_notice_a_width_mismatch(tmp_path):
    assert "WIDTH" in lint(
        tmp_path, "module m (input [3:0] a, output [1:0] y); assign y = a; endmodule"
    )


def test_the_header_and_the_manifest_give_the_packing():
    design = export(NncCore(small_nnc(reject_distance=5)[0], goal="paper"), name="digits")
    manifest = design.manifest
    assert (manifest["top"], manifest["input_bits"], manifest["output_bits"]) == ("digits", 16, 8)
    assert (manifest["result_bits"], manifest["latency_cycles"], manifest["interval_cycles"]) == (
        2,
        12,
        1,
    )
    fields = [
        (field["name"], field["offset"], field["width"]) for field in manifest["output_fields"]
    ]
    assert fields == [("class_index", 0, 2), ("distance", 2, 4), ("tie", 6, 1), ("reject", 7, 1)]
    assert "//   [5:2]      distance" in design.verilog
    assert "// Latency: 12 clock" in design.verilog


@pytest.mark.parametrize(
    "name", ["module", "logic", "my core", "9lives", "clk", "a;b", "é", "x\n", ""]
)
def test_a_name_that_verilog_cannot_take_is_refused(name):
    with pytest.raises(InputError, match="cannot name a Verilog module"):
        export(NncCore(small_nnc()[0]), name=name)


def test_the_bytes_do_not_depend_on_the_process_or_the_path():
    script = (
        "from support.circuits import *; from neuroloom.hdl import NncCore;"
        "from neuroloom.hdl.export import export;"
        "print(export(NncCore(small_nnc()[0])).verilog, end='')"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(sys.path)}
    other = subprocess.check_output(
        [sys.executable, "-P", "-c", script], env=environment, text=True
    )
    assert other == export(NncCore(small_nnc()[0])).verilog
    assert ".py" not in other
