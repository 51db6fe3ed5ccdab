"""Plain Verilog identifiers for what the Amaranth source named."""

import re
from collections import defaultdict
from collections.abc import Iterable

from .netlist import Net, Wire

# Verilog-2005 and SystemVerilog, because many tools read a .v file as the latter.
_KEYWORDS = """
accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before
begin bind bins binsof bit bool break buf bufif0 bufif1 byte case casex casez cell chandle checker
class clocking cmos config const constraint context continue cover covergroup coverpoint cross
deassign default defparam design disable dist do edge else end endcase endchecker endclass
endclocking endconfig endfunction endgenerate endgroup endinterface endmodule endpackage
endprimitive endprogram endproperty endsequence endspecify endtable endtask enum event eventually
expect export extends extern final first_match for force foreach forever fork forkjoin function
generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins implements implies
import incdir include initial inout input inside instance int integer interconnect interface
intersect join join_any join_none large let liblist library local localparam logic longint
macromodule mailbox matches medium modport module nand negedge nettype new nexttime nmos nor
noshowcancelled not notif0 notif1 null or output package packed parameter pmos posedge primitive
priority process program property protected pull0 pull1 pulldown pullup pulsestyle_ondetect
pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime ref reg reject_on
release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually s_nexttime
s_until s_until_with scalared semaphore sequence shortint shortreal showcancelled signed small soft
solve specify specparam static std string strong strong0 strong1 struct super supply0 supply1
sync_accept_on sync_reject_on table tagged task this throughout time timeprecision timeunit tran
tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union unique unique0 unsigned until
until_with untyped use uwire var vectored virtual void wait wait_order wand weak weak0 weak1 while
wildcard wire with within wone wor wreal xnor xor
"""
KEYWORDS = frozenset(_KEYWORDS.split())
_SILENT_LEVELS = re.compile(r"\b(core|datapath|feeder)\.|\$\d+")
"""Wrappers in the hierarchy, which only make a name longer."""


class Names:
    """Hands out each identifier once."""

    def __init__(self, wires: Iterable[Wire], taken: Iterable[str]) -> None:
        self._taken = {*KEYWORDS, *taken}
        self._counts: defaultdict[str, int] = defaultdict(int)
        self._places: defaultdict[Net, list[tuple[Wire, int]]] = defaultdict(list)
        for wire in wires:
            for position, net in enumerate(wire.nets):
                if isinstance(net, int):
                    self._places[net].append((wire, position))

    def given(self, nets: list[Net], *, or_consumer: bool = False) -> str | None:
        """The source's best name for these nets: a whole signal, in the module that drives it."""
        options = [
            (wire.consumer, len(wire.nets) > len(nets), -wire.name.count("."), wire.name, position)
            for wire, position in self._places.get(nets[0], ())
            if (or_consumer or not wire.consumer)
            and not wire.name.split(".")[-1].startswith("port$")
        ]
        if not options:
            return None
        _, partial, _, name, position = min(options)
        return f"{name}_{position}" if partial else name

    def claim(self, wanted: str) -> str:
        path = _SILENT_LEVELS.sub("", wanted.lstrip("\\"))
        name = base = re.sub(r"\W+", "_", path, flags=re.ASCII).strip("_")
        while name in self._taken:
            self._counts[base] += 1
            name = f"{base}_{self._counts[base]}"
        self._taken.add(name)
        return name
