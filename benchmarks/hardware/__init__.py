"""Parts whose figures depend on the generated Verilog."""
