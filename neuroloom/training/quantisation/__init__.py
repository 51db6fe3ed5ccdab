"""Post-training quantisation: from a float network to the integers that a core computes with.

An integer q stands for the real value q × scale. Scales are per channel. There are no zero points
inside a core: that of the features is folded into the first layer's biases. A dense layer is a 1x1
convolution of a map of one pixel, so one quantiser serves every network. A core computes

    y = activation(round((gain · W·x + b) / 2^shift))

where the gain and the shift are the requantisation: they take the accumulator to the output's
scale. For each layer in turn, the quantiser

1. folds the inputs' scales into the weights, which then multiply integers;
2. calibrates: it runs the float network on samples, and takes the output's scale from the range
   that it sees, with percentile clipping;
3. rounds the weights. Their scale is the output's over 2^shift, so no gain is needed. Only a `Cnn`
   has gains, for scales that were fixed elsewhere, or by a table;
4. rounds the bias, with bias correction for the mean error of the rounded weights.

An example, at 8 bits: y = relu(0.8·a − 0.3·b + 0.1), where a and b are bytes of scale 1/255,
calibrated on the four pairs of 0 and 255.

    output scale  y's top percentile is 0.8999. With 5% of headroom, 0.9449 / 255 = 0.003705.
    weights       (0.8, −0.3) / 255 / 0.003705 = (0.8467, −0.3175). The longest shift at which
                  both fit is 7, for (108.37, −40.64), which rounds to (108, −41).
    bias          0.1 / 0.003705 × 2^7 = 3454. Rounding took 0.37 and 0.36 off the weights, whose
                  inputs average 127.5, so bias correction adds about 93: 3548 in all.
    a sample      (200, 50) gives round((108·200 − 41·50 + 3548) / 2^7) = 180, which stands for
                  0.667. In float it is 0.669.

Read `quantiser.py` first, then `requantisation.py` for step 2 and `weights.py` for steps 3 and 4.
`precision.py` chooses the widths. `mlp.py` makes a whole `Mlp`, with `fine_tuning.py` for narrow
weights, and `margins.py` and `sparsity.py` for what a network holds besides its layers.
"""
