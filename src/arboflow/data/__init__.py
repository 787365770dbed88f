"""Surveillance files, as agencies publish them, to a series."""
