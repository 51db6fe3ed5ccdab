"""The parts of the benchmark, in the order of their rows."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name

from .designs import ENGINES, LEARNER, PIPELINES
from .fingerprints import stand_in_digest
from .pages import Lines, joined_tables
from .results import RESULTS, Table, Tables
from .workspace import digest, read_json, tool_versions


@dataclass(frozen=True)
class Part:
    function: str
    """It returns its tables by name, or one table that is named after the part."""
    stand_ins: tuple[str, ...] = ()
    """None, if no figure depends on Verilog."""
    arguments: tuple[str, ...] = ()

    def load(self) -> Callable[..., Table | Tables]:
        """Late, as some parts need the `bench` extra and the quick check must not."""
        return resolve_name(f"benchmarks.{self.function}")

    def fingerprint(self) -> str | None:
        if not self.stand_ins:
            return None
        return digest(tool_versions(), *map(stand_in_digest, self.stand_ins))


_MEDIAN, _HAMMING = ((f"{work}-latency", f"{work}-throughput") for work in ("median", "hamming"))

PARTS = {
    **{
        name: Part("hardware.engines:measure", (design.stand_in,), (name,))
        for name, design in ENGINES.items()
    },
    **{
        name: Part("hardware.pipelines:measure", (design.stand_in,), (name,))
        for name, design in PIPELINES.items()
    },
    "learner": Part("hardware.learner:measure", (LEARNER.stand_in,)),
    "hamming-10x64": Part("hardware.against_alkaid:compare", _HAMMING, ("hamming-10x64",)),
    "hamming-40x64": Part("hardware.against_alkaid:compare", _HAMMING, ("hamming-40x64",)),
    "median-9": Part("hardware.against_alkaid:compare", _MEDIAN, ("median-9",)),
    "median-25": Part("hardware.against_alkaid:compare", _MEDIAN, ("median-25",)),
    "tutorial": Part("hardware.tutorial:outputs", ("mlp-up5k",)),
    "link": Part("hardware.link:rates", ("mlp-up5k", "cnn-up5k", "logic")),
    "below-rtl": Part("hardware.below_rtl:mismatches", ("mlp-up5k", "logic")),
    "boards": Part("hardware.boards:every_board", ("logic",)),
    "scaling": Part(
        "hardware.scaling:against_n", (*_MEDIAN, *_HAMMING, "median-paper", "hamming-paper")
    ),
    "generation": Part(
        "hardware.generation:time_and_memory",
        ("median-throughput", "hamming-throughput", "mlp-ecp5"),
    ),
    "tables": Part("accuracy.tables:against_scikit_learn"),
    "rows": Part("accuracy.tables:more_rows"),
    "recordings": Part("accuracy.recordings:against_the_next_recording"),
    "onnx": Part("accuracy.imported:float_and_fixed"),
    "demo": Part("accuracy.demo:on_drawings"),
    "logic-peer": Part("accuracy.against_torchlogix:compare"),
    "learning-anew": Part("accuracy.learning:from_blank"),
    "learning-long": Part("accuracy.learning:long_life"),
    "filter-forms": Part("accuracy.filter_forms:compare"),
    "trainers": Part("accuracy.trainers:compare"),
    "cheques": Part("accuracy.papers:cheques"),
    "cheque-seeds": Part("accuracy.papers:cheque_seeds"),
    "mrl": Part("accuracy.papers:mrl"),
    "dsnn": Part("accuracy.papers:dsnn"),
    "rules": Part("accuracy.papers:rules", ("rules",)),  # As many as the circuit leaves room for.
    "letters": Part("accuracy.letters:latin"),
    "arabic": Part("accuracy.letters:arabic"),
}
ON_REQUEST = {"fit-estimator": Part("hardware.estimator_fit:fitted_weights")}
"""Printed, and not published."""


def stale_parts(published: dict[str, dict]) -> list[str]:
    """Those that were never measured, or with other Verilog or tools."""
    return [
        name
        for name, part in PARTS.items()
        if name not in published or published[name]["fingerprint"] != part.fingerprint()
    ]


def published_tables() -> Lines:
    published = read_json(RESULTS)["parts"]
    return joined_tables(published[name]["tables"] for name in PARTS if name in published)
