"""The cocotb bench and its launcher. They are exported as they are, so they need only cocotb."""
