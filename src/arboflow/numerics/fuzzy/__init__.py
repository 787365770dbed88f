"""Membership shapes and fuzzy integrals. Nothing here knows epidemiology."""
