"""Our models of the ECP5's block RAM and multiplier, and the engines that run on them."""

import re
import subprocess
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import pytest

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.families import family_of
from neuroloom.boards.toolchain.mapping import mapped
from neuroloom.sim.ecp5_modes import check_modes
from neuroloom.sim.netlist import cell_library, mapped_sources
from neuroloom.sim.verilator import compile_program
from support.data import dataset
from support.stored import stored
from support.tools import needs_icarus

BOARD = find_board("ulx3s-25f")
ADDRESS_BITS = {1: 14, 2: 13, 4: 12, 9: 11, 18: 10, 36: 9}
both_simulators = pytest.mark.parametrize(
    "simulator",
    [pytest.param("icarus", marks=needs_icarus), pytest.param("verilator", marks=pytest.mark.slow)],
)


def outputs(folder, simulator, body, inputs, steps, shown):
    """Clock each step's ``inputs`` into some Verilog, and give the bits of what is ``shown``."""
    declared = "".join(f"reg [{width - 1}:0] {name};\n" for name, width in inputs.items())
    words = ("".join(f"{step[name]:0{inputs[name]}b}" for name in inputs) for step in steps)
    (folder / "steps.txt").write_text("\n".join(words))
    bench = f"""{cell_library(family_of(BOARD.chip))}
        module bench;
          reg clk = 0;
          reg [{sum(inputs.values()) - 1}:0] steps [0:{len(steps) - 1}];
          integer i;
          {declared}{body}
          initial begin
            $readmemb("steps.txt", steps);
            for (i = 0; i < {len(steps)}; i = i + 1) begin
              {{{", ".join(inputs)}}} = steps[i];
              #1 clk = 1;
              #1 clk = 0;
              $display("={" %b" * len(shown)}", {", ".join(shown)});
            end
            $finish;
          end
        endmodule
    """
    if simulator == "icarus":
        (folder / "bench.v").write_text(bench)
        sources = sorted(path.name for path in folder.glob("*.v"))
        subprocess.run(["iverilog", "-g2012", "-s", "bench", *sources], cwd=folder, check=True)
        command = ["vvp", "-n", "a.out"]
    else:
        options = ["--exe", "--main", "--timing", "--prefix", "Vtop", "--top", "bench", "bench.v"]
        built = compile_program({"bench.v": bench}, [options], program="bench", optimise="-O0")
        command = [built / "bench"]
    printed = subprocess.check_output(command, cwd=folder, text=True)
    return [line.split()[1:] for line in printed.splitlines() if line.startswith("=")]


def instance(cell, name, parameters, pins):
    """In the form that Yosys writes."""

    def lines(settings):
        return ",\n".join(f"    .{key}({value})" for key, value in settings.items())

    head = f"#(\n{lines(parameters)}\n  ) " if parameters else ""
    return f"  {cell} {head}\\{name}  (\n{lines(pins)}\n  );\n"


def bus(pins, net, bits, start=0):
    return {f"{pins}{i}": f"{net}[{start + i}]" for i in range(bits)}


def tied(*pins, to=0):
    return dict.fromkeys(pins, f"1'h{to}")


def multiplier(name, signed_a, signed_b, *, parameters=None, **changed):
    pins = bus("A", "a", 18) | bus("B", "b", 18) | bus("P", name, 36)
    pins |= tied("SOURCEA", "SOURCEB", *(f"C{i}" for i in range(18)))
    pins |= tied("SIGNEDA", to=signed_a) | tied("SIGNEDB", to=signed_b)
    return f"wire [35:0] {name};\n" + instance(
        "MULT18X18D", f"{name}.0", parameters, pins | changed
    )


def block_ram(name, width_a, width_b, bits=(), *, parameters=None, **changed):
    """``bits`` are the initial contents, in the order of the addresses of 18-bit words."""
    wide = width_a == 36
    settings, pins = {"GSR": '"DISABLED"'}, {}
    for i, chunk in enumerate(np.reshape(bits, (-1, 16, 18))):
        padded = np.pad(chunk, ((0, 0), (0, 2))).ravel()
        settings[f"INITVAL_{i:02X}"] = f"320'h{int(''.join(map(str, padded[::-1])), 2):x}"
    for port, width, start in ("A", width_a, 0), ("B", width_b, 18):
        settings |= {
            f"DATA_WIDTH_{port}": f"32'd{width}",
            f"REGMODE_{port}": '"NOREG"',
            f"CSDECODE_{port}": '"0b000"',
            f"CLK{port}MUX": f'"CLK{port}"',
        } | ({} if wide else {f"WRITEMODE_{port}": '"READBEFOREWRITE"'})
        pins |= {f"CLK{port}": "clk", f"CE{port}": f"enable_{port}"}
        pins |= bus(f"AD{port}", f"address_{port}", 14)
        pins |= tied(*(f"AD{port}{i}" for i in range(14 - ADDRESS_BITS[width])))
        pins |= tied(f"RST{port}", *(f"CS{port}{i}" for i in range(3)))
        pins |= bus(f"DI{port}", "data", 18, start) | bus(f"DO{port}", name, 18, start)
    pins |= bus("ADA", "bytes", width_a // 9 if width_a > 9 else 0)
    pins |= tied("WEB") | tied("OCEB", to=1) | tied("OCEA", to=int(not wide))
    pins |= {"WEA": "1'h1" if wide else "write"}
    text = instance("DP16KD", f"{name}.0", settings | (parameters or {}), pins | changed)
    return f"wire [35:0] {name};\n{text}"


@dataclass
class PlainRam:
    """The block as a list of bits. It says what each output pin holds: a bit, and if it is sure."""

    width_a: int
    width_b: int
    bits: list

    def __post_init__(self):
        self.read_a, self.read_b = [(0, True)] * self.width_a, [(0, True)] * self.width_b
        self.collisions = 0

    @staticmethod
    def places(width, address):
        """Words of less than a byte leave out every ninth bit."""
        first = (address >> 14 - ADDRESS_BITS[width]) * width
        return [i if width >= 9 else i + i // 8 for i in range(first, first + width)]

    def clock(self, step):
        at_a = self.places(self.width_a, step["address_A"])
        at_b = self.places(self.width_b, step["address_B"])
        writes = step["enable_A"] and (step["write"] or self.width_a == 36)
        written = {
            place: step["data"] >> i & 1
            for i, place in enumerate(at_a)
            if writes and (self.width_a <= 9 or step["bytes"] >> i // 9 & 1)
        }
        if step["enable_A"]:
            self.read_a = [(self.bits[i], self.width_a >= 9 or not writes) for i in at_a]
        if step["enable_B"]:
            collides = any(i in written for i in at_b)
            self.read_b = [(self.bits[i], not collides) for i in at_b]
            self.collisions += collides
        for place, bit in written.items():
            self.bits[place] = bit
        pins = {} if self.width_a == 36 else dict(enumerate(self.read_a))
        return pins | dict(enumerate(self.read_b, start=0 if self.width_b == 36 else 18))


RAM_INPUTS = {"enable_A": 1, "enable_B": 1, "write": 1, "bytes": 4, "data": 36}
RAM_INPUTS |= {"address_A": 14, "address_B": 14}


def random_steps(rng, inputs, count):
    return [{k: int(rng.integers(1 << bits)) for k, bits in inputs.items()} for _ in range(count)]


@both_simulators
def test_the_block_ram_equals_a_list_of_bits_at_every_width(simulator, rng, tmp_path):
    bits = rng.integers(2, size=18 * 1024).tolist()
    pairs = [(a, b) for a, b in product(ADDRESS_BITS, repeat=2) if a == 36 or b != 36]
    if simulator == "verilator":  # which has to compile each one
        pairs = [(a, b) for a, b in pairs if a == b or (a, b) == (36, 9)]
    rams = {f"ram_{a}_{b}": PlainRam(a, b, bits.copy()) for a, b in pairs}
    body = "".join(block_ram(name, ram.width_a, ram.width_b, bits) for name, ram in rams.items())
    check_modes(body)

    sweep, crowded = random_steps(rng, RAM_INPUTS, 128), random_steps(rng, RAM_INPUTS, 400)
    for i, step in enumerate(sweep):  # twice through every INITVAL
        step |= {"enable_B": 1, "address_B": i << 7 | step["address_B"] % 128}
    for step in crowded:  # two rows, so that what is written is read again, or at once
        step["address_A"] = step["address_A"] % 64 + 0x2A80
        step["address_B"] = step["address_A"] ^ int(rng.choice([0, rng.integers(64)]))
    steps = sweep + crowded
    seen = outputs(tmp_path, simulator, body, RAM_INPUTS, steps, rams)

    for clock, (step, words) in enumerate(zip(steps, seen, strict=True)):
        for (name, ram), word in zip(rams.items(), words, strict=True):
            for pin, (bit, sure) in ram.clock(step).items():
                undefined = "x" if simulator == "icarus" else str(1 - bit)
                assert word[-1 - pin] == (str(bit) if sure else undefined), (name, clock, pin)
    assert all(ram.collisions for ram in rams.values())


@needs_icarus
def test_a_write_to_an_unknown_address_spoils_every_word(tmp_path):
    body = block_ram("ram", 9, 9, ADA13="1'hx")
    idle = dict.fromkeys(RAM_INPUTS, 0) | {"enable_A": 1, "enable_B": 1, "address_B": 800}
    steps = [idle, idle | {"write": 1}, idle]
    before, _, after = outputs(tmp_path, "icarus", body, RAM_INPUTS, steps, ["ram[26:18]"])
    assert (before, after) == (["0" * 9], ["x" * 9])


@both_simulators
def test_the_multiplier_equals_pythons_for_each_pair_of_signs(simulator, rng, tmp_path):
    signs = {f"p{a}{b}": (a, b) for a, b in product((0, 1), repeat=2)}
    body = "".join(multiplier(name, *signed) for name, signed in signs.items())
    check_modes(body)
    inputs, edges = {"a": 18, "b": 18}, [0, 1, 2**17 - 1, 2**17, 2**18 - 1]
    steps = [{"a": a, "b": b} for a, b in product(edges, repeat=2)] + random_steps(rng, inputs, 200)

    def value(bits, signed):
        return bits - 2**18 if signed and bits >= 2**17 else bits

    assert outputs(tmp_path, simulator, body, inputs, steps, signs) == [
        [f"{value(step['a'], a) * value(step['b'], b) % 2**36:036b}" for a, b in signs.values()]
        for step in steps
    ]


@pytest.mark.slow
@needs_icarus
def test_memories_of_every_width_keep_their_words_when_yosys_maps_them(rng, tmp_path):
    """Here the pins and the initial bits are laid out by Yosys, and not by this file."""
    inputs = {"write": 1, "enable": 1, "to": 14, "from": 14, "data": 36}
    steps = random_steps(rng, inputs, 300)
    for step, earlier in zip(steps[1::2], steps[::2], strict=True):
        step["from"] = earlier["to"]
    steps[0]["enable"] = 1

    memories, verilog = {}, ""
    for width, bits in ADDRESS_BITS.items():
        given = {step["from"] % 2**bits: int(rng.integers(2**width)) for step in steps}
        memories[width] = [given.get(i, 0) for i in range(2**bits)]
        initial = "".join(f"m{width}[{i}] = {width}'d{word};" for i, word in given.items())
        verilog += f"""
            (* no_rw_check, ram_style = "block" *) reg [{width - 1}:0] m{width} [0:{2**bits - 1}];
            initial begin {initial} end
            always @(posedge clk) if (write) m{width}[to[{bits - 1}:0]] <= data;
            always @(posedge clk) if (enable) q{width} <= m{width}[from[{bits - 1}:0]];
        """
    ports = [f"input [{bits - 1}:0] {name}" for name, bits in inputs.items()]
    ports += [f"output reg [{width - 1}:0] q{width}" for width in memories]
    verilog = f"module memories (input clk, {', '.join(ports)});{verilog}endmodule"
    netlist = mapped_sources(verilog, "memories", BOARD, None)["netlist.v"]
    assert sorted(map(int, re.findall(r"DATA_WIDTH_B\(32'd(\d+)", netlist))) == list(memories)
    (tmp_path / "netlist.v").write_text(netlist)

    shown = [f"q{width}" for width in memories]
    body = "".join(f"wire [{width - 1}:0] q{width};" for width in memories) + "memories m (.*);"
    seen, held = outputs(tmp_path, "icarus", body, inputs, steps, shown), {}
    for step, words in zip(steps, seen, strict=True):
        for width, memory in memories.items():
            source, target = step["from"] % len(memory), step["to"] % len(memory)
            if step["enable"]:
                collides = step["write"] and source == target
                held[width] = "x" * width if collides else f"{memory[source]:0{width}b}"
            if step["write"]:
                memory[target] = step["data"] % 2**width
        assert words == list(held.values())


@pytest.mark.parametrize(
    ("netlist", "complaint"),
    [
        (block_ram("r", 9, 9, parameters={"REGMODE_B": '"OUTREG"'}), "REGMODE_B OUTREG"),
        (block_ram("r", 9, 9, parameters={"WRITEMODE_A": '"NORMAL"'}), "WRITEMODE_A NORMAL"),
        (block_ram("r", 9, 9, parameters={"CSDECODE_A": '"0b001"'}), "CSDECODE_A 0b001"),
        (block_ram("r", 9, 9, parameters={"CLKAMUX": '"INV"'}), "CLKAMUX INV"),
        (block_ram("r", 9, 9, parameters={"WEAMUX": '"INV"'}), "WEAMUX INV"),
        (block_ram("r", 9, 9, parameters={"DATA_WIDTH_A": "32'd8"}), "DATA_WIDTH_A 8"),
        (block_ram("r", 18, 36), "DATA_WIDTH_B 36"),
        (block_ram("r", 9, 9, WEB="write"), "WEB write"),
        (block_ram("r", 9, 9, RSTA="\\core.rst "), "RSTA core.rst"),
        (block_ram("r", 9, 9, CSB1="1'h1"), "CSB1 1"),
        (block_ram("r", 9, 9, CLKB="other"), "CLKB other"),
        (block_ram("r", 9, 9, ADB2="1'hx"), "ADB2 x"),
        (block_ram("r", 9, 9, CEA=""), "CEA left out"),
        (block_ram("r", 36, 36, WEA="write"), "WEA write"),
        (multiplier("r", 1, 1, parameters={"REG_OUTPUT_CLK": '"CLK0"'}), "REG_OUTPUT_CLK CLK0"),
        (multiplier("r", 1, 1, SOURCEA="1'h1"), "SOURCEA 1"),
        (multiplier("r", 1, 1, SIGNEDB="sign"), "SIGNEDB sign"),
        (multiplier("r", 1, 1, SROA0="shifted"), "SROA0 shifted"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_mode_without_a_model_is_refused(netlist, complaint):
    good = multiplier("p", 1, 1) + block_ram("q", 4, 18)
    with pytest.raises(nl.ToolError, match=rf"D r\.0 has {complaint}, .*; use --level rtl"):
        check_modes(good + netlist + good)


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        (
            """(* ram_style = "block" *) reg [7:0] words [0:255];
            always @(negedge clk) begin words[a] <= a; q <= words[~a]; end""",
            "DP16KD words.0.0 has CLKAMUX INV, and the model covers only CLKAMUX CLKA",
        ),
        ("wire r; ALU54B alu (.A0(clk), .R0(r)); always @* q = r;", "no model of ALU54B"),
    ],
    ids=["mode", "cell"],
)
def test_what_yosys_maps_is_checked_before_it_runs(body, complaint):
    verilog = f"module top (input clk, input [7:0] a, output reg [7:0] q); {body} endmodule"
    with pytest.raises(nl.ToolError, match=complaint):
        mapped_sources(verilog, "top", BOARD, None)


@pytest.mark.slow
@needs_icarus
def test_an_mlp_passes_and_a_sign_error_in_its_netlist_does_not(rng, monkeypatch):
    # A product's low 18 bits are the same with either sign, so these are wider.
    samples = rng.integers(-100, 100, (60, 6))
    data = dataset(samples, (samples[:, 0] > samples[:, 1]).astype(int))
    model = nl.train_mlp(data, hidden=4, weight_bits=14, bits=12, epochs=5, hold_out=False)
    mapped_once = cache(mapped)

    def simulated(simulator, *, signed):
        def planted(*arguments):
            netlist, cells = mapped_once(*arguments)
            assert {"DP16KD", "MULT18X18D"} <= set(cells)
            return netlist.replace(".SIGNEDB(1'h1)", f".SIGNEDB(1'h{signed:d})"), cells

        monkeypatch.setattr("neuroloom.sim.netlist.mapped", planted)
        options = {"level": "netlist", "board": BOARD, "lanes": 1, "simulator": simulator}
        return nl.simulate(model, samples[:10], **options).messages

    assert simulated("verilator", signed=True) == simulated("icarus", signed=True) == []
    assert re.search(r"expected -?\d+, got -?\d+", simulated("icarus", signed=False)[0])


@pytest.mark.slow
def test_a_cnn_passes():
    model, samples = stored("cnn")
    assert nl.simulate(model, samples[:4], level="netlist", board=BOARD, lanes=2).messages == []
