"""What a reader of the Verilog relies on: short lines, sections, named states and honest names."""

import enum
import re
from functools import cache

import pytest
from amaranth import Cat, Module, Signal
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from neuroloom import core_for
from neuroloom.hdl import NncCore
from neuroloom.hdl.component import Component
from neuroloom.hdl.export import export
from neuroloom.hdl.link import Shell
from neuroloom.hdl.verilog import lines, states, to_verilog, trimming
from neuroloom.kinds import KINDS
from support.circuits import small_nnc
from support.stored import stored
from support.tools import lint, needs_icarus, run_icarus

ARRAY = ["Input buffer", "Sequencer", "Systolic array", "Processing element"]
PAPER_AMAXNET = ["AMAXNET", "Order network", "Selection network", "Equality subnetwork"]
PAPER_NNC = ["Difference network", "Distance network", "Transference network", *PAPER_AMAXNET]
ROUND = ["Order networks, round 1", "Selection network, round 1"]
TUNED_NNC = ["Thermometer code", "Distance networks", *ROUND, "Transference network"]
SECTIONS = {
    ("amaxnet", "paper"): PAPER_AMAXNET,
    ("amaxnet", "throughput"): ["Order networks", "Selection network"],
    ("nnc", "paper"): ["Thermometer code", *PAPER_NNC],
    ("nnc", "throughput"): TUNED_NNC,
    ("nnc", "latency"): TUNED_NNC,
    ("nnc", "area"): TUNED_NNC,
    ("rules", "paper"): ["Predicates of the loss function evaluation networks", *PAPER_NNC],
    ("rules", "throughput"): ["Predicates", "Loss function evaluation networks", *ROUND],
    ("logic", "throughput"): ["Tables, layer 1", "Tables, layer 2", "Counts", "Lead"],
    **{(kind, "throughput"): ARRAY for kind in KINDS if not KINDS[kind].pipeline},
    ("cnn", "throughput"): [
        "Stage",
        "Window address generator",
        "Zero skipper",
        "Pooler",
        "Systolic array",
        "Processing element",
    ],
    ("cnn", "board"): ["Stage", "Dual multiplier", "Memory port"],
    ("mlp", "board"): [*ARRAY, "Memory port"],
    ("mlp", "shell"): ["UART receiver", "Request queue", "CRC", "Dispatcher", "Framer"],
}
SLOW = {("nnc", "paper"), ("rules", "paper")}
every_design = pytest.mark.parametrize(
    ("kind", "form"),
    [pytest.param(*key, marks=[pytest.mark.slow] if key in SLOW else []) for key in SECTIONS],
)


@cache
def verilog_of(kind, form):
    model, _ = stored(kind)
    if form not in ("board", "shell"):
        return export(core_for(model, form)).verilog
    core = core_for(model, board="icebreaker")
    if form == "board":
        return export(core).verilog
    return to_verilog(Shell(core, design=b"a design", tag=b"atag"), name="shell")


def long_lines(verilog):
    return [line for line in verilog.splitlines() if len(line) > 120]


def sections(verilog):
    """The first line of text under each title, which is stripped of its stage and its prefix."""
    pattern = r"// ==== (?:Stage \d+: )?(.*?)(?: \(\w+\))?(?: =+)?\n(?: *// (.*))?"
    return dict(re.findall(pattern, verilog))


def bare_states(verilog):
    """Statements that compare a state with a number, or give it one."""
    code = re.sub(r"//.*", "", verilog)
    number, state = r"\d+'[bdh]\w+", r"(?:\w*sequencer_|framer_)?state(?:_term\d+|_next)?"
    tests = re.findall(rf"\b{state} [=!]= {number}|~?\|{state}\b", code)
    values = re.findall(rf"\b{state} <?=\s(?:[^;]*[?:]\s+)?{number}\s*[:;)]", code)
    return tests + values


def test_every_kind_is_covered():
    assert {kind for kind, _ in SECTIONS} == set(KINDS)


@every_design
def test_a_design_has_short_lines_its_sections_and_named_states(kind, form):
    verilog = verilog_of(kind, form)
    found = sections(verilog)
    assert long_lines(verilog) == []
    assert set(SECTIONS[kind, form]) <= set(found)
    assert [title for title, sentence in found.items() if not sentence] == []
    assert bare_states(verilog) == []
    assert ("SEQUENCER_IDLE = " in verilog) == ("Sequencer" in found)
    assert bool(re.search(r"case \(\w*sequencer_state\)", verilog)) == ("Sequencer" in found)
    assert not re.search(r"\w_n\d+(_s\d+)?\b", verilog)


@needs_icarus
@every_design
def test_both_tools_take_a_design_as_it_is(tmp_path, kind, form):
    verilog = verilog_of(kind, form)
    assert lint(tmp_path, verilog) == ""
    assert re.findall(r"lint_off (\w+)", verilog) == (["DECLFILENAME"] if form == "shell" else [])
    assert not re.search(r"(?m)^(?!  //).*\n  wire (\S+ )?\w+_unused =", verilog)
    assert run_icarus(tmp_path, "`default_nettype none", verilog) == ""
    code = re.sub(r"//.*", "", verilog)
    first_seen = {word[0]: word.start() for word in reversed(list(re.finditer(r"\w+", code)))}
    declared = re.finditer(r"\b(?:reg|wire|localparam) (?:\[\d+:0\] )?(\w+)", code)
    assert [name[1] for name in declared if first_seen[name[1]] < name.start(1)] == []


def test_the_links_states_and_commands_have_names():
    verilog = verilog_of("mlp", "shell")
    assert "initial dispatcher_in_command = 1'b1;" in verilog
    assert "(* parallel_case *) case (1'b1)\n        dispatcher_in_command: begin" in verilog
    assert re.search("FRAMER_ESCAPED|framer_in_escaped", verilog)
    assert "dispatcher_command == DISPATCHER_COMMAND_CLASSIFY;" in verilog


class Colour(enum.Enum):
    RED, AMBER, GREEN = range(3)


class EdgeCounter(Component):
    """Counts the clocks on which ``i`` ≥ 1. See :class:`Component` for nothing.

    This paragraph is for programmers.
    """

    def __init__(self):
        super().__init__({"i": In(1), "count": Out(4)})

    def elaborate(self, platform):
        m = Module()
        total = Signal(4)
        m.d.sync += total.eq(total + self.i)
        m.d.comb += self.count.eq(total)
        return m


class TrafficLight(Component):
    """Changes colour when it is asked to."""

    def __init__(self):
        super().__init__({"asked": In(1), "key": In(600), "y": Out(7)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.greens = greens = EdgeCounter()
        colour = Signal(Colour, init=Colour.AMBER)
        fits = Signal()
        with m.FSM():
            for state, then, shown in (
                ("STOP", "GO", Colour.GREEN),
                ("GO", "SLOW", Colour.AMBER),
                ("SLOW", "STOP", Colour.RED),
            ):
                with m.State(state), m.If(self.asked):
                    m.d.sync += colour.eq(shown)
                    m.next = then
        m.d.comb += [
            fits.eq(self.key == 7**210),
            greens.i.eq(fits & (colour != Colour.RED)),
            self.y.eq(Cat(greens.count, colour, fits)),
        ]
        return m


@pytest.fixture(scope="module")
def light():
    return to_verilog(TrafficLight(), name="light")


def test_a_new_component_gets_a_section_from_its_name_and_docstring(light):
    assert sections(light)["Edge counter"] == "Counts the clocks on which 'i' >= 1."
    assert "programmers" not in light


def test_an_fsm_and_an_enum_are_written_with_names(light):
    assert bare_states(light) == []
    assert "reg [1:0] state; initial state = STATE_STOP;" in light
    assert "case (state)" in light
    assert "STATE_GO: begin\n          if (asked) state <= STATE_SLOW;" in light
    assert "reg [1:0] colour; initial colour = COLOUR_AMBER;" in light
    assert "? COLOUR_GREEN :" in light


def test_a_value_has_the_name_of_its_source_and_not_of_an_alias(light):
    assert "assign y = {fits, colour, greens_total};" in light
    assert "wire greens_i = fits & ~colour_is_red;" in light


def test_a_constant_too_long_for_a_line_keeps_its_value(light):
    parts = re.findall(r"(\d+)'h(\w+)", light)
    assert int("".join(digits.zfill(int(bits) // 4) for bits, digits in parts), 16) == 7**210
    assert long_lines(light) == []


class Packet(Component):
    """Holds a struct, of which one field and some bits of another are never read."""

    def __init__(self):
        self._layout = data.StructLayout({"kind": 2, "spare": 3, "length": 5})
        super().__init__({"word": In(10), "load": In(1), "y": Out(7)})

    def elaborate(self, platform):
        m = Module()
        offered = Signal(self._layout)
        held = Signal(self._layout, init={"length": 20})
        m.d.comb += offered.eq(self.word)
        with m.If(self.load):
            m.d.sync += held.eq(offered)
        m.d.comb += self.y.eq(Cat(held.kind, (held.length[1:] + offered.kind)[2:]))
        return m


def test_fields_have_their_names_and_unread_bits_are_left_out(tmp_path):
    verilog = to_verilog(Packet(), name="packet")
    assert "wire [1:0] offered_kind = word[1:0];" in verilog
    assert "held_kind <= offered_kind;" in verilog
    assert "held_length_bits4to1 <= 4'd10;" in verilog
    assert "spare" not in verilog
    assert "of the port.\n  wire [3:0] word_unused = word[5:2];" in verilog
    assert lint(tmp_path, verilog) == ""


@pytest.mark.parametrize(
    ("sound", "faulty", "warning"),
    [
        (r"wire \S* ?\w+_unused = .*", "", "UNUSEDSIGNAL"),
        (r"; initial \w+ =", " =", "PROCASSINIT"),
        (r"endmodule", "localparam SPARE = 1;\nendmodule", "UNUSEDPARAM"),
    ],
)
def test_the_lint_notices_a_planted_fault(tmp_path, sound, faulty, warning):
    verilog = re.sub(sound, faulty, to_verilog(Packet(), name="packet"))
    assert warning in lint(tmp_path, verilog)


def test_a_register_that_escapes_trimming_is_not_waived(tmp_path, monkeypatch):
    monkeypatch.setattr(trimming, "_live_nets", lambda _, drivers: set(drivers))
    assert "not used: 'held_spare'" in lint(tmp_path, to_verilog(Packet(), name="packet"))


def test_a_long_statement_breaks_after_its_condition():
    condition, value = f"else if (({'a' * 40} | b) & c)", f"x <= y ? {'d' * 40} : {'e' * 30};"
    assert list(lines.wrapped(f"  {condition} {value}")) == [f"  {condition}", f"    {value}"]


def test_the_registers_of_a_lane_bear_its_number():
    verilog = verilog_of("mlp", "throughput")
    products = re.findall(r"pe0_term(\d)_next = [^;]*pe0_x(\d)_d1[^;]*pe0_weight(\d)_d1", verilog)
    assert sorted(products) == [("0",) * 3, ("1",) * 3]


def test_a_word_that_is_unpacked_is_read_by_the_names_of_its_parts():
    verilog = verilog_of("mlp", "throughput")
    assert re.search(r"input_index = input_buffer_slots_word_d1\[\d+:\d+\];", verilog)
    assert not re.search(r"(?m)^    .*(slots|neurons)_word_d1\[", verilog)


def test_the_checks_notice_when_the_printer_stops_trying(monkeypatch):
    monkeypatch.setattr(lines, "WIDTH", 1000)
    monkeypatch.setattr(states.States, "_follow", lambda *_: None)
    monkeypatch.setattr(states.States, "test", lambda *_: None)
    monkeypatch.setattr(EdgeCounter, "has_section", False)
    verilog = to_verilog(TrafficLight(), name="light")
    assert long_lines(verilog)
    assert {"==" in found for found in bare_states(verilog)} == {True, False}
    assert "Edge counter" not in sections(verilog)


def test_a_long_name_and_a_long_description_stay_short_comments(tmp_path, monkeypatch):
    network, name = small_nnc()[0], "n" * 100
    text = "verilator lint " * 30 + "\nendmodule " + "w" * 300
    monkeypatch.setattr(type(network), "describe", lambda self: text)
    verilog = export(NncCore(network), name=name).verilog
    header = verilog[: verilog.index(f"\nmodule {name} (")]
    assert re.match(r"// Module \w+, generated by Neuroloom", header)
    assert all(line.startswith("//") for line in header.splitlines())
    assert header.count("verilator") == 30
    assert long_lines(verilog) == []
    assert lint(tmp_path, verilog) == ""
