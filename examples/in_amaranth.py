"""A core inside your own Amaranth design: a sliding median over a stream of bytes."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.sim import Simulator

import neuroloom as nl

WINDOW = 5


class MedianFilter(wiring.Component):
    """Each output is the median of the latest five inputs, counting zeros before the first."""

    i: wiring.In(stream.Signature(8))
    o: wiring.Out(stream.Signature(8))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.median = core = nl.core_for(nl.amaxnet(WINDOW, 8, rank=3))
        earlier = Signal(8 * (WINDOW - 1))
        window = Cat(self.i.payload, earlier)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += earlier.eq(window)
        m.d.comb += [
            core.i.payload.features.eq(window),
            core.i.valid.eq(self.i.valid),
            self.i.ready.eq(core.i.ready),
            self.o.payload.eq(core.o.payload.value),
            self.o.valid.eq(core.o.valid),
            core.o.ready.eq(self.o.ready),
        ]
        return m


def main() -> None:
    design, noisy, filtered = MedianFilter(), [10, 11, 12, 255, 13, 14, 0, 15, 16], []

    async def source(ctx) -> None:
        ctx.set(design.i.valid, 1)
        for value in noisy:
            ctx.set(design.i.payload, value)
            await ctx.tick().until(design.i.ready)
        ctx.set(design.i.valid, 0)

    async def sink(ctx) -> None:
        ctx.set(design.o.ready, 1)
        for _ in noisy:
            filtered.extend(await ctx.tick().sample(design.o.payload).until(design.o.valid))

    simulator = Simulator(design)
    simulator.add_clock(1e-8)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run()
    print(*filtered)


if __name__ == "__main__":
    main()
