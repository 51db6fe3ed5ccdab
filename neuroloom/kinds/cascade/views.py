"""A cascade is shown as its memory and its bank are."""

from ...hdl import Plan
from ...model import Model
from ...reference import Cascade
from ...reference.fixed import Ints
from ...reference.layout import Fields
from ...reference.models.autoassociator import ZONE_SIDE, zones
from ...registry import DiagramBox, Pictures
from ...report.trade_offs import draw_trade_offs
from ...training.validation.reject_thresholds import Outcomes
from ..autoassociator import views as bank
from ..hopfield import views as memory


def stages(network: Cascade, plan: Plan) -> list[DiagramBox]:
    pooling = ("Pooling", f"if unsure: {network.bank.features} zones")
    return [*memory.stages(network.memory, plan), pooling, *bank.stages(network.bank, plan)]


def draw_parameters(into: Pictures, network: Cascade, model: Model) -> None:
    side = network.columns // ZONE_SIDE
    memory.draw_parameters(into, network.memory, model)
    bank.draw_parameters(into, network.bank, model, (network.bank.features // side, side))


def trade_offs(network: Cascade, rows: Ints, truth: Ints) -> dict[str, Outcomes]:
    """For each classifier and for both together, the outcomes at every reject threshold."""
    first = Outcomes.at_every_ratio(network.memory, rows, truth)
    second = Outcomes.at_every_ratio(network.bank, zones(rows, network.columns), truth)
    both = second.behind(first, min(network.memory.reject_ratio, len(first.answered) - 1))
    return {"Hopfield": first, "autoassociators": second, "cascade": both}


def draw_results(into: Pictures, network: Cascade, model: Model, rows: Ints, truth: Ints) -> None:
    draw_trade_offs(into, trade_offs(network, rows, truth))
    memory.draw_recalls(into, network.memory, model, rows)


def shown_beside(network: Cascade, rows: Ints, result: Fields) -> dict[str, Ints]:
    return memory.shown_beside(network.memory, rows, result)
