"""The release's number. It lies in the lowest layer, as the Verilog records it too."""

__version__ = "0.3.0"
