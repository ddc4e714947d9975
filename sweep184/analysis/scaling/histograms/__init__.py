"""Exponents from histograms: a decay time, and a power-law tail."""
