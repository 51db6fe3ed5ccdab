"""Tells whether the Verilog behind a figure has changed, with no training and no data.

Trained models are not versioned. So each design has a stand-in: a small, fixed network of the same
kind that gets the same kind of plan on the same chip. Its Verilog is hashed instead.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version

import neuroloom as nl
from neuroloom.boards import find_board
from neuroloom.boards.planning.estimate import estimate
from neuroloom.boards.toolchain.mapping import mapping_command, tuned_goal
from neuroloom.hdl import Core, Goal
from neuroloom.hdl.export import export
from neuroloom.hdl.link import Shell
from neuroloom.hdl.verilog import to_verilog
from neuroloom.reference import Network

from .synthetic import networks
from .workspace import ROOT, WORK, cached, digest, tool_versions

_UP5K, _ECP5 = "icebreaker", "ulx3s-85f"
_GENERATOR = ("reference", "hdl", "boards", "neuroloom", "benchmarks")


@dataclass(frozen=True)
class StandIn:
    network: Callable[[], Network]
    board: str | None = None
    """None for a bare core, which has no link."""
    goal: Goal = "throughput"
    lanes: int | None = None

    def core(self) -> Core:
        return nl.core_for(self.network(), self.goal, board=self.board, lanes=self.lanes)

    def digest(self) -> str:
        """Of the core, the link around it, and the synthesis commands."""
        core = self.core()
        sources = [export(core).verilog]
        if self.board:
            buffer = estimate(core, find_board(self.board).chip).link_buffer
            shell = Shell(
                core, design=b"stand-in", tag=b"none", buffer=buffer, boots=core.starts_empty
            )
            sources.append(to_verilog(shell, name="shell"))
        goal = tuned_goal(core.goal, core.plan)
        commands = [mapping_command(find_board(board).chip, goal) for board in (_UP5K, _ECP5)]
        return digest(*map(without_comments, sources), commands)


def _stored(name: str) -> Callable[[], Network]:
    """The compatibility tests' models never change."""
    return lambda: nl.load_model(ROOT / "tests" / "stored" / f"{name}.model").network


STAND_INS = {
    "mlp-up5k": StandIn(partial(networks.mlp, 196, 96, 64, 10), _UP5K),
    "mlp-ecp5": StandIn(partial(networks.mlp, 32, 12, 12, 4), _ECP5),
    "cnn-up5k": StandIn(partial(networks.cnn, side=28, channels=(8, 32), hidden=32), _UP5K),
    "cnn-ecp5": StandIn(partial(networks.cnn, side=16, channels=(4, 8), hidden=4), _ECP5),
    "cascade": StandIn(_stored("v1/cascade"), _ECP5),
    "hopfield": StandIn(_stored("v1/hopfield"), _UP5K),
    "folded-nnc": StandIn(partial(networks.nnc, 400, 64, bits=5, metric="squared"), _UP5K),
    "mrl": StandIn(_stored("v1/mrl"), _UP5K),
    "dsnn": StandIn(_stored("v1/dsnn"), _UP5K),
    "learner": StandIn(_stored("v5/learner"), _UP5K),
    "logic": StandIn(_stored("v4/logic"), _UP5K),
    "nnc": StandIn(_stored("v1/nnc"), _UP5K),
    "rules": StandIn(_stored("v1/rules")),
    **{
        f"{work}-{goal}": StandIn(network, goal=goal)
        for work, network in (
            ("median", partial(networks.median, 9)),
            ("hamming", partial(networks.nnc, 5, 32)),
        )
        for goal in ("latency", "throughput", "paper")
    },
}


def without_comments(verilog: str) -> list[str]:
    """Its words. Neuroloom's version is in a comment, so a release alone changes nothing."""
    return re.sub(r"//.*|/\*[\s\S]*?\*/", " ", verilog).split()


@cache
def _generator_digest() -> str:
    paths = (path for folder in _GENERATOR for path in sorted((ROOT / folder).rglob("*.py")))
    return digest(version("amaranth"), tool_versions(), *(path.read_bytes() for path in paths))


def stand_in_digest(name: str) -> str:
    """Generating takes seconds, so it is done once for each state of the source."""
    path = WORK / "fingerprints" / _generator_digest() / f"{name}.json"
    return cached(path, STAND_INS[name].digest)
