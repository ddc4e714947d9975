"""Exact laws of rule 184 on a ring."""
