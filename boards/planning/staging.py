"""The ways to lay a network's layers on a chip's multipliers and memories."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations

from ...hdl import Plan, StagePlan
from ...hdl.systolic.dual_multiplier import DUAL_OPERAND_BITS
from ...hdl.systolic.layer_pipeline import stage_schedules
from ...hdl.systolic.plan import stage_chain
from ...reference import Cnn
from ...reference.fixed import Ints
from ...reference.timing.tiling import cut_points
from ..catalogue.chips import Chip
from ..families import family_of
from .estimate import SPRAM_BITS

_LANES = (1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_MAX_SOFT_LANES = 8
"""On a chip without DSP blocks."""
_MAX_LANES = 112
"""Of all stages together. More would make a build take many minutes."""
_MAX_STAGES = 4
_MAX_WIDE_OPTIONS = 4
_TARGET_STEP = 1.1


def staged_plans(network: Cnn, chip: Chip, maps: Sequence[Ints], lanes: int | None) -> list[Plan]:
    """The plans worth trying, given typical samples' feature maps. ``lanes`` asks for one stage."""
    (operands,) = stage_schedules(network, Plan())
    widest = max(operands.format_of(range(len(network.layers))).bits, network.precision.weight_bits)
    pairs = family_of(chip).pairs_products and widest <= DUAL_OPERAND_BITS and chip.dsps > 0
    most = chip.dsps * (2 if pairs else 1) or _MAX_SOFT_LANES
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
        plans += _pipelined(network, maps, min(chip.dsps, _MAX_LANES))
    return list(dict.fromkeys(plans))


def _layer_clocks(network: Cnn, maps: Sequence[Ints], plan: Plan) -> list[float]:
    return stage_schedules(network, plan)[0].layer_clocks(maps)


def _partly_shallow(network: Cnn, chip: Chip, maps: Sequence[Ints], plan: Plan) -> Iterator[Plan]:
    """SPRAM feeds only some lanes. Block RAM feeds the others, for the layers that gain most."""
    bits = network.precision.weight_bits
    group = stage_chain(plan.lanes, bits).group
    deep = chip.sprams // -(-group * bits // SPRAM_BITS) * group
    if not 0 < deep < plan.lanes:
        return
    narrow = replace(plan, deep_lanes=deep)
    slow, quick = _layer_clocks(network, maps, narrow), _layer_clocks(network, maps, plan)
    rows = [tiling.weight_rows for tiling in stage_schedules(network, plan)[0].tilings]
    gaining = [number for number in range(len(rows)) if quick[number] < slow[number]]
    gaining.sort(key=lambda number: (quick[number] - slow[number]) / rows[number])
    choices = [tuple(gaining[:count]) for count in range(1, len(gaining) + 1)]
    for count in range(1, _MAX_WIDE_OPTIONS):
        choices += combinations(gaining[:_MAX_WIDE_OPTIONS], count)
    room = chip.brams * max(shape.width * shape.depth for shape in family_of(chip).ram_shapes)
    for wide in choices:
        if sum(rows[number] for number in wide) * (plan.lanes - deep) * bits < room:
            yield replace(narrow, wide=tuple(sorted(wide)))


def _pipelined(network: Cnn, maps: Sequence[Ints], max_lanes: int) -> Iterator[Plan]:
    """For ever shorter intervals, the layer pipeline with the fewest lanes that meets it."""
    clocks = {
        lanes: _layer_clocks(network, maps, Plan(lanes=lanes, skips_zeros=True))
        for lanes in _LANES
        if lanes < max_lanes
    }
    ends, count = cut_points(network), len(network.layers)

    @cache
    def fewest(first: int, stages: int, target: float) -> tuple[StagePlan, ...] | None:
        if first == count:
            return ()
        options = []
        for last in (end for end in ends if end > first and stages):
            lanes = next((n for n in clocks if sum(clocks[n][first:last]) <= target), None)
            if lanes and (rest := fewest(last, stages - 1, target)) is not None:
                options.append((StagePlan(last - first, lanes), *rest))
        return min(options, key=lambda option: _plan(option).size_in_lanes, default=None)

    target = max(map(sum, clocks.values()), default=0)
    while target > network.features / _TARGET_STEP and (found := fewest(0, _MAX_STAGES, target)):
        if len(found) > 1 and _plan(found).lanes <= max_lanes:
            yield _plan(found)
        target /= _TARGET_STEP


def _plan(stages: tuple[StagePlan, ...]) -> Plan:
    lanes = sum(stage.lanes for stage in stages)
    return Plan(lanes=lanes, skips_zeros=True, reloadable=True, stages=stages)
