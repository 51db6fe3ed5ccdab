"""AMAXNET: selects the element of a given rank. Nothing is trained."""
