"""The boards known by name, with their chips and USB bridges."""
