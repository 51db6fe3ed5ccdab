"""Rules as text that a person can read and edit. docs/rules.md gives the format."""

from .text import Vocabulary, explain, parse_rules, read_rules, rules_text

__all__ = ["Vocabulary", "explain", "parse_rules", "read_rules", "rules_text"]
