"""A cocotb bench that sends each request of link.json to the UART pins, and records the replies."""

import json
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import SimTimeoutError, Timer, with_timeout
from cocotbext.uart import UartSink, UartSource

FLAG = 0x7E


@cocotb.test()
async def talk_to_the_pins(dut: Any) -> None:
    folder = Path(__file__).parent
    link = json.loads((folder / "link.json").read_text())
    half_period = round(5e5 / link["oscillator_mhz"])
    Clock(dut.oscillator, 2 * half_period, unit="ps", impl="gpi").start()
    source = UartSource(dut.rx, baud=link["baud"])
    await Timer(link["start_us"], "us")
    sink = UartSink(dut.tx, baud=link["baud"])
    for end in (source, sink):
        end.log.setLevel("WARNING")

    replies: list[str] = []
    for request in link["requests"]:
        await source.write(bytes.fromhex(request))
        await source.wait()
        reply = bytearray()
        try:
            while reply.count(FLAG) < 2 and len(reply) < 4096:
                reply += await with_timeout(sink.read(1), link["timeout_us"], "us")
        except SimTimeoutError:
            break  # a board that has fallen silent will not come back
        replies.append(reply.hex())
        print(f"progress: {len(replies)} of {len(link['requests'])} replies", flush=True)
    (folder / "outcome.json").write_text(json.dumps({"replies": replies}))
