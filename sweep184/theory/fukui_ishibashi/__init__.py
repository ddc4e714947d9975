"""Exact laws of the Fukui–Ishibashi model."""
