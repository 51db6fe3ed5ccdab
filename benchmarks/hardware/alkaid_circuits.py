"""The same work, as alkaid compiles it."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from alkaid.codegen import RTLModel
from alkaid.trace import FVArrayInput, HWConfig, to_pipeline, trace

from neuroloom.reference import Amaxnet, Network, Nnc

from .harness import CircuitUnderTest


def _tournament(distances):
    """The index of the least, in rounds. alkaid makes np.argmin a chain, which is far slower."""
    standing = [(distances[index], index) for index in range(len(distances))]
    while len(standing) > 1:
        winners = []
        for (left, left_index), (right, right_index) in zip(
            standing[::2], standing[1::2], strict=False
        ):
            first = left <= right
            winners.append((first.msb_mux(left, right), first.msb_mux(left_index, right_index)))
        standing = winners + standing[2 * len(winners) :]
    return standing[0][1]


def _check(logic, network: Network) -> None:
    """That the peer does the same work, by its own model of the circuit."""
    features = network.sample_layout.fields[0]
    rows = np.random.default_rng(0).integers(2**features.format.bits, size=(500, features.elements))
    if isinstance(network, Nnc):
        wanted = (rows[:, None] != network.templates).sum(axis=2).argmin(axis=1)
    else:
        wanted = network.predict(rows)["value"]
    if (np.ravel(logic.predict(rows.astype(float))) != wanted).any():
        raise SystemExit("the peer's circuit does not compute the same answers")


def alkaid_circuit(
    network: Network, latency_cutoff: int | None, ternary_fuse: bool
) -> CircuitUnderTest:
    features = network.sample_layout.fields[0]
    x = FVArrayInput(
        features.elements, hwconf=HWConfig(1, 1, -1), solver_options={"binary_lut_width": 4}
    ).quantize(0, features.format.bits, 0)
    if isinstance(network, Nnc):
        answer = _tournament(x @ (1 - 2 * network.templates).T + network.templates.sum(axis=1))
    else:
        assert isinstance(network, Amaxnet)
        answer = np.sort(x)[network.rank - 1]
    logic = trace(x, answer)
    _check(logic, network)
    if latency_cutoff:
        # The harness has the input and output registers already.
        logic = to_pipeline(
            logic, latency_cutoff=latency_cutoff, reg_inp=False, reg_out=False, verbose=False
        )
    with TemporaryDirectory() as scratch:
        RTLModel(logic, scratch, "peer", ternary_fuse=ternary_fuse).write()
        sources = sorted(Path(scratch).glob("src/**/*.v"))
        verilog = "\n".join(path.read_text() for path in sources if "wrapper" not in path.name)
    stages = sum(path.name.startswith("logic") for path in sources)
    clock = ".clk(clk), " if stages > 1 else ""
    instance = f"peer core ({clock}.model_inp(sample), .model_out(result));"
    return CircuitUnderTest(
        verilog, instance, features.bits, network.result_layout.fields[0].bits, stages
    )
