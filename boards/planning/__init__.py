"""What is decided before synthesis: a core's size, whether it fits, and the clocks on offer."""
