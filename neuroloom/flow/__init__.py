"""The steps from a model to Verilog, evidence, a bitstream and a live board."""
