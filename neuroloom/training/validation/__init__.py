"""Cross-validation splits, scores, reject thresholds, and warnings about what looks wrong."""
