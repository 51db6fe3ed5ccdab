"""From Verilog to a bitstream, by Yosys and nextpnr."""
