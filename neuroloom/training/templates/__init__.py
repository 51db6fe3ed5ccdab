"""Templates, as the NNC, the rules and the Hopfield memory learn them."""
