"""The clocks that an engine spends on a sample, as tables that a build folder can store."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..fixed import Ints
from ..models.network import Network
from .contracts import INPUT_SLOTS, EngineTiming, StagedTiming, end_to_end
from .zero_skipping import StageWorkload


@dataclass(frozen=True, kw_only=True)
class Workload:
    """A sample keeps the engine busy for ``fixed`` clocks, and an entry of each table more.

    ``tables`` are named after the :meth:`Network.measures` that index them. A layer pipeline
    has ``stages`` in place of both. The other fields are those of :class:`EngineTiming`.
    """

    fixed: int = 0
    tables: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    typical: tuple[int, ...] = ()
    """The busy clocks of typical samples, where those are not the slowest."""
    tail: int = 0
    results: int = 1
    slots: int = INPUT_SLOTS
    stages: tuple[StageWorkload, ...] = ()
    learning: int = 0

    def __post_init__(self) -> None:
        if min(self.results, self.slots) < 1 or not all(self.tables.values()):
            raise InputError("an engine has room for a sample and a result, and no empty table")

    def timing(self, network: Network, beats: int) -> EngineTiming:
        if self.stages:
            return self._staged(network, beats)

        def busy(rows: Ints) -> Ints:
            clocks = np.full(len(rows), self.fixed)
            measures = network.measures(rows) if self.tables else {}
            for name, table in self.tables.items():
                if name not in measures or measures[name].max(initial=0) >= len(table):
                    raise InputError(f"the core's table of clocks by {name} is not for this model")
                clocks += np.array(table)[measures[name]]
            return clocks

        most = self.fixed + sum(map(max, self.tables.values()))
        return EngineTiming(
            beats=beats,
            busy=busy,
            typical_busy=self.typical or (most,),
            most_busy=most,
            tail=self.tail,
            results=self.results,
            slots=self.slots,
            learning=self.learning,
            teaches=network.teaches,
        )

    def _staged(self, network: Network, beats: int) -> EngineTiming:
        def clocks(maps: list[Ints]) -> Ints:
            return np.stack([stage.clocks(maps) for stage in self.stages], axis=1)

        def by_stage(rows: Ints) -> Ints:
            return np.concatenate([clocks(network.maps(batch)) for batch in network.batches(rows)])

        slowest = clocks(network.full_maps())
        samples = getattr(network, "typical", None)
        typical = slowest if samples is None else by_stage(samples)
        return StagedTiming(
            by_stage=by_stage,
            typical=typical,
            slowest=slowest,
            busy=lambda rows: end_to_end(by_stage(rows)),
            typical_busy=tuple(end_to_end(typical).tolist()),
            most_busy=int(end_to_end(slowest)[0]),
            beats=beats,
            tail=self.tail,
            results=self.results,
            slots=self.slots,
        )
