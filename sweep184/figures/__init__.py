"""Plots. Each draws on `ax`, or on a new figure, and returns the axes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep184.figures.canvas import save
from sweep184.figures.estimates import plot_estimate
from sweep184.figures.fit_diagnostics import (
    plot_crossings,
    plot_distribution,
    plot_effective_exponents,
    plot_residuals,
    plot_smallest_size,
)
from sweep184.figures.fits import plot_collapse, plot_tau

if TYPE_CHECKING:
    from sweep184.models.traffic.diagram_plots import plot_height, plot_spacetime

_OF_RULE_184 = ("plot_height", "plot_spacetime")
__all__ = sorted([*(name for name in globals() if name.startswith("plot_")), *_OF_RULE_184, "save"])


def __getattr__(name: str) -> Any:
    """Two plots of one model are public under this package's name."""
    if name in _OF_RULE_184:
        return getattr(import_module("sweep184.models.traffic.diagram_plots"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
