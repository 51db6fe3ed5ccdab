"""What the first release wrote into manifest.json, as far as a contract needs it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PackedField:
    name: str
    count: int
    element_width: int
    signed: bool
    meaning: str


@dataclass(frozen=True)
class StoredPlan:
    lanes: int
    skips_zeros: bool
    field_lanes: int
    projection_lanes: int


@dataclass(frozen=True)
class Manifest:
    input_bits: int
    input_beats: int
    worst_latency_cycles: int
    memory_bytes: int
    starts_empty: bool
    plan: StoredPlan | None
    input_fields: list[PackedField]
    output_fields: list[PackedField]


def lanes_per_element(lanes: int, weight_bits: int) -> int:
    return max(1, min(lanes, 4, 16 // weight_bits))
