"""Checks that run in Amaranth's own simulator, on the circuit before it becomes Verilog."""

import logging
from collections.abc import Mapping
from contextlib import nullcontext
from io import StringIO
from typing import Any

from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from ..hdl import Core
from ..hdl.core import PipelineCore
from ..hdl.export import AxisPorts
from ..reference import InputError
from ..reference.fixed import Ints
from .runner import Waves
from .standalone.bench import MOST_MESSAGES, OUTPUTS, Scoreboard

log = logging.getLogger(__name__)


def replay(
    core: Core, trace: Mapping[str, Any], *, waves: bool = False
) -> tuple[dict[str, Any], Waves | None]:
    """What the cocotb bench does, for a machine without a compiler."""
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.ports = ports = AxisPorts(core)
    scoreboard = Scoreboard(trace)

    async def bench(ctx: Any) -> None:
        for address, byte in enumerate(bytes.fromhex(trace["memory"])):
            for name, value in {"address": address, "wdata": byte, "write": 1, "valid": 1}.items():
                ctx.set(getattr(ports, f"mem_{name}"), value)
            await ctx.tick()
            ctx.set(ports.mem_valid, 0)
            await ctx.tick().until(ports.mem_done)
        clock = 0
        for step in scoreboard.steps:
            for name, value in scoreboard.inputs(step).items():
                ctx.set(domain.rst if name == "rst" else getattr(ports, name), value)
            for _ in range(step.clocks):
                seen = {name: ctx.get(getattr(ports, name)) for name in OUTPUTS}
                scoreboard.check(clock, step, seen)
                await ctx.tick()
                clock += 1
                if clock % 200 == 0:
                    progress = f"simulated {clock:,} of {scoreboard.clocks:,} clocks"
                    log.info(progress, extra={"transient": True})

    simulator, dump = _simulator(m, bench), StringIO()
    with simulator.write_vcd(dump) if waves else nullcontext():
        simulator.run()
    return scoreboard.outcome(), Waves(".vcd", dump.getvalue().encode()) if waves else None


def check_layers(core: Core, rows: Ints) -> dict[str, Any]:
    """Compare every neuron of every layer of the paper's form with the golden model."""
    network: Any = core.network
    if core.goal != "paper" or not isinstance(core, PipelineCore):
        raise InputError("only the paper's form has layers to check; add --goal paper")
    datapath: Any = core.datapath
    sample = network.sample_layout.split(rows)
    golden, packed = network.layers(sample), network.sample_layout.pack(sample)
    failed, messages = set(), []

    async def bench(ctx: Any) -> None:
        for clock in range(1, len(rows) + datapath.depth):
            data = packed[min(clock, len(rows)) - 1].tobytes()
            ctx.set(datapath.sample.as_value(), int.from_bytes(data, "little"))
            await ctx.tick()
            for layer, probes in enumerate(datapath.layers, 1):
                index = clock - layer
                for name, outputs in probes.items() if 0 <= index < len(rows) else ():
                    values = golden[layer - 1][name][index].ravel().tolist()
                    for i, (output, expected) in enumerate(zip(outputs, values, strict=True)):
                        if (got := ctx.get(output)) != expected:
                            failed.add(index)
                            messages.append(
                                f"sample {index + 1}, clock {clock}, layer {layer} {name}[{i}]: "
                                f"expected {expected}, got {got}"
                            )
            log.info(f"checked the layers on clock {clock}", extra={"transient": True})

    _simulator(datapath, bench).run()
    return {"mismatches": len(failed), "messages": messages[:MOST_MESSAGES]}


def _simulator(design: object, bench: Any) -> Any:
    simulator = Simulator(design)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    return simulator
