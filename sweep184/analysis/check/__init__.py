"""Holds results to their model's laws, bounds and identities."""
