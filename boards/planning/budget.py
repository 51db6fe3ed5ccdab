"""Fits a core to a chip before synthesis."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

from ...hdl import Goal, Plan
from ...hdl.engines import EngineCore
from ...hdl.systolic.layer_pipeline import courses_of
from ...hdl.tally import Block
from ...reference import Cnn, Network
from ..catalogue.chips import Chip
from ..families import family_of
from .errors import does_not_fit
from .estimate import brams, estimate, needed_brams, sprams
from .staging import staged_plans

ROUTABLE_SHARE = 0.92
"""nextpnr gets slow on a fuller chip, and an estimate has its error."""
_LANES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 13, 14, 16, 18, 20, 22, 24, 26, 28, 32)
"""More would make a build take many minutes. A user may still ask for them."""
_BUSY_ENOUGH = 0.8
_MOST_CELLS_PER_LANE = 400
"""So a plan that is far too large rules out its neighbours without an estimate of each."""


def fit_engine(
    kind: Any,
    network: Network,
    chip: Chip,
    *,
    goal: Goal,
    lanes: int | None = None,
    share: float = ROUTABLE_SHARE,
) -> EngineCore:
    """The best reloadable core of an :class:`EngineCore` class that the chip has room for."""
    spare_brams: dict[object, int] = {}
    tried, most_effort = [], float("inf")
    for plan in _best_first(kind, network, chip, goal, lanes):
        tried.append(core := kind(network, goal=goal, plan=plan))
        # The other memories are the same in every plan of one form.
        form = plan.skips_zeros, *(stage.layers for stage in plan.stages)
        for in_spram in _memory_plans(core, chip):
            own = sum(_blocks(core, chip, skipping=in_spram))
            if own > spare_brams.get(form, chip.brams) or core.effort > most_effort:
                continue
            if 0 < chip.dsps < core.multipliers:
                break
            placed = kind(network, goal=goal, plan=replace(core.plan, in_spram=in_spram))
            needs = estimate(placed, chip)
            if not needs.excess(chip, share=1 if lanes else share):
                return placed  # type: ignore[no-any-return]
            spare_brams[form] = chip.brams - (needed_brams(placed, chip) - own)
            if (over := needs.cells - share * chip.cells) > 0:
                most_effort = core.effort - over / _MOST_CELLS_PER_LANE
            if needs.brams <= chip.brams:
                break
    smallest: EngineCore = min(tried, key=lambda core: (sum(_blocks(core, chip)), core.effort))
    if excess := estimate(smallest, chip).excess(chip):
        raise does_not_fit(chip, excess)
    return smallest


def default_engine(kind: Any, network: Network, *, goal: Goal, lanes: int | None = None) -> Plan:
    """The plan where no chip is named: up to eight lanes, as a small chip has multipliers."""
    plans: list[Plan] = kind.plans(network, [lanes] if lanes else _LANES[:8])
    return min(plans, key=lambda plan: _core_cost(kind(network, goal=goal, plan=plan), goal))


def _best_first(
    kind: Any, network: Network, chip: Chip, goal: Goal, lanes: int | None
) -> list[Plan]:
    costs = {}
    if (layers := kind.as_maps(network)) is not None:
        maps = layers.full_maps() if layers.typical is None else layers.maps(layers.typical)
        for plan in staged_plans(layers, chip, maps, lanes):
            loads = [course.load().clocks(maps) for course in courses_of(layers, plan)]
            interval = max(layers.features, *(own.mean() for own in loads))
            latency = layers.features + sum(own.mean() for own in loads)
            costs[plan] = False, _cost(goal, plan.effort, latency, interval)
    if not isinstance(network, Cnn):
        for plan in kind.plans(network, [lanes] if lanes else _LANES):
            plan = replace(plan, reloadable=True)
            costs[plan] = _core_cost(kind(network, goal=goal, plan=plan), goal)
    return sorted(costs, key=costs.__getitem__)


def _core_cost(core: EngineCore, goal: Goal) -> tuple[bool, float]:
    busy = core.plan.stages or (core.utilisation or 1) >= _BUSY_ENOUGH or core.network.work <= 256
    idle = goal not in ("area", "latency") and not busy
    return idle, _cost(goal, core.effort, core.timing.latency, core.timing.interval)


def _cost(goal: Goal, effort: int, latency: float, interval: float) -> float:
    if goal == "area":
        return effort
    return float(
        latency * (effort + 2) ** 0.1 if goal == "latency" else interval * (effort + 2) ** 0.3
    )


def _blocks(core: EngineCore, chip: Chip, skipping: tuple[str, ...] = ()) -> Iterator[int]:
    for region in core.regions:
        for store in region.stores if region.name not in skipping else ():
            if store.style == "block":
                yield brams(
                    Block(store.width, store.depth, "block", writable=True), family_of(chip)
                )


def _memory_plans(core: EngineCore, chip: Chip) -> Iterator[tuple[str, ...]]:
    """Block RAM first, because it needs no loading. Then the largest regions in SPRAM."""
    largest = sorted(core.regions, key=lambda r: -r.depth * sum(s.width for s in r.stores))[:2]
    for count in range(3):
        for chosen in combinations(largest, count):
            stores = [store for region in chosen for store in region.stores]
            used = sum(sprams(Block(s.width, s.depth, "huge", writable=True)) for s in stores)
            if used <= chip.sprams and all(store.style == "block" for store in stores):
                yield tuple(region.name for region in chosen)
