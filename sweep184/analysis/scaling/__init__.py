"""Finite-size scaling: the critical point and the exponents."""
