"""Works out the contract that a build folder of version 1 did not store.

This package records how the first release made its cores, so its numbers never change. It must not
import from `hdl`, nor from the schedules and durations in `reference`.
"""

from typing import Any

import msgspec

from ...reference import Field, Format, Layout, Network
from ...reference.contract.core import Contract
from .clocks import workload_of
from .manifest import Manifest, PackedField
from .memories import memory_map_of

_ARRAYS = ("features", "scores", "pattern", "template")
"""The manifest does not tell an array of one element from a single number."""


def contract_of(document: dict[str, Any], network: Network) -> Contract:
    """From the contents of the folder's manifest.json, and the network of its model."""
    manifest = msgspec.convert(document, Manifest)
    plan = manifest.plan
    return Contract(
        sample=_layout(manifest.input_fields),
        result=_layout(manifest.output_fields),
        beat_size=manifest.input_bits // 8,
        depth=None if plan else manifest.worst_latency_cycles,
        workload=workload_of(network, plan, manifest) if plan else None,
        starts_empty=manifest.starts_empty,
        memory=memory_map_of(network, plan) if plan and manifest.memory_bytes else None,
    )


def _layout(fields: list[PackedField]) -> Layout:
    return Layout(
        tuple(
            Field(
                f.name,
                Format(f.element_width, f.signed),
                f.meaning,
                f.count if f.name in _ARRAYS else None,
            )
            for f in fields
        )
    )
