"""Our constant-depth cores against alkaid's circuits for the same work."""

from dataclasses import replace
from importlib.metadata import version
from itertools import product

import numpy as np

from neuroloom import core_for, read_dataset, train_nnc
from neuroloom.hdl import Goal
from neuroloom.hdl.export import export
from neuroloom.reference import Network
from neuroloom.sim import check_design

from ..datasets import data_path
from ..results import Tables, peer_figures, table_of
from ..synthetic.networks import median
from ..workspace import digest, tool_versions
from .harness import (
    SEEDS,
    TARGETS,
    CircuitUnderTest,
    best,
    density,
    in_harness,
    measure,
    our_circuit,
    speed,
)

ECP5, UP5K = "LFE5U-85F", "iCE40UP5K"
_CHECKED_SAMPLES = 500
_PEER_VERSION = "0.8.2"
_PEER_SETTINGS = tuple(product((None, 1, 2), (True, False)))
"""Of alkaid's `latency_cutoff` and `ternary_fuse`."""

WORKS = {
    "hamming-10x64": (ECP5, UP5K),
    "hamming-40x64": (ECP5,),
    "median-9": (ECP5, UP5K),
    "median-25": (ECP5,),
}
"""Each with the chips that it fits."""
_PLACED_ONCE = ("hamming-40x64", "median-25")
"""Each placement of these takes minutes."""


def network_for(work: str) -> Network:
    if work.startswith("median"):
        return median(int(work.split("-")[1]))
    templates = read_dataset(data_path(f"bench/{work}.csv"))
    return train_nnc(templates, templates="all", hold_out=False).network


def _checked_circuit(network: Network, goal: Goal) -> CircuitUnderTest:
    """Returned only once its Verilog has given the golden model's answers."""
    design = export(core_for(network, goal))
    features = network.sample_layout.fields[0]
    shape = _CHECKED_SAMPLES, features.elements
    evidence = check_design(
        design, np.random.default_rng(0).integers(2**features.format.bits, size=shape)
    )
    if evidence.mismatches:
        raise SystemExit("\n".join(evidence.messages))
    return our_circuit(design)


def peer_key(network: Network, chip: str, seeds: tuple[int, ...]) -> str:
    """All that alkaid's figures depend on: its version and settings, the work, and the harness."""
    work = network.templates.tolist() if network.kind == "nnc" else network.rank
    harness = in_harness(CircuitUnderTest("", "", 1, 1, 1)), TARGETS[chip], seeds, tool_versions()
    return digest(_PEER_VERSION, _PEER_SETTINGS, network.sample_layout.used_bits, work, harness)


def _alkaid(work: str, network: Network, chip: str, seeds: tuple[int, ...]) -> dict[str, float]:
    """Its best latency and its best density, over all its settings."""

    def measure_peer() -> dict[str, float]:
        from .alkaid_circuits import alkaid_circuit

        if version("alkaid") != _PEER_VERSION:
            raise SystemExit(f"this part needs alkaid {_PEER_VERSION}; `make bench` installs it")
        circuits = [alkaid_circuit(network, *setting) for setting in _PEER_SETTINGS]
        fastest, densest = (best(circuits, merit, chip, seeds) for merit in (speed, density))
        mhz = densest.figures.fmax_mhz
        return {"latency_ns": fastest.latency_ns, "density": densest.density, "mhz": mhz}

    return peer_figures(f"alkaid {work} {chip}", peer_key(network, chip, seeds), measure_peer)


def seeds_for(work: str) -> tuple[int, ...]:
    return SEEDS[:1] if work in _PLACED_ONCE else SEEDS


def compare(work: str) -> Tables:
    network, seeds = network_for(work), seeds_for(work)
    shallow, pipelined = (_checked_circuit(network, goal) for goal in ("latency", "throughput"))
    rows = []
    for chip in WORKS[work]:
        fastest, densest = (
            best([shallow], speed, chip, seeds),
            best([pipelined], density, chip, seeds),
        )
        peer, plain = _alkaid(work, network, chip, seeds), ""
        if chip == ECP5:
            wide = measure(replace(pipelined, wide_luts=True), chip, SEEDS[:1])
            plain = f"{wide.density / peer['density']:.2f}×"
        rows.append(
            {
                "Work": f"`{work}`",
                "Chip": chip,
                "Latency, ns: ours, alkaid": f"{fastest.latency_ns:.1f}, {peer['latency_ns']:.1f}",
                "Latency ratio": f"{fastest.latency_ns / peer['latency_ns']:.2f}×",
                "Density: ours, alkaid": f"{densest.density:.1f}, {peer['density']:.1f}",
                "Density ratio": f"{densest.density / peer['density']:.2f}×",
                "With plain `synth_ecp5`": plain,
                "MHz at that density": f"{densest.figures.fmax_mhz:.0f}, {peer['mhz']:.0f}",
            }
        )
    return {"alkaid": table_of(*rows)}
