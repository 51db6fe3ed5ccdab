"""Multilayer perceptrons and grown networks on the systolic array."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Signal

from ...reference import Cnn, InputError, Mlp
from ...reference.contract.parameters import Parameters
from ...reference.fixed import Ints
from ...reference.timing.schedule import OUTPUT_STAGE_CLOCKS, Schedule, activation_clocks, steps_of
from ..component import shape_of
from ..core import Goal
from ..systolic.plan import Plan, chain_for
from .base import DatapathOutputs, EngineCore, check_size
from .datapaths import SequencedDatapath, StagedDatapath
from .output_stage import ArgMax, CodeDecoder


class MlpCore(EngineCore):
    """A multilayer perceptron on the systolic array, which takes a feature a beat.

    One sample's last sums drain while the array works on the next. A plan with ``stages`` computes
    the layers as convolutions of one pixel: that takes more logic, and skips the zeros of each.

    Ports:
        i (in, stream): the samples, as for every :class:`Core`.
        o (out, stream): the results.
        mem (in, memory port): the parameters, if the plan is reloadable.

    Latency and interval: as ``timing`` says.
    """

    network: Mlp | Cnn

    def __init__(
        self, network: Mlp | Cnn, *, goal: Goal = "throughput", plan: Plan | None = None
    ) -> None:
        plan = plan or Plan()
        if (plan.skips_zeros or plan.stages) and not self.can_skip_zeros(network):
            raise InputError("only a single network of plain layers can skip zeros or have stages")
        paths = _layer_paths(network)
        weights = len(paths) * sum(layer.weights.size for layer in network.layers)
        check_size(weights * network.precision.weight_bits)
        parameters = Parameters(network)
        neurons = [list(map(parameters.layer, layers)) for layers in paths]
        self._datapath: SequencedDatapath | StagedDatapath
        if plan.stages or isinstance(network, Cnn):
            self._datapath = StagedDatapath(network, neurons[0], plan)
        else:
            self.schedule = _schedule(network, plan)
            self._datapath = SequencedDatapath(network, neurons, self.schedule)
        margin = None if network.reject_margin is None else parameters.take("reject_margin")
        self._output_stage = (
            CodeDecoder(network.outputs, network.codes)
            if isinstance(network, Mlp) and network.output == "code"
            else ArgMax(network.outputs, margin)
        )
        super().__init__(
            network,
            goal=goal,
            plan=plan,
            beat=shape_of(network.format),
            regions=self._datapath.circuit.regions + self._output_stage.regions,
            parameters=parameters,
            workload=self._datapath.workload,
            input_buffer=self._datapath.input_buffer,
        )

    @classmethod
    def plans(cls, network: Mlp, lanes: Sequence[int]) -> list[Plan]:
        skips = bool(network.nonzero_counts) and cls.can_skip_zeros(network)
        return [Plan(lanes=count, skips_zeros=skips) for count in lanes]

    @classmethod
    def as_maps(cls, network: Mlp | Cnn) -> Cnn | None:
        worth_trying = isinstance(network, Cnn) or network.typical is not None
        return Cnn.of(network) if worth_trying and cls.can_skip_zeros(network) else None

    @staticmethod
    def can_skip_zeros(network: Mlp | Cnn) -> bool:
        is_single = len(_layer_paths(network)) == 1
        return is_single and all(layer.sources is None for layer in network.layers)

    @property
    def multipliers(self) -> int:
        return self._datapath.multipliers

    def useful_products(self, rows: Ints) -> float:
        """The products of a sample that are neither skipped nor padding, as a mean over rows."""
        return self._datapath.useful_products(rows)

    @property
    def utilisation(self) -> float | None:
        products = self._datapath.typical_products()
        return None if products is None else products / (self.plan.lanes * self.timing.interval)

    def add_datapath(self, m: Module, input_buffer: Any, start: Signal) -> DatapathOutputs:
        self._datapath.connect(m, input_buffer, start)
        layers = self._datapath.circuit
        m.submodules.output_stage = output = self._output_stage
        m.d.comb += [output.valid.eq(layers.emit), output.score.eq(layers.value)]
        return DatapathOutputs(layers.finished, output.done, output.result)


def _layer_paths(network: Mlp | Cnn) -> list[list[str]]:
    """Where the model stores each layer of each of its networks."""
    layers = range(len(network.layers))
    if isinstance(network, Cnn):
        return [[f"layers.{i}" for i in layers]]
    return [[f"networks.{n}.{i}" for i in layers] for n in range(len(network.networks))]


def _schedule(network: Mlp, plan: Plan) -> Schedule:
    return Schedule(
        chain_for(plan.lanes, network.precision.weight_bits),
        network.features,
        steps_of(network.features, network.layers),
        activation_clocks([layer.activation for layers in network.networks for layer in layers]),
        skips_zeros=plan.skips_zeros,
        cover=OUTPUT_STAGE_CLOCKS,
    )
