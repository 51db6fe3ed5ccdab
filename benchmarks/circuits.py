"""Our constant-depth cores against alkaid's circuits for the same work."""

from dataclasses import dataclass

import numpy as np

from neuroloom import amaxnet, core_for, read_dataset, train_nnc
from neuroloom.hdl import Goal
from neuroloom.hdl.export import export
from neuroloom.reference import Network
from neuroloom.sim import check_design

from .common import Table, data_folder
from .harness import Measurement, measure, our_circuit

ECP5, UP5K = "LFE5U-85F", "iCE40UP5K"
_CHECKED_SAMPLES = 500


@dataclass(frozen=True)
class Work:
    latency_at_most: float
    density_at_least: float
    fits_up5k: bool


WORKS = {
    "hamming-10x64": Work(0.5, 1.5, fits_up5k=True),
    "hamming-40x64": Work(0.35, 2, fits_up5k=False),
    "median-9": Work(0.6, 1.5, fits_up5k=True),
    "median-25": Work(0.5, 1.25, fits_up5k=False),
}


def network_for(work: str) -> Network:
    if work.startswith("median"):
        inputs = int(work.split("-")[1])
        return amaxnet(inputs, 8, rank=inputs // 2 + 1).network
    templates = read_dataset(data_folder() / "bench" / f"{work}.csv")
    return train_nnc(templates, templates="all").network


def ours(network: Network, goal: Goal, chip: str) -> Measurement:
    """Measured only once the same Verilog has given the golden model's answers."""
    design = export(core_for(network, goal))
    features = network.sample_layout.fields[0]
    shape = _CHECKED_SAMPLES, features.elements
    evidence = check_design(
        design, np.random.default_rng(0).integers(2**features.format.bits, size=shape)
    )
    if evidence.mismatches:
        raise SystemExit("\n".join(evidence.messages))
    return measure(our_circuit(design), chip)


def compare(work: str) -> Table:
    from .peer import best_of_peer

    network, target = network_for(work), WORKS[work]
    rows: Table = [("Work", "Chip", "Figure", "Neuroloom", "alkaid", "Ratio", "Target")]
    for chip in (ECP5, UP5K) if target.fits_up5k else (ECP5,):
        quick, dense = ours(network, "latency", chip), ours(network, "throughput", chip)
        peer_quick, peer_dense = best_of_peer(network, chip)
        rows += [
            (
                work,
                chip,
                "latency",
                f"{quick.latency_ns:.1f} ns ({quick})",
                f"{peer_quick.latency_ns:.1f} ns ({peer_quick})",
                f"{quick.latency_ns / peer_quick.latency_ns:.2f}×",
                f"≤ {target.latency_at_most}×" if chip == ECP5 else "",
            ),
            (
                work,
                chip,
                "density",
                f"{dense.density:.0f} ({dense})",
                f"{peer_dense.density:.1f} ({peer_dense})",
                f"{dense.density / peer_dense.density:.2f}×",
                f"≥ {target.density_at_least}×" if chip == ECP5 else "",
            ),
        ]
    return rows
