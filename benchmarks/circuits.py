"""Our constant-depth cores against alkaid's circuits for the same work."""

import numpy as np

from neuroloom import amaxnet, core_for, read_dataset, train_nnc
from neuroloom.hdl import Goal
from neuroloom.hdl.export import export
from neuroloom.reference import Network
from neuroloom.sim import check_design

from .common import Tables, data_folder
from .harness import SEEDS, Measurement, best, density, our_circuit, quickness

ECP5, UP5K = "LFE5U-85F", "iCE40UP5K"
_CHECKED_SAMPLES = 500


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
        inputs = int(work.split("-")[1])
        return amaxnet(inputs, 8, rank=inputs // 2 + 1).network
    templates = read_dataset(data_folder() / "bench" / f"{work}.csv")
    return train_nnc(templates, templates="all", hold_out=False).network


def ours(network: Network, goal: Goal, chip: str, seeds: tuple[int, ...]) -> Measurement:
    """Measured only once the same Verilog has given the golden model's answers."""
    design = export(core_for(network, goal))
    features = network.sample_layout.fields[0]
    shape = _CHECKED_SAMPLES, features.elements
    evidence = check_design(
        design, np.random.default_rng(0).integers(2**features.format.bits, size=shape)
    )
    if evidence.mismatches:
        raise SystemExit("\n".join(evidence.messages))
    return best([our_circuit(design)], quickness if goal == "latency" else density, chip, seeds)


def compare(work: str) -> Tables:
    from .peer import best_of_peer

    network, rows = network_for(work), []
    seeds = SEEDS[:1] if work in _PLACED_ONCE else SEEDS
    for chip in WORKS[work]:
        quick, dense = (ours(network, goal, chip, seeds) for goal in ("latency", "throughput"))
        peer_quick, peer_dense = best_of_peer(network, chip, seeds)
        latency = _beside(quick.latency_ns, peer_quick.latency_ns)
        densities = _beside(dense.density, peer_dense.density)
        clocks = f"{dense.figures.fmax_mhz:.0f}, {peer_dense.figures.fmax_mhz:.0f}"
        rows.append((f"`{work}`", chip, *latency, *densities, clocks))
    header = ("Work", "Chip", "Latency, ns", "alkaid", "Ratio", "Density", "alkaid", "Ratio")
    on_ecp5 = rows[0]
    return {
        "alkaid": [(*header, "MHz at that density: ours, alkaid"), *rows],
        "alkaid-headline": [
            ("Work", "Our latency ÷ alkaid's", "Our clock rate for each cell ÷ alkaid's"),
            (on_ecp5[0], on_ecp5[4], on_ecp5[7]),
        ],
    }


def _beside(own: float, peer: float) -> tuple[str, str, str]:
    return f"{own:.1f}", f"{peer:.1f}", f"{own / peer:.2f}×"
