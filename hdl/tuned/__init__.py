"""The tuned form of the constant-depth cores.

A network becomes a :mod:`graph` of LUT-sized gates with its constants folded. :mod:`stages`
cuts the graph into stages for the goal, and :mod:`datapath` turns the stages into Amaranth.
"""
