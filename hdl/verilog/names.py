"""Plain Verilog identifiers for what the Amaranth source named."""

import re
from collections import Counter
from collections.abc import Iterable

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
_SILENT_LEVELS = re.compile(r"\b(core|datapath)\.|\$\d+")
"""Wrappers in the hierarchy, which only make a name longer."""


def identifier(path: str) -> str:
    """A dotted path through the hierarchy as one word."""
    return re.sub(r"[\W_]+", "_", _SILENT_LEVELS.sub("", path), flags=re.ASCII).strip("_")


def prefix_of(place: Iterable[str]) -> str:
    """How the names inside a submodule start."""
    return identifier("".join(f"{level}." for level in place))


class Names:
    """Hands out each identifier once."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = {*KEYWORDS, *taken}
        self._repeats: Counter[str] = Counter()
        self._numbers: Counter[str] = Counter()

    def claim(self, wanted: str) -> str:
        """A second ``x`` is ``x_2nd``, because ``x_1`` would read as a bit or an element of it."""
        name = base = identifier(wanted)
        while name in self._taken:
            self._repeats[base] += 1
            name = f"{base}_{_ordinal(self._repeats[base] + 1)}"
        self._taken.add(name)
        return name

    def numbered(self, stem: str) -> str:
        self._numbers[stem] += 1
        return self.claim(f"{stem}{self._numbers[stem]}")


def _ordinal(number: int) -> str:
    endings = {} if 11 <= number % 100 <= 13 else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"
