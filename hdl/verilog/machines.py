"""Recovers each state machine's transitions from its multiplexers, for a ``case`` statement."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from .expressions import constant_value
from .hierarchy import Place
from .netlist import Cell, Net, Netlist, Wire


class Assignment(NamedTuple):
    target: list[Net]
    value: list[Net]


class Branch(NamedTuple):
    condition: Net
    then: "Statement"
    otherwise: "Statement"


Statement = Assignment | Branch | None
"""None leaves the registers as they are."""
Arm = tuple[list[Net], list[Statement]]


@dataclass(eq=False)
class StateMachine(Cell):
    """A state register with its next-state logic. Its pins are all the nets that it reads."""

    initial: list[Net]
    """The state after a reset."""
    arms: list[Arm]
    """A label is a state's number or, if one-hot, its flip-flop. No label marks the default."""
    one_hot: bool

    def __post_init__(self) -> None:
        statements = (statement for _, statements in self.arms for statement in statements)
        reads = [self.output, *(nets for statement in statements for nets in _reads(statement))]
        self.pins |= {f"READ{number}": nets for number, nets in enumerate(reads)}


def with_state_machines(netlist: Netlist) -> Netlist:
    """The netlist with a :class:`StateMachine` in place of each state's registers."""
    drivers = {net: cell for cell in netlist.cells for net in cell.output}
    found = [_binary(wire, drivers) for wire in netlist.wires if wire.states]
    groups: defaultdict[Place, list[Wire]] = defaultdict(list)
    for wire in netlist.wires:
        groups[wire.signal.place].append(wire)
    found += [_one_hot(wires, drivers, netlist.initial_ones) for wires in groups.values()]
    machines = {machine.output[0]: machine for machine in found if machine}
    replaced = {drivers[net] for machine in machines.values() for net in machine.output}
    others = [cell for cell in netlist.cells if cell not in replaced]
    return replace(netlist, cells=[*others, *machines.values()])


def comparison(cell: Cell) -> tuple[list[Net], int, bool] | None:
    """If a cell compares nets with a constant: the nets, the constant, and whether it is ``!=``."""
    if cell.kind in ("logic_not", "reduce_bool", "reduce_or"):
        return cell.pins["A"], 0, cell.kind != "logic_not"
    for variable, constant in ("AB", "BA") if cell.kind in ("eq", "ne") else ():
        if (value := constant_value(cell.pins[constant])) is not None:
            return cell.pins[variable], value, cell.kind == "ne"
    return None


def _state_test(net: Net, state: list[Net], drivers: Mapping[Net, Cell]) -> tuple[int, bool] | None:
    """The value that a net compares the state with, and whether by ``!=``."""
    if [net] == state:
        return 1, False
    cell = drivers.get(net)
    if cell and cell.kind == "not" and cell.pins["A"] == state == state[:1]:
        return 0, False
    test = cell and comparison(cell)
    return test[1:] if test and test[0] == state else None


def _binary(wire: Wire, drivers: Mapping[Net, Cell]) -> StateMachine | None:
    """An enumeration is a state machine only if its next value depends on its present one."""
    state, register = wire.nets, drivers.get(wire.nets[0])
    if register is None or register.kind != "dff" or register.output != state:
        return None

    def in_state(present: int | None, nets: list[Net]) -> Statement:
        """The multiplexer tree behind ``nets``, less the branches of other states."""
        mux = drivers.get(nets[0])
        if mux is None or "S" not in mux.pins or mux.output != nets:
            return None if nets == state else Assignment(state, nets)
        statement = in_state(present, mux.pins["A"])
        for number, select in enumerate(mux.pins["S"]):
            chosen = mux.pins["B"][number * len(state) : (number + 1) * len(state)]
            if test := _state_test(select, state, drivers):
                value, negated = test
                if (present == value) != negated:
                    statement = in_state(present, chosen)
            elif (then := in_state(present, chosen)) != statement:
                statement = Branch(select, then, statement)
        return statement

    resets, initial, following = _resets(register, drivers)
    arms = [(_constant(value, len(state)), [in_state(value, following)]) for value in wire.states]
    default = [in_state(None, following)]
    if all(statements == default for _, statements in arms):
        return None
    arms.append(([], default if len(arms) < 1 << len(state) else []))
    pins = {"Q": state, "CLK": register.pins["CLK"], "SRST": resets}
    return StateMachine("fsm", pins, {}, {}, register.place, initial, arms, one_hot=False)


def _one_hot(wires: list[Wire], drivers: Mapping[Net, Cell], ones: set[Net]) -> StateMachine | None:
    """From the attributes that ``link.fsm`` gives to the flip-flops and transitions."""
    flags = {name: wire.nets for wire in wires if (name := wire.signal.attrs.get("one_hot_state"))}
    moves = [wire for wire in wires if "to_state" in wire.signal.attrs]
    first = [nets for nets in flags.values() if nets[0] in ones]
    state = [nets[0] for nets in flags.values()]
    named = {move.signal.attrs[end] for move in moves for end in ("from_state", "to_state")}
    if len(first) != 1 or not named <= flags.keys() or not all(net in drivers for net in state):
        return None
    register = drivers[first[0][0]]
    resets, _, following = _resets(register, drivers)
    if (mux := drivers.get(following[0])) and mux.pins.get("A") == first[0] and "S" in mux.pins:
        return None  # It has a clock enable, which the transitions do not show.

    arms: dict[str, Arm] = {name: (flag, []) for name, flag in flags.items()}
    for move in moves:
        flag, statements = arms[move.signal.attrs["from_state"]]
        enter = Assignment(flags[move.signal.attrs["to_state"]], ["1"])
        if move.nets != ["0"]:
            statements.append(enter if move.nets == flag else Branch(move.nets[0], enter, None))
    initial: list[Net] = ["1" if net in ones else "0" for net in state]
    pins = {"Q": state, "CLK": register.pins["CLK"], "SRST": resets}
    cases = [*arms.values(), ([], [])]
    return StateMachine("fsm", pins, {}, {}, register.place, initial, cases, one_hot=True)


def _resets(register: Cell, drivers: Mapping[Net, Cell]) -> tuple[list[Net], list[Net], list[Net]]:
    """A register's synchronous resets, the value that they load, and what it loads otherwise."""
    resets: list[Net] = []
    initial: list[Net] = []
    nets = register.pins["D"]
    while (mux := drivers.get(nets[0])) and mux.kind == "mux" and mux.output == nets:
        select, value = mux.pins["S"][0], mux.pins["B"]
        is_test = _state_test(select, register.output, drivers)
        if is_test or constant_value(value) is None or initial not in ([], value):
            break
        resets.append(select)
        initial, nets = value, mux.pins["A"]
    return resets, initial, nets


def _reads(statement: Statement) -> Iterator[list[Net]]:
    if isinstance(statement, Branch):
        yield [statement.condition]
        yield from _reads(statement.then)
        yield from _reads(statement.otherwise)
    elif statement:
        yield statement.value


def _constant(value: int, width: int) -> list[Net]:
    return [str(value >> bit & 1) for bit in range(width)]
