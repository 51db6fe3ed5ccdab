"""Reads the network in an ONNX file. Nothing in the file runs or is fetched.

`file.py` opens it, and `graph.py` walks from the input to one output. Each node is checked by
`nodes.py` against `declarations.py`, and then goes one of three ways:

- with only constants as inputs, to constant folding in `constants.py`;
- with a symbolic tensor, to `operators.py` or `spatial.py`, which call the graph builder;
- from a softmax or an arg-max on, to `postprocessing.py`, which leaves it to the host.

`elementwise.py` has the functions of one value, QuantizeLinear among them. `integers.py` tracks
which tensors hold integers. Throughout, a list `inputs` holds a node's operands: arrays for
constants, `SymbolicTensor`s or `ClassScores` for what depends on the sample, and None for one
that is left out.
"""
