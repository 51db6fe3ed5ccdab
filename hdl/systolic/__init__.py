"""The systolic array, and the parts around it that every engine core shares.

The array is a row of *lanes*. On each clock it takes one input value and the address of a *weight
row*, which holds a weight for each lane, and every lane adds its product to a sum of its own. A
*flush* ends the sums and shifts them out, one a clock. The work between two flushes is a *pass*:
it computes one neuron, or one output channel, in each lane.

Two controllers drive the array. An ``Engine`` runs small dense layers from a ``Sequencer``. A
``Stage`` runs convolutions, and dense layers as convolutions whose window is their whole input::

    WindowAddressGenerator ──► BitmaskLookup ──► ZeroSkipper ── weight row, flush ──┐
          │ block address            ▲ bitmask       │ address of a                 │
          ▼                          │               ▼ value that is not 0          ▼
    ┌───────────────────────────────────────────────────────┐     value     ┌───────────────┐
    │                   FeatureMapMemory                    │──────────────►│ SystolicArray │
    └───────────────────────────────────────────────────────┘               └───────────────┘
          ▲ the next layer's input                                                  │ sums
          ├──────────────────────────── Pooler ◄──────── ActivationUnit ◄───────────┘
          ▼ the last layer's output

A convolution with zeros goes through it like this. Take 16 filters of 3x3 over 8 channels, on 8
lanes, with ``Plan.skips_zeros``. (Without it, or with only one channel, zeros are read too.)

1. The input *feature map* arrives a value a clock, into a double buffer. It is stored in *channel
   blocks*: here, the 8 channels of one pixel. Each block has a *bitmask* of the values not 0.
2. Each output position takes two passes, of 8 filters each. For each pass, the address generator
   names the 9 blocks under the window, and their weight rows.
3. Each block's bitmask is looked up. Padding is a block whose bitmask is empty.
4. The zero skipper spends a clock on each set bit, and on each empty block. Only the marked values
   are read, each with its own weight row, so a zero never reaches the array. With 3 of every 8
   values not 0, a pass takes 9 * 3 + 1 = 28 clocks rather than 73.
5. After the window's last block, the skipper flushes the array. While the next pass runs, the 8
   sums get their bias and activation function, are pooled, and are written to the next feature map.
   Its bitmasks are made as it is written, so the zeros of a ReLU are skipped in their turn.

Read in this order:

    array.py             lanes, weight rows and the flush
    stage.py             the drawing above, as a circuit
    feature_maps.py      channel blocks and bitmasks in memory
    window_addresses.py  the loop nest of a convolution
    zero_skipper.py      zero skipping, clock by clock
    weight_layout.py     tiling: which weight lies in which row and lane
    activation.py        bias, rounding, saturation and the activation function
    pooler.py            max and mean pooling
    layer_pipeline.py    several stages in a row, as a ``Plan`` (plan.py) lays them out
    engine.py            the controller of small dense layers, with sequencer.py

These serve them all: input_buffer.py (the double buffer), operations.py and dual_multiplier.py (a
lane's arithmetic), ram.py and primitives.py (memories, delays, counters), memory_port.py (reloading
the weights) and decisions.py (arg-min).

The clocks of all this are worked out in ``reference.timing``, which the circuits are built from.
"""

from .array import Array, Element, ProcessingElement, SystolicArray
from .engine import Engine
from .plan import Plan, StagePlan

__all__ = ["Array", "Element", "Engine", "Plan", "ProcessingElement", "StagePlan", "SystolicArray"]
