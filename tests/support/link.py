"""A virtual board for a core, without synthesis, and a line that damages what passes."""

from contextlib import contextmanager, nullcontext
from dataclasses import replace

from neuroloom.boards.host.link import Link, LinkCapabilities, Target, open_port
from neuroloom.boards.planning.clocks import Clock
from neuroloom.boards.toolchain.top import SHELL_TOP
from neuroloom.hdl.export import export
from neuroloom.hdl.link import Shell
from neuroloom.hdl.verilog import to_verilog
from neuroloom.reference.protocol import FLASH_OFFSET, boot_image
from neuroloom.sim.virtual import VirtualBoard

CLOCK = Clock(24, 3_000_000, None)
LINE = LinkCapabilities(clock_mhz=24, bauds=(6_000_000, 4_000_000))
FAULTS = ("flip", "drop", "insert", "reset", "cut", "glitch")


class Bench:
    def __init__(self, core, *, emptied=False, boots=False):
        self.target = Target(
            network=core.network,
            design=b"~design}",
            tag=b"\x7e\x7d\x01\x02",
            sample_size=core.beats * core.beat_size,
            memory=core.memory_image(),
            contract=core.contract(),
            line=LINE,
        )
        # An emptied core has no parameters until the host has sent them.
        emptied = emptied and core.memory_size
        tag = b"none" if emptied else self.target.tag
        shell = Shell(core, design=self.target.design, tag=tag, boots=boots)
        with core.emptied() if emptied else nullcontext():
            self.sources = {
                "core_verilog": export(core).verilog,
                "shell_verilog": to_verilog(shell, name=SHELL_TOP),
            }

    def flash(self, **changes):
        facts = {"design": self.target.design, "tag": self.target.tag} | changes
        return bytes(FLASH_OFFSET) + boot_image(self.target.memory, **facts)

    def board(self, **options):
        return VirtualBoard(**self.sources | {"clock": CLOCK} | options)

    @contextmanager
    def connected(self, *, line=LINE, timeout=10, **options):
        target = replace(self.target, line=line)
        with self.board(**options) as board:
            baud = options.get("clock", CLOCK).baud
            with Link(open_port(board.port, baud), target, timeout=timeout) as link:
                yield board, link


class FaultyPort:
    """Flips, drops and inserts bytes in both directions, and resets the board.

    One byte in ``every`` meets a fault, and so do some of the changes to a faster rate.
    """

    def __init__(self, board, rng, *, every, kinds=FAULTS):
        self.port, self.faults = open_port(board.port, CLOCK.baud), []
        self.board, self.rng, self.every, self.kinds = board, rng, every, kinds
        self.name, self.close = self.port.name, self.port.close

    in_waiting = property(lambda self: self.port.in_waiting)
    timeout = property(fset=lambda self, seconds: setattr(self.port, "timeout", seconds))

    @property
    def baudrate(self):
        return self.port.baudrate

    @baudrate.setter
    def baudrate(self, baud):
        kind = None
        if baud > CLOCK.baud and self.rng.random() < 0.3:
            kind = self.rng.choice(["reset", "glitch", "refused", "ignored"])
            self.faults.append(f"{kind} at a change of rate")
        if kind == "refused":
            raise ValueError(f"Failed to set custom baud rate ({baud})")
        if kind in ("reset", "glitch"):
            getattr(self.board, kind)()
        if kind != "ignored":
            self.port.baudrate = baud

    def write(self, data):
        return self.port.write(self._damaged(data))

    def read(self, size):
        return self._damaged(self.port.read(size))

    def _damaged(self, data):
        out = bytearray()
        for byte in data:
            kind = self.rng.choice(self.kinds) if self.rng.random() < 1 / self.every else None
            if kind:
                self.faults.append(kind + " when fast" * (self.baudrate > CLOCK.baud))
            if kind == "cut":
                break
            if kind in ("reset", "power_cycle", "glitch"):
                getattr(self.board, kind)()
            if kind == "insert":
                out.append(self.rng.choice([0x7E, 0x7D, self.rng.randrange(256)]))
            if kind != "drop":
                out.append(byte ^ (1 << self.rng.randrange(8) if kind == "flip" else 0))
        return bytes(out)
