"""Zadeh's extension principle, by a global search of each α-cut's box."""
