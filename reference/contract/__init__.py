"""What a build folder stores of its core: the streams, the timing and the memory map."""
