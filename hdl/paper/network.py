"""A way to write a network as its equations."""

from collections.abc import Sequence
from typing import Any, TypeVar

from amaranth import Cat, Module, Signal, Value

from ...reference import Network
from ..cells import Neuron
from ..component import Component, fields_of, format_of, ports_in, ports_out

Part = TypeVar("Part", bound=Component)


def datapath_ports(network: Network) -> dict[str, Any]:
    """The ports of a whole network: ``sample`` and ``result``."""
    sample, result = fields_of(network.sample_layout), fields_of(network.result_layout)
    return ports_in(sample=sample) | ports_out(result=result)


class CellNetwork(Component):
    """A component wired up in its constructor, so that its layers can be probed."""

    def __init__(self, members: dict[str, Any]) -> None:
        super().__init__(members)
        self._parts: dict[str, Component] = {}
        self._wires: list[Any] = []
        self._registers: list[Any] = []

    def part(self, name: str, part: Part, **inputs: Any) -> Part:
        """Add a sub-network, and drive the named ports."""
        self._parts[name] = part
        for port, value in inputs.items():
            self.drive(getattr(part, port), value)
        return part

    def drive(self, port: Any, value: Any) -> None:
        self._wires.append(port.eq(value))

    def neuron(
        self,
        name: str,
        kind: type[Neuron],
        synapses: Sequence[tuple[int, Value]],
        *,
        threshold: int = 0,
        gates: Sequence[Value] | None = None,
        registered: bool = True,
    ) -> Value:
        """Add a neuron over (weight, input) pairs, and return its output."""
        cell = kind(
            [format_of(value) for _, value in synapses],
            [weight for weight, _ in synapses],
            threshold=threshold,
            gated=gates is not None,
            registered=registered,
        )
        self.part(name, cell, x=Cat(value for _, value in synapses))
        if gates is not None:
            self.drive(cell.gate, Cat(gates))
        return cell.y

    def delay(self, name: str, value: Any, layers: int) -> Any:
        """Carry a value past layers that do not use it."""
        for layer in range(1, layers + 1):
            register = Signal(value.shape(), name=f"{name}_d{layer}", reset_less=True)
            self._registers.append(register.eq(value))
            value = register
        return value

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for name, part in self._parts.items():
            m.submodules[name] = part
        m.d.comb += self._wires
        m.d.sync += self._registers
        return m
