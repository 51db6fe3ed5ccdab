"""Logic networks: lookup tables that are trained as the chip's own."""
