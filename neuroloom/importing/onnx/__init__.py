"""Reads the network in an ONNX file. Nothing in the file runs or is fetched."""
