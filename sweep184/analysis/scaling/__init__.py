"""Finite-size scaling."""

from sweep184.analysis.scaling.collapse import collapse
from sweep184.analysis.scaling.everything import scaling
from sweep184.analysis.scaling.result import Scaling

__all__ = ["Scaling", "collapse", "scaling"]
