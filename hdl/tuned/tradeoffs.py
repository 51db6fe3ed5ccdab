"""What each goal asks of the tuned form."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tradeoff:
    stage_delay: float
    """The most logic between two registers, in LUTs."""
    group: int
    """How many candidates are compared all against all."""
    leaders: int = 2
    """As ``group``, where the runner-up is wanted too, which makes a large group cost more."""
    unary: bool = False
    """Many small scores may meet as thermometer codes, which is larger and quicker."""
    radix_select: bool = True
    """A rank may be selected a bit at a time, which is far smaller and takes longer."""


TRADEOFFS = {
    "throughput": Tradeoff(stage_delay=3, group=4),
    "latency": Tradeoff(stage_delay=24, group=12, leaders=12, unary=True, radix_select=False),
    "area": Tradeoff(stage_delay=10, group=2),
}
