"""Exact laws of a block of cars on an open road."""
