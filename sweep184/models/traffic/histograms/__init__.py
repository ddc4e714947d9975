"""Compiled code for the groups `jams` and `stops` at speed 1."""
