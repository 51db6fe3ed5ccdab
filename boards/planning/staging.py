"""The ways to lay a network's layers on a chip's multipliers and memories."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations

from ...hdl import Plan, StagePlan
from ...hdl.systolic.layer_pipeline import courses_of
from ...hdl.systolic.pair import PAIR_BITS
from ...hdl.systolic.plan import map_chain
from ...reference import Cnn
from ...reference.fixed import Ints
from ...reference.timing.tiling import WALK_CLOCKS, StageSchedule, cuts
from ..catalogue.chips import Chip
from ..families import family_of
from .estimate import SPRAM_BITS

_LANES = (1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_MOST_SOFT_LANES = 8
_MOST_LANES = 112
"""Of all stages together. More would make a build take many minutes."""
_MOST_STAGES = 4
_MOST_WIDE_OPTIONS = 4
_TARGET_STEP = 1.1


def staged_plans(network: Cnn, chip: Chip, maps: Sequence[Ints], lanes: int | None) -> list[Plan]:
    """Those worth trying, given the maps of typical samples. ``lanes`` asks for one array."""
    operands = StageSchedule(network, 0, len(network.layers), map_chain(1, 8), False, {})
    widest = max(operands.format_of(range(len(network.layers))).bits, network.precision.weight_bits)
    pairs = family_of(chip).pairs_products and widest <= PAIR_BITS and chip.dsps > 0
    most = chip.dsps * (2 if pairs else 1) or _MOST_SOFT_LANES
    plans = []
    for skips_zeros in (False, True):
        for count in [lanes] if lanes else [count for count in _LANES if count <= most]:
            plan = Plan(
                lanes=count,
                skips_zeros=skips_zeros,
                reloadable=True,
                stages=(StagePlan(len(network.layers), count),),
                paired=pairs and count > chip.dsps // 2,
            )
            plans += [plan, *_partly_shallow(network, chip, maps, plan)]
    if not lanes and not chip.sprams:
        plans += _overlapped(network, maps, min(chip.dsps, _MOST_LANES))
    return list(dict.fromkeys(plans))


def _layer_clocks(network: Cnn, maps: Sequence[Ints], plan: Plan) -> list[float]:
    (course,) = courses_of(network, plan)
    return [
        WALK_CLOCKS + course.settling(sweep) + float(sweep.reading().clocks(maps).mean())
        for sweep in course.sweeps
    ]


def _partly_shallow(network: Cnn, chip: Chip, maps: Sequence[Ints], plan: Plan) -> Iterator[Plan]:
    """SPRAM feeds only some lanes. Block RAM feeds the others, for the layers that gain most."""
    bits = network.precision.weight_bits
    group = map_chain(plan.lanes, bits).group
    deep = chip.sprams // -(-group * bits // SPRAM_BITS) * group
    if not 0 < deep < plan.lanes:
        return
    narrow = replace(plan, deep_lanes=deep)
    slow, quick = (_layer_clocks(network, maps, own) for own in (narrow, plan))
    rows = [sweep.rows for sweep in courses_of(network, plan)[0].sweeps]
    gaining = [number for number in range(len(rows)) if quick[number] < slow[number]]
    gaining.sort(key=lambda number: (quick[number] - slow[number]) / rows[number])
    choices = [tuple(gaining[:count]) for count in range(1, len(gaining) + 1)]
    for count in range(1, _MOST_WIDE_OPTIONS):
        choices += combinations(gaining[:_MOST_WIDE_OPTIONS], count)
    room = chip.brams * max(shape.width * shape.depth for shape in family_of(chip).ram_shapes)
    for wide in choices:
        if sum(rows[number] for number in wide) * (plan.lanes - deep) * bits < room:
            yield replace(narrow, wide=tuple(sorted(wide)))


def _overlapped(network: Cnn, maps: Sequence[Ints], most_lanes: int) -> Iterator[Plan]:
    """For ever shorter times, the stages with the fewest lanes that each take no longer."""
    clocks = {
        lanes: _layer_clocks(network, maps, Plan(lanes=lanes, skips_zeros=True))
        for lanes in _LANES
        if lanes < most_lanes
    }
    ends, count = cuts(network), len(network.layers)

    @cache
    def fewest(first: int, stages: int, target: float) -> tuple[StagePlan, ...] | None:
        if first == count:
            return ()
        options = []
        for last in (end for end in ends if end > first and stages):
            lanes = next((n for n, own in clocks.items() if sum(own[first:last]) <= target), None)
            if lanes and (rest := fewest(last, stages - 1, target)) is not None:
                options.append((StagePlan(last - first, lanes), *rest))
        return min(options, key=lambda own: _plan(own).effort, default=None)

    target = max(map(sum, clocks.values()), default=0)
    while target > network.features / _TARGET_STEP and (found := fewest(0, _MOST_STAGES, target)):
        if len(found) > 1 and _plan(found).lanes <= most_lanes:
            yield _plan(found)
        target /= _TARGET_STEP


def _plan(stages: tuple[StagePlan, ...]) -> Plan:
    lanes = sum(stage.lanes for stage in stages)
    return Plan(lanes=lanes, skips_zeros=True, reloadable=True, stages=stages)
