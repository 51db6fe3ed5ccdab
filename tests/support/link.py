"""A virtual board for a core, without synthesis, and a line that damages what passes."""

from contextlib import contextmanager, nullcontext

from neuroloom.boards.clocks import Clock
from neuroloom.boards.host import Link, Target, open_port
from neuroloom.boards.top import SHELL_TOP
from neuroloom.hdl.export import export
from neuroloom.hdl.link import Shell
from neuroloom.hdl.verilog import to_verilog
from neuroloom.sim.virtual import VirtualBoard

CLOCK = Clock(24, 3_000_000, None)


class Bench:
    def __init__(self, core, *, emptied=False):
        self.target = Target(
            network=core.network,
            design=b"~design}",
            tag=b"\x7e\x7d\x01\x02",
            sample_size=core.beats * core.beat_size,
            memory=core.memory_image(),
        )
        # An emptied core has no parameters until the host has sent them.
        emptied = emptied and core.memory_size
        shell = Shell(core, design=self.target.design, tag=b"none" if emptied else self.target.tag)
        with core.emptied() if emptied else nullcontext():
            self.sources = {
                "core_verilog": export(core).verilog,
                "shell_verilog": to_verilog(shell, name=SHELL_TOP),
            }

    def board(self, **options):
        return VirtualBoard(**self.sources, **{"clock": CLOCK} | options)

    @contextmanager
    def connected(self, **options):
        with self.board(**options) as board:
            with Link(open_port(board.port, CLOCK.baud), self.target, timeout=10) as link:
                yield board, link


class FaultyPort:
    """Flips, drops and inserts bytes in both directions, and resets the board."""

    def __init__(self, board, rng, *, every, kinds=("flip", "drop", "insert", "reset", "cut")):
        self.__dict__.update(port=open_port(board.port, CLOCK.baud), faults=[])
        self.__dict__.update(board=board, rng=rng, every=every, kinds=kinds)

    def __getattr__(self, name):
        return getattr(self.port, name)

    def __setattr__(self, name, value):
        setattr(self.port, name, value)

    def write(self, data):
        return self.port.write(self._damaged(data))

    def read(self, size):
        return self._damaged(self.port.read(size))

    def _damaged(self, data):
        out = bytearray()
        for byte in data:
            kind = self.rng.choice(self.kinds) if self.rng.random() < 1 / self.every else None
            self.faults.extend([kind] if kind else [])
            if kind == "cut":
                break
            if kind in ("reset", "power_cycle"):
                getattr(self.board, kind)()
            if kind == "insert":
                out.append(self.rng.choice([0x7E, 0x7D, self.rng.randrange(256)]))
            if kind != "drop":
                out.append(byte ^ (1 << self.rng.randrange(8) if kind == "flip" else 0))
        return bytes(out)
