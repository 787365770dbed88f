"""Exact algebra, under a budget: closed forms and elimination."""
