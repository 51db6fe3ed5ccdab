"""A cocotb bench that replays trace.json and checks the core's outputs on every clock.

The trace holds the stimulus, and what the golden model and the timing contract expect.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, First, Timer, with_timeout

OUTPUTS = ("s_axis_tready", "m_axis_tvalid", "m_axis_tlast", "m_axis_tdata")
PERIOD_NS = 10
MOST_MESSAGES = 20


class TraceStep(NamedTuple):
    """``clocks`` clocks with the same inputs and the same expected outputs."""

    clocks: int = 1
    reset: int = 0
    valid: int = 0
    beat: int = 0
    """An index into the trace's beats."""
    last: int = 0
    ready: int = 0
    accepts: int = 0
    """What s_axis_tready must be."""
    offered: int = -1
    """The sample whose result must be on the output, or -1."""
    offered_last: int = 0
    oldest: int = 0
    """The sample whose result comes next."""


class Scoreboard:
    """Compares observed outputs with the trace. An output is None if it holds an X or a Z."""

    def __init__(self, trace: Mapping[str, Any]) -> None:
        self.steps = [TraceStep(*step) for step in trace["steps"]]
        self.beats = [int(beat, 16) for beat in trace["beats"]]
        self.clocks = sum(step.clocks for step in self.steps)
        self._results = [int(result, 16) for result in trace["results"]]
        self._fields = trace["fields"]
        self._failed: set[int] = set()
        self._messages: list[str] = []

    def inputs(self, step: TraceStep) -> dict[str, int]:
        return {
            "rst": step.reset,
            "s_axis_tvalid": step.valid,
            "s_axis_tdata": self.beats[step.beat],
            "s_axis_tlast": step.last,
            "m_axis_tready": step.ready,
        }

    def check(self, clock: int, step: TraceStep, seen: Mapping[str, int | None]) -> None:
        if step.reset:
            return
        expected = {"s_axis_tready": step.accepts, "m_axis_tvalid": int(step.offered >= 0)}
        for port, value in seen.items():
            if value is None:
                self._fail(clock, step, port, expected.get(port, "known bits"), "X")
            elif value != expected.get(port, value):
                self._fail(clock, step, port, expected[port], value)
        data, last = seen["m_axis_tdata"], seen["m_axis_tlast"]
        if step.offered >= 0 and seen["m_axis_tvalid"] and data is not None:
            if last not in (step.offered_last, None):
                self._fail(clock, step, "m_axis_tlast", step.offered_last, last)
            if data != self._results[step.offered]:
                self._explain(clock, step, self._results[step.offered], data)

    def outcome(self) -> dict[str, Any]:
        return {"mismatches": len(self._failed), "messages": self._messages}

    def _explain(self, clock: int, step: TraceStep, expected: int, got: int) -> None:
        differences: list[tuple[str, object, object]] = [
            (field["name"] + (f"[{i}]" if field["count"] > 1 else ""), *pair)
            for field in self._fields
            for i in range(field["count"])
            if len(set(pair := (_element(expected, field, i), _element(got, field, i)))) > 1
        ]
        for difference in differences or [("m_axis_tdata", hex(expected), hex(got))]:
            self._fail(clock, step, *difference)

    def _fail(self, clock: int, step: TraceStep, field: str, expected: object, got: object) -> None:
        self._failed.add(step.oldest)
        if len(self._messages) < MOST_MESSAGES:
            self._messages.append(
                f"sample {step.oldest + 1}, clock {clock}, {field}: expected {expected}, got {got}"
            )


def _element(word: int, field: Mapping[str, Any], index: int) -> int:
    width: int = field["element_width"]
    value: int = word >> field["offset"] + index * width & (1 << width) - 1
    return value - (1 << width) if field["signed"] and value >> width - 1 else value


def _observe(ports: Mapping[str, Any]) -> dict[str, int | None]:
    bits = {name: str(port.value) for name, port in ports.items()}
    return {name: int(text, 2) if text.isdigit() else None for name, text in bits.items()}


async def _write_memory(dut: Any, image: bytes) -> None:
    """Ends on a falling edge."""
    dut.rst.value, dut.s_axis_tvalid.value, dut.mem_write.value = 1, 0, 1
    await Timer(2 * PERIOD_NS, "ns")
    dut.rst.value = 0
    for address, byte in enumerate(image):
        dut.mem_address.value, dut.mem_wdata.value, dut.mem_valid.value = address, byte, 1
        await Timer(PERIOD_NS, "ns")
        dut.mem_valid.value = 0
        await with_timeout(FallingEdge(dut.mem_done), 5000 * PERIOD_NS, "ns")
        await Timer(PERIOD_NS // 2, "ns")
        if address % 4096 == 4095:
            print(f"progress: loaded {address:,} of {len(image):,} bytes", flush=True)


@cocotb.test()
async def core_equals_golden_model(dut: Any) -> None:
    folder = Path(__file__).parent
    trace = json.loads((folder / "trace.json").read_text())
    scoreboard = Scoreboard(trace)
    ports = {name: getattr(dut, name) for name in OUTPUTS}
    Clock(dut.clk, PERIOD_NS, unit="ns", impl="gpi").start(start_high=False)
    if trace["has_memory_port"]:
        dut.mem_valid.value = dut.mem_address.value = dut.mem_wdata.value = 0
        await _write_memory(dut, bytes.fromhex(trace["memory"]))
    began = round(get_sim_time("ns"))
    # Inputs change on the falling edge, and outputs are read just before the rising one.
    settle, finish = Timer(4, "ns"), Timer(PERIOD_NS - 4, "ns")
    driven: dict[str, int] = {}
    clock = 0
    for number, step in enumerate(scoreboard.steps):
        for name, value in scoreboard.inputs(step).items():
            if driven.get(name) != value:
                getattr(dut, name).value = driven[name] = value
        await settle
        scoreboard.check(clock, step, _observe(ports))
        end = clock + step.clocks
        # Sleep through a quiet stretch, but wake on any change that would be a fault.
        watched = [ports[name] for name in (OUTPUTS if step.offered >= 0 else OUTPUTS[:2])]
        while clock < end - 1:
            quiet = Timer((end - 1 - clock) * PERIOD_NS, "ns")
            if await First(quiet, *(port.value_change for port in watched)) is quiet:
                break
            now = round(get_sim_time("ns")) - began
            clock = (now + PERIOD_NS // 2) // PERIOD_NS
            await Timer(clock * PERIOD_NS + 4 - now, "ns")
            scoreboard.check(clock, step, _observe(ports))
        await finish
        clock = end
        if number % 2000 == 1999:
            print(f"progress: simulated {clock:,} of {scoreboard.clocks:,} clocks", flush=True)
    outcome = scoreboard.outcome()
    (folder / "outcome.json").write_text(json.dumps(outcome))
    assert not outcome["mismatches"], "\n".join(outcome["messages"])
