"""NNC: the class of the nearest template."""
