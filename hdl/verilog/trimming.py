"""Dead-logic removal, bit by bit, so that the Verilog declares only what it reads."""

from collections.abc import Iterator
from dataclasses import replace

from ..component import runs
from .netlist import Cell, Net, Netlist
from .widths import fit_widths

_BITWISE = ("and", "or", "xor", "xnor", "not", "pos", "mux", "pmux")
_CARRYING = ("add", "sub", "neg", "mul", "shl")
"""Bit n of their result depends on bits n and below of their operands."""
_DATA_PINS = ("A", "B", "D", "Y", "Q")


def trimmed(netlist: Netlist) -> Netlist:
    """Without what no output depends on, and with registers and multiplexers cut into fields."""
    for cell in netlist.cells:
        fit_widths(cell)
    drivers = {
        net: (cell, position) for cell in netlist.cells for position, net in enumerate(cell.output)
    }
    drivers.pop("x", None)
    live, starts = _live_nets(netlist, drivers), _field_starts(netlist, drivers)
    cells = []
    for cell in netlist.cells:
        kept = [position for position, net in enumerate(cell.output) if net in live]
        if _is_bitwise(cell):
            cuts = {position for position in kept if cell.output[position] in starts}
            cells += [_slice(cell, run) for run in runs(kept, cuts)]
        elif kept:
            if cell.kind in _CARRYING:
                del cell.output[kept[-1] + 1 :]
                fit_widths(cell)
            cells.append(cell)
    return replace(netlist, cells=cells)


def _is_bitwise(cell: Cell) -> bool:
    return cell.kind in _BITWISE or "D" in cell.pins


def _live_nets(netlist: Netlist, drivers: dict[Net, tuple[Cell, int]]) -> set[Net]:
    live: set[Net] = set()
    finished: set[Cell] = set()
    waiting = [net for nets in netlist.outputs.values() for net in nets]
    while waiting:
        net = waiting.pop()
        if net in live or net not in drivers:
            continue
        live.add(net)
        cell, position = drivers[net]
        if _is_bitwise(cell) or cell.kind in _CARRYING:
            waiting += _fan_in(cell, position)
        elif cell not in finished:
            finished.add(cell)
            waiting += [net for nets in cell.inputs for net in nets]
    return live


def _fan_in(cell: Cell, position: int) -> Iterator[Net]:
    """The nets on which one bit of a bitwise or carrying cell depends."""
    for pin, nets in cell.pins.items():
        if pin == cell.output_pin:
            continue
        if pin not in _DATA_PINS or (cell.kind, pin) == ("shl", "B"):
            yield from nets
        elif cell.kind in _CARRYING:
            yield from nets[: position + 1]
        else:
            yield from nets[position :: len(cell.output)]


def _field_starts(netlist: Netlist, drivers: dict[Net, tuple[Cell, int]]) -> set[Net]:
    """The lowest net of each field, and of the unnamed multiplexers that choose its value."""
    named = {net for wire in netlist.wires for net in wire.nets}
    choices = {net for net, (cell, _) in drivers.items() if "S" in cell.pins} - named
    waiting = [wire.nets[0] for wire in netlist.wires if wire.signal.is_field]
    starts: set[Net] = set()
    while waiting:
        net = waiting.pop()
        if net not in starts and net in drivers and _is_bitwise(drivers[net][0]):
            starts.add(net)
            waiting += choices.intersection(_fan_in(*drivers[net]))
    return starts


def _slice(cell: Cell, run: range) -> Cell:
    width = len(cell.output)
    pins = {
        pin: [nets[word + bit] for word in range(0, len(nets), width) for bit in run]
        for pin, nets in cell.pins.items()
        if pin in _DATA_PINS
    }
    parameters = dict(cell.parameters)
    if reset := parameters.get("SRST_VALUE"):
        parameters["SRST_VALUE"] = reset[width - run.stop : width - run.start]
    return replace(cell, pins=cell.pins | pins, parameters=parameters)
