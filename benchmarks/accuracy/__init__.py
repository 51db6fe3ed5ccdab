"""Parts that only train and score, in software."""
