"""A core as a Verilog file with AXI4-Stream ports, and the manifest that describes it."""

import re
from dataclasses import asdict, dataclass
from typing import Any

from amaranth import Cat, Module
from amaranth.lib.wiring import In, Out

from ..reference import InputError, Layout
from ..reference.plural import plural
from ..reference.version import __version__
from .component import Component
from .core import Core
from .systolic.dual_multiplier import DSP_MACRO
from .verilog import to_verilog
from .verilog.comments import comment
from .verilog.lines import WIDTH
from .verilog.names import KEYWORDS

MANIFEST_VERSION = 1
DEFAULT_TOP = "neuroloom_core"
_TABLE_INDENT = 13
_WIDE_LUT_ADVICE = (
    "For an ECP5, run Yosys's synth_ecp5 with -nowidelut. This logic is already cut into 4-input "
    "LUTs, and wide LUTs can double its size."
)
_DSP_ADVICE = (
    f"For an iCE40 UltraPlus, define {DSP_MACRO}: each two multipliers then share an SB_MAC16, "
    "without which they may not fit. The manual's page on Verilog has the Yosys commands."
)


def core_ports(core: Core) -> dict[str, Any]:
    """The members of a core's Verilog module, apart from ``clk`` and ``rst``."""
    ports = {
        "s_axis_tdata": In(8 * core.beat_size),
        "s_axis_tvalid": In(1),
        "s_axis_tready": Out(1),
        "s_axis_tlast": In(1),
        "m_axis_tdata": Out(8 * core.network.result_layout.size),
        "m_axis_tvalid": Out(1),
        "m_axis_tready": In(1),
        "m_axis_tlast": Out(1),
    }
    if core.memory_size:
        ports |= {f"mem_{name}": member for name, member in core.mem.signature.members.items()}
    return ports


def expose_memory(m: Module, inner: Any, outer: Component) -> None:
    """Join a :class:`MemoryAccess` to the ``mem_`` ports of the component around it."""
    for name, member in inner.signature.members.items():
        inside, outside = getattr(inner, name), getattr(outer, f"mem_{name}")
        m.d.comb += inside.eq(outside) if member.flow == In else outside.eq(inside)


class AxisPorts(Component):
    """A core under the port names of AXI4-Stream. It adds no logic and no latency.

    Ports:
        s_axis_tdata (in, a beat in whole bytes): a sample, or a beat of one.
        s_axis_tvalid (in, 1): the beat is offered.
        s_axis_tready (out, 1): the core takes it.
        s_axis_tlast (in, 1): passed on with the sample's result.
        m_axis_tdata (out, a result in whole bytes): the result.
        m_axis_tvalid (out, 1): the result is offered.
        m_axis_tready (in, 1): it is taken.
        m_axis_tlast (out, 1): ``s_axis_tlast`` of the sample's last beat.
        mem_* (only with a memory port): the members of :class:`MemoryAccess`.
    """

    has_section = False

    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__(core_ports(core))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        data_bits = len(core.i.payload.as_value()) - 1
        m.d.comb += [
            core.i.payload.eq(Cat(self.s_axis_tdata[:data_bits], self.s_axis_tlast)),
            core.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(core.i.ready),
            self.m_axis_tdata.eq(core.o.payload.as_value()[:-1]),
            self.m_axis_tlast.eq(core.o.payload.last),
            self.m_axis_tvalid.eq(core.o.valid),
            core.o.ready.eq(self.m_axis_tready),
        ]
        if core.memory_size:
            expose_memory(m, core.mem, self)
        return m


@dataclass(frozen=True)
class Design:
    """A core, and the Verilog that was emitted for it."""

    core: Core
    top: str
    verilog: str

    @property
    def manifest(self) -> dict[str, Any]:
        return describe_core(self.core) | {"top": self.top, "neuroloom_version": __version__}


def export(core: Core, *, name: str = DEFAULT_TOP) -> Design:
    """Emit one self-contained Verilog-2005 module."""
    ports = AxisPorts(core)
    taken = {"clk", "rst", *ports.signature.members, *KEYWORDS}
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,99}", name) or name in taken:
        raise InputError(
            f"{name!r} cannot name a Verilog module; use up to 100 letters, digits and "
            "underscores, starting with a letter, and neither a keyword nor the name of a port"
        )
    verilog = _header(core, name) + to_verilog(ports, name=name, names_its_file=True)
    return Design(core, name, verilog)


def unversioned(verilog: str) -> str:
    """The text less the version in its header, which is no part of a design's identity."""
    return re.sub(r"(?m)^// Neuroloom version .*\n", "", verilog, count=1)


def describe_core(core: Core) -> dict[str, Any]:
    """The hardware's part of the manifest."""
    sample, result = core.network.sample_layout, core.network.result_layout
    return {
        "manifest_version": MANIFEST_VERSION,
        "kind": core.network.kind,
        "description": core.network.describe(),
        "goal": core.goal,
        "input_bits": 8 * core.beat_size,
        "output_bits": 8 * result.size,
        "result_bits": result.fields[0].bits,
        "input_beats": core.beats,
        "latency_cycles": core.timing.latency,
        "interval_cycles": core.timing.interval,
        "worst_latency_cycles": core.timing.worst[0],
        "worst_interval_cycles": core.timing.worst[1],
        "lesson_interval_cycles": core.timing.lesson_interval,
        "memory_bytes": core.memory_size,
        "starts_empty": core.starts_empty,
        "plan": asdict(core.plan) if core.plan else None,
        "input_fields": describe_fields(sample),
        "output_fields": describe_fields(result),
    }


def describe_fields(layout: Layout) -> list[dict[str, Any]]:
    return [
        {
            "name": field.name,
            "offset": offset,
            "width": field.bits,
            "count": field.elements,
            "element_width": field.format.bits,
            "signed": field.format.signed,
            "meaning": field.meaning,
        }
        for offset, field in layout.placed()
    ]


def _header(core: Core, name: str) -> str:
    network, timing = core.network, core.timing
    beats = "one beat" if core.beats == 1 else f"{core.beats} beats, lowest bits first"
    # Other programs know the file by its first line, so a name that would break it is cut short.
    room = WIDTH - len("// Module , generated by Neuroloom")
    shown = name if len(name) <= room else name[: room - len("_etc")] + "_etc"
    lines = [
        f"Module {shown}, generated by Neuroloom for the goal '{core.goal}'.",
        network.describe(),
        f"Neuroloom version {__version__}",
        "",
        "Ports",
        "  clk, rst   rising edge; the reset is synchronous and active high",
        f"  s_axis_*   AXI4-Stream samples: tdata[{8 * core.beat_size - 1}:0], "
        "tvalid, tready, tlast",
        f"  m_axis_*   AXI4-Stream results: tdata[{8 * network.result_layout.size - 1}:0], "
        "tvalid, tready, tlast (that of the sample)",
        *_memory_ports(core),
        *_synthesis_advice(core),
        "",
        f"Sample: {beats}. Bits above these are ignored.",
        *_packing(network.sample_layout),
        "Result: one beat. Bits above these are 0.",
        *_packing(network.result_layout),
        "manifest.json says how the host makes a sample of raw values, and names any classes.",
        "",
        f"Latency: {plural(timing.latency, 'clock')} from a sample's first transfer to its "
        "result's.",
        f"Interval: a sample every {plural(timing.interval, 'clock')}.",
    ]
    if timing.worst != (timing.latency, timing.interval):
        worst = " and ".join(map(str, timing.worst))
        lines.append(f"Those are means, and depend on the data. At worst: {worst}.")
    if timing.lesson_interval:
        lines.append(
            "A sample with a lesson is answered as soon, and learned from after that: a lesson "
            f"every {timing.lesson_interval} clocks. A reset in between spoils the last layer."
        )
    comments = (comment(line, hanging=_TABLE_INDENT if line[:1] == " " else 0) for line in lines)
    return "".join(f"{line}\n" for wrapped in comments for line in wrapped) + "\n"


def _memory_ports(core: Core) -> list[str]:
    lines = [
        f"  mem_*      {core.memory_size} bytes of parameters. With no sample inside, raise",
        "             valid for one clock, and hold write, address and wdata until done. Write",
        "             each block of 64 bytes in rising order. Tie valid low if unused.",
    ]
    if core.starts_empty:
        lines.append("             Write all of memory.bin before the first sample.")
    return lines if core.memory_size else []


def _synthesis_advice(core: Core) -> list[str]:
    if core.tuned:
        return ["", _WIDE_LUT_ADVICE]
    return ["", _DSP_ADVICE] if core.plan and core.plan.paired else []


def _packing(layout: Layout) -> list[str]:
    lines = []
    for offset, field in layout.placed():
        span = f"[{offset + field.bits - 1}:{offset}]"
        shape = f"{field.count} x {field.format}, first lowest" if field.count else field.format
        lines.append(f"  {span:<11}{field.name} ({shape}): {field.meaning}")
    return lines
