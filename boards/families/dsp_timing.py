"""Times the paths through an UltraPlus's DSP blocks, to which nextpnr gives almost no delay.

Every other delay is nextpnr's own, from its SDF file. Those of the block are the worst in
IceStorm's tables, in picoseconds.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import NamedTuple

_REGISTERED_OUTPUT = 2200
_WIDE_ADDER = 5300
"""The tables lack a product from registered halves. Those are added, so it gets a sum's delay."""
_WHOLE_PRODUCT = 9100
_REGISTERED_INPUT = 300
_INPUT_TO_REGISTER = 6600

_ADDER, _ACCUMULATOR, _HALVES, _PRODUCT = range(4)
"""What an output may select."""

_CLOCKS = ("CLK", "RCLK", "WCLK", "CLOCK")
_DELAY = r"\(\d+:\d+:(\d+)\)"

Pin = tuple[str, str]


class _Block(NamedTuple):
    output: int
    """From the last register, or from the inputs."""
    has_inner_register: bool
    registered_inputs: frozenset[str]


def slowest_path(sdf: str, dsps: Mapping[str, Mapping[str, int]]) -> int:
    """From a register to a register. ``dsps`` has the parameters of the blocks to time anew."""
    blocks = {name: _block(parameters) for name, parameters in dsps.items()}
    sdf = sdf.replace("\\", "")
    before: defaultdict[Pin, list[tuple[Pin, int]]] = defaultdict(list)
    for *ends, delay in re.findall(rf"\(INTERCONNECT (\S+)/(\S+) (\S+)/(\S+) {_DELAY}", sdf):
        before[ends[2], ends[3]].append(((ends[0], ends[1]), int(delay)))

    arrivals: dict[Pin, int] = {}
    setups: dict[Pin, int] = {}
    for cell, body in re.findall(r"\(INSTANCE (\S+)\)(.*?)(?=\(CELL\b|\Z)", sdf, re.DOTALL):
        block, through = blocks.get(cell), []
        for pin, delay in re.findall(rf"\(SETUPHOLD \(\w+ (\S+)\) \(\w+ \S+\) {_DELAY}", body):
            if block is None:
                setups[cell, pin] = int(delay)
            elif pin.split("_")[0] in block.registered_inputs:
                setups[cell, pin] = _REGISTERED_INPUT
            elif block.has_inner_register:
                setups[cell, pin] = _INPUT_TO_REGISTER
            else:
                through.append(pin)
        for start, end, delay in re.findall(rf"\(IOPATH (\S+) (\S+) {_DELAY}", body):
            if start not in _CLOCKS:
                before[cell, end].append(((cell, start), int(delay)))
                continue
            arrivals[cell, end] = output_delay = block.output if block else int(delay)
            before[cell, end] += [((cell, pin), output_delay) for pin in through]

    order = TopologicalSorter({pin: [start for start, _ in arcs] for pin, arcs in before.items()})
    for pin in order.static_order():
        if times := [arrivals[start] + delay for start, delay in before[pin] if start in arrivals]:
            arrivals[pin] = max(arrivals.get(pin, 0), *times)
    return max(arrivals[pin] + setup for pin, setup in setups.items() if pin in arrivals)


def _block(parameters: Mapping[str, int]) -> _Block:
    def on(*names: str) -> bool:
        return all(parameters.get(name) for name in names)

    halves = on("TOP_8x8_MULT_REG", "BOT_8x8_MULT_REG")
    product = _WIDE_ADDER if halves and on("PIPELINE_16x16_MULT_REG1") else _WHOLE_PRODUCT
    if on("PIPELINE_16x16_MULT_REG2"):
        product = _REGISTERED_OUTPUT
    delays = {
        _ADDER: product + _WIDE_ADDER,
        _ACCUMULATOR: _REGISTERED_OUTPUT,
        _HALVES: _REGISTERED_OUTPUT if halves else _WHOLE_PRODUCT,
        _PRODUCT: product,
    }
    output = max(delays[parameters.get(f"{half}OUTPUT_SELECT", _ADDER)] for half in ("TOP", "BOT"))
    inputs = frozenset(name for name in "ABCD" if on(f"{name}_REG"))
    return _Block(output, output < _WHOLE_PRODUCT, inputs)
