"""The two ways to compute a network's layers: from a sequencer, or in a layer pipeline.

A core uses either through the same members:

    circuit            gives the scores as ``emit`` and ``value``, and says when it has ``finished``
    input_buffer       what takes the samples, or None for the core's usual input buffer
    multipliers        how many it has
    workload           its clocks, with those of the output stage after it
    connect            adds the circuit to the core, and wires it to the input buffer
    useful_products    a sample's products that are neither skipped nor padding, as a mean over rows
    typical_products   the same for the network's typical samples, if it knows of any
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Module, Mux, Signal

from ...reference import Cnn, Learner, Mlp
from ...reference.contract.parameters import Neurons
from ...reference.fixed import Ints
from ...reference.timing.schedule import OUTPUT_STAGE_CLOCKS, Schedule
from ...reference.timing.workload import Workload
from ..systolic.engine import Engine
from ..systolic.layer_pipeline import LayerPipeline
from ..systolic.operations import SharedMultiplier
from ..systolic.plan import Plan


class SequencedDatapath:
    """Dense layers on one array. It is the smaller, and can skip zeros only in the sample."""

    input_buffer = None

    def __init__(
        self,
        network: Mlp | Learner,
        neurons: Sequence[Sequence[Neurons]],
        schedule: Schedule,
        shared_multiplier: SharedMultiplier | None = None,
    ) -> None:
        self._schedule, self.multipliers = schedule, schedule.chain.lanes
        self.circuit = Engine(
            schedule,
            neurons,
            inputs=network.format,
            precision=network.precision,
            shared_multiplier=shared_multiplier,
            name="",
        )
        # The last input is read even if it is 0.
        counts = network.nonzero_counts if schedule.skips_zeros else ()
        reads = np.array(counts or [schedule.features]) + 1
        self._typical_reads = np.clip(reads, 1, schedule.features)
        tail = schedule.tail + OUTPUT_STAGE_CLOCKS
        if schedule.skips_zeros:
            by_nonzero = schedule.busy(np.arange(schedule.features) + 1)
            self.workload = Workload(
                tables={"nonzero_before_last": tuple(by_nonzero.tolist())},
                typical=tuple(schedule.busy(self._typical_reads).tolist()),
                tail=tail,
                results=2,
            )
        else:
            self.workload = Workload(fixed=int(schedule.busy()), tail=tail, results=2)

    def connect(self, m: Module, input_buffer: Any, start: Signal) -> None:
        m.submodules.engine = engine = self.circuit
        input_buffer.connect_reader(m, engine.input)
        m.d.comb += engine.start.eq(start)
        if (last := engine.networks - 1) > 0:
            choice = input_buffer.last_value.as_unsigned()
            m.d.comb += engine.network.eq(Mux(choice > last, last, choice))

    def useful_products(self, rows: Ints) -> float:
        return self._schedule.products(float(self._schedule.inputs_read(rows).mean()))

    def typical_products(self) -> float:
        return self._schedule.products(float(self._typical_reads.mean()))


class StagedDatapath:
    """Convolutions in a layer pipeline. It can skip the zeros of every feature map."""

    def __init__(self, network: Mlp | Cnn, neurons: Sequence[Neurons], plan: Plan) -> None:
        self._network = network
        self.circuit = self.input_buffer = LayerPipeline(Cnn.of(network), neurons, plan)
        self.multipliers = self.circuit.multipliers
        stages = tuple(schedule.workload() for schedule in self.circuit.schedules)
        self.workload = Workload(stages=stages, tail=OUTPUT_STAGE_CLOCKS, results=2)

    def connect(self, m: Module, input_buffer: Any, start: Signal) -> None:
        """The pipeline is the core's input buffer, so the core has added and started it."""

    def useful_products(self, rows: Ints) -> float:
        maps = self._network.maps(rows)
        return sum(schedule.useful_products(maps) for schedule in self.circuit.schedules)

    def typical_products(self) -> float | None:
        typical = self._network.typical
        return None if typical is None else self.useful_products(typical)
