"""Registers, state machines and memories as Verilog."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from .expressions import Scope, literal, parenthesised, vector
from .machines import Assignment, Branch, StateMachine, Statement
from .netlist import Cell, Net


def register_block(
    registers: Iterable[Cell],
    scope: Scope,
    targets: Scope,
    states: Mapping[Cell, Mapping[int, str]],
) -> Iterator[str]:
    """One ``always`` block, in which registers with the same controls share their conditions."""
    groups: defaultdict[tuple[str, str, bool], list[Cell]] = defaultdict(list)
    for cell in registers:
        controls = _control(cell, "SRST", scope), _control(cell, "EN", scope), cell.kind == "sdffce"
        groups[controls].append(cell)
    if not groups:
        return
    yield "always @(posedge clk) begin"
    for (reset, enable, reset_needs_enable), cells in groups.items():
        loads = [
            f"{targets.read(c.output)} <= {scope.read(c.pins['D'], states.get(c))};" for c in cells
        ]
        clears = [
            f"{targets.read(c.output)} <= {literal(_reset_value(c), len(c.output))};" for c in cells
        ]
        if reset and reset_needs_enable:
            reset = f"{parenthesised(enable)} & {parenthesised(reset)}"
        load = f"if ({enable}) " if enable else ""
        if reset:
            lines = [*_block(f"if ({reset}) ", clears), *_block(f"else {load}", loads)]
        else:
            lines = _block(load, loads) if enable else loads
        yield from _indented(lines)
    yield "end"


def case_block(machine: StateMachine, scope: Scope, states: Mapping[int, str]) -> Iterator[str]:
    """A state machine's transitions, as an ``always`` block with one arm for each state."""

    def lines(statement: Statement) -> list[str]:
        if statement is None:
            return []
        if isinstance(statement, Assignment):
            return [f"{scope.read(statement.target)} <= {scope.read(statement.value, states)};"]
        condition, then, otherwise = scope.read([statement.condition]), *statement[1:]
        if then is None:
            condition, then, otherwise = f"!{parenthesised(condition)}", otherwise, None
        taken, skipped = _block(f"if ({condition}) ", lines(then)), lines(otherwise)
        return [*taken, f"else {skipped[0]}", *skipped[1:]] if skipped else taken

    arms, state, initial = [], machine.output, machine.initial
    for label, statements in machine.arms:
        actions = [line for statement in statements for line in lines(statement)]
        arms += _block(f"{scope.read(label, states) if label else 'default'}: ", actions or [";"])
    opening, resets = [f"case ({scope.read(state)})"], [Assignment(state, initial)]
    if machine.one_hot:
        opening = [*_stays(machine, scope), "(* parallel_case *) case (1'b1)"]
        resets = [Assignment([flag], [bit]) for flag, bit in zip(state, initial, strict=True)]
    body = [*opening, *_indented(arms), "endcase"]
    if reset := " | ".join(parenthesised(scope.read([net])) for net in machine.pins["SRST"]):
        clears = [line for assignment in resets for line in lines(assignment)]
        body = [*_block(f"if ({reset}) ", clears), *_block("else ", body)]
    yield from ("always @(posedge clk) begin", *_indented(body), "end")


def _stays(machine: StateMachine, scope: Scope) -> Iterator[str]:
    """Each state's hold term. Inside the ``case``, it would cost Yosys a LUT more a state."""
    yield "// One-hot: a state's flip-flop stays set until a transition leaves it."
    for flag, exits in machine.arms[:-1]:
        name = scope.read(flag)
        conditions = [scope.read([way.condition]) for way in exits if isinstance(way, Branch)]
        if len(conditions) < len(exits):
            yield f"{name} <= 1'b0;"
        elif conditions:
            yield f"{name} <= {name} & ~({' | '.join(map(parenthesised, conditions))});"


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _block(head: str, statements: list[str]) -> list[str]:
    # A nested "if" is always enclosed, or it would take the "else" that follows.
    if len(statements) == 1 and not statements[0].startswith("if "):
        return [head + statements[0]]
    return [f"{head}begin", *_indented(statements), "end"]


def _control(cell: Cell, pin: str, scope: Scope) -> str:
    if pin not in cell.pins:
        return ""
    text = scope.read(cell.pins[pin])
    return text if cell.number(f"{pin}_POLARITY") else f"!{parenthesised(text)}"


def _reset_value(cell: Cell) -> int:
    return int(cell.parameters.get("SRST_VALUE", "0").replace("x", "0"), 2)


def port_nets(cell: Cell, side: str, pin: str) -> list[list[Net]]:
    """A memory pin's nets, for each read ("RD") or write ("WR") port."""
    nets, ports = cell.pins[f"{side}_{pin}"], cell.number(f"{side}_PORTS")
    return [nets[len(nets) * i // ports : len(nets) * (i + 1) // ports] for i in range(ports)]


def memory_declaration(cell: Cell, name: str) -> str:
    hints = [
        f'{key} = "{value}"' if key == "ram_style" else key
        for key, value in sorted(cell.attributes.items())
        if key in ("no_rw_check", "ram_style")
    ]
    prefix = f"(* {', '.join(hints)} *) " if hints else ""
    return f"{prefix}reg {vector(cell.number('WIDTH'))}{name} [0:{cell.number('SIZE') - 1}]"


def memory_block(cell: Cell, name: str, scope: Scope, targets: Scope) -> Iterator[str]:
    """The ports of a memory. Reads take a clock, and a write replaces a whole word."""
    if "0" in cell.parameters["RD_CLK_ENABLE"] or "1" in cell.parameters["RD_TRANSPARENCY_MASK"]:
        raise ValueError("the Verilog writer has no form for an unclocked or transparent read")
    yield "always @(posedge clk) begin"
    for side in ("WR", "RD"):
        pins = (port_nets(cell, side, pin) for pin in ("EN", "ADDR", "DATA"))
        for enable, address, data in zip(*pins, strict=True):
            if len(set(enable)) > 1:
                raise ValueError("the Verilog writer has no form for a partial write")
            word = f"{name}[{scope.read(address)}]"
            condition = "" if enable[0] == "1" else f"if ({scope.read(enable[:1])}) "
            if side == "WR":
                yield f"  {condition}{word} <= {scope.read(data)};"
            else:
                yield f"  {condition}{targets.read(data)} <= {word};"
    yield "end"


def memory_contents(cell: Cell, name: str) -> Iterator[str]:
    """Initial contents, unless the memory is marked as having none."""
    if "uninitialised" in cell.attributes:
        return
    width, bits = cell.number("WIDTH"), cell.parameters["INIT"].replace("x", "0")
    yield "initial begin"
    words = [
        f"{name}[{address}] = {width}'h{int(bits[end - width : end], 2):0{-(-width // 4)}x};"
        for address, end in enumerate(range(len(bits), 0, -width))
    ]
    step = max(1, 96 // (len(words[-1]) + 1))
    for start in range(0, len(words), step):
        yield "  " + " ".join(words[start : start + step])
    yield "end"
