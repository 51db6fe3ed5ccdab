"""A bank of autoassociators."""
