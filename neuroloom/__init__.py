"""From labelled data to verified Verilog and a bitstream."""
