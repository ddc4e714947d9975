"""Means and other statistics, with their errors."""
