"""Fits a core to a chip before synthesis."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

from ...hdl import Goal, Plan
from ...hdl.engines import EngineCore
from ...hdl.systolic.layer_pipeline import stage_schedules
from ...hdl.tally import Block
from ...reference import Cnn, Network
from ..catalogue.chips import Chip
from ..families import family_of
from .errors import does_not_fit
from .estimate import brams, estimate, sprams
from .staging import staged_plans

ROUTABLE_SHARE = 0.92
"""nextpnr gets slow on a fuller chip, and an estimate has its error."""
_LANES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 13, 14, 16, 18, 20, 22, 24, 26, 28, 32)
"""More would make a build take many minutes. A user may still ask for them."""
_MIN_UTILISATION = 0.8
_MAX_CELLS_PER_LANE = 400
"""An upper bound, by which one oversized plan rules out others without an estimate of each."""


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
    tried, max_size = [], float("inf")
    for core in _best_first(kind, network, chip, goal, lanes):
        tried.append(core)
        # Plans of one form differ in the block RAM of their parameters only.
        form = core.plan.skips_zeros, *(stage.layers for stage in core.plan.stages)
        for in_spram in _memory_plans(core, chip):
            parameter_brams = _parameter_brams(core, chip, in_spram)
            if parameter_brams > spare_brams.get(form, chip.brams) or core.size_in_lanes > max_size:
                continue
            if 0 < chip.dsps < core.multipliers:
                break
            plan = replace(core.plan, in_spram=in_spram)
            placed: EngineCore = kind(network, goal=goal, plan=plan) if in_spram else core
            needs = estimate(placed, chip)
            if not needs.excess(chip, share=1 if lanes else share):
                return placed
            spare_brams[form] = chip.brams - (estimate(placed, chip).needed_brams - parameter_brams)
            if (over := needs.cells - share * chip.cells) > 0:
                max_size = core.size_in_lanes - over / _MAX_CELLS_PER_LANE
            if needs.brams <= chip.brams:
                break
    smallest = min(tried, key=lambda core: (_parameter_brams(core, chip), core.size_in_lanes))
    if excess := estimate(smallest, chip).excess(chip):
        raise does_not_fit(chip, excess)
    return smallest


def default_engine(kind: Any, network: Network, *, goal: Goal, lanes: int | None = None) -> Plan:
    """The plan where no chip is named: up to eight lanes, as a small chip has multipliers."""
    plans: list[Plan] = kind.plans(network, [lanes] if lanes else _LANES[:8])
    return min(plans, key=lambda plan: _core_cost(kind(network, goal=goal, plan=plan), goal))


def _best_first(
    kind: Any, network: Network, chip: Chip, goal: Goal, lanes: int | None
) -> Iterator[EngineCore]:
    """A staged core is slow to build: it is ranked by its schedules, and built on demand."""
    costs, cores = {}, {}
    if (layers := kind.as_maps(network)) is not None:
        maps = layers.full_maps() if layers.typical is None else layers.maps(layers.typical)
        for plan in staged_plans(layers, chip, maps, lanes):
            stages = stage_schedules(layers, plan)
            clocks = [stage.workload().clocks(maps).mean() for stage in stages]
            interval, latency = max(layers.features, *clocks), layers.features + sum(clocks)
            costs[plan] = False, _cost(goal, plan.size_in_lanes, latency, interval)
    if not isinstance(network, Cnn):
        for plan in kind.plans(network, [lanes] if lanes else _LANES):
            plan = replace(plan, reloadable=True)
            cores[plan] = kind(network, goal=goal, plan=plan)
            costs[plan] = _core_cost(cores[plan], goal)
    for plan in sorted(costs, key=costs.__getitem__):
        yield cores[plan] if plan in cores else kind(network, goal=goal, plan=plan)


def _core_cost(core: EngineCore, goal: Goal) -> tuple[bool, float]:
    """A core that leaves its lanes idle ranks last, unless its goal or size excuses that."""
    excused = goal in ("area", "latency") or core.plan.stages or core.network.work <= 256
    idle = not excused and (core.utilisation or 1) < _MIN_UTILISATION
    return idle, _cost(goal, core.size_in_lanes, core.timing.latency, core.timing.interval)


def _cost(goal: Goal, size: int, latency: float, interval: float) -> float:
    if goal == "area":
        return size
    return float(latency * (size + 2) ** 0.1 if goal == "latency" else interval * (size + 2) ** 0.3)


def _parameter_brams(core: EngineCore, chip: Chip, in_spram: tuple[str, ...] = ()) -> int:
    rams = [ram for region in core.regions if region.name not in in_spram for ram in region.rams]
    blocks = [Block(r.width, r.depth, "block", writable=True) for r in rams if r.style == "block"]
    return sum(brams(block, family_of(chip)) for block in blocks)


def _memory_plans(core: EngineCore, chip: Chip) -> Iterator[tuple[str, ...]]:
    """Block RAM first, because it needs no loading. Then the largest regions in SPRAM."""
    largest = sorted(core.regions, key=lambda r: -r.depth * sum(ram.width for ram in r.rams))[:2]
    for count in range(3):
        for chosen in combinations(largest, count):
            rams = [ram for region in chosen for ram in region.rams]
            used = sum(sprams(Block(ram.width, ram.depth, "huge", writable=True)) for ram in rams)
            if used <= chip.sprams and all(ram.style == "block" for ram in rams):
                yield tuple(region.name for region in chosen)
