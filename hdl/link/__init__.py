"""The board's side of the serial link. docs/link.md specifies the protocol.

    rx ─► UartReceiver ─► RequestQueue ─► RunLengthDecoder ─► Dispatcher ◄─► core
          FlashReader ──┘ (at power-up)                           │
    tx ◄─ UartTransmitter ◄─ Framer ◄─────────────────────────────┘

:class:`Shell` wires these together. A ``BaudSelector`` gives both UARTs their bit time.
"""

from .shell import Shell

__all__ = ["Shell"]
