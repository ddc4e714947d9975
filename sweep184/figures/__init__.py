"""Plots. Each draws on `ax`, or on a new figure, and returns the axes."""

from sweep184.figures.estimates import plot_estimate
from sweep184.figures.fits import plot_collapse, plot_tau
from sweep184.models.rule184.figures import plot_height, plot_spacetime

__all__ = ["plot_collapse", "plot_estimate", "plot_height", "plot_spacetime", "plot_tau"]
