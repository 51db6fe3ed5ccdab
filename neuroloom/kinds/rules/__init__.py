"""Rules that a person can read and edit."""
