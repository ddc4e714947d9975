"""Distributed parameter sweeps of the rule 184 traffic automaton.

The names below, `sweep184.theory` and `sweep184.figures` are public. All else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep184._version import __version__ as __version__

if TYPE_CHECKING:
    from sweep184 import figures as figures, theory as theory
    from sweep184.analysis.check.api import check as check
    from sweep184.analysis.check.result import CheckResult as CheckResult
    from sweep184.analysis.estimate.api import estimate as estimate
    from sweep184.analysis.estimate.summary import summary as summary
    from sweep184.analysis.scaling.api import scaling as scaling
    from sweep184.analysis.scaling.collapse.api import collapse as collapse
    from sweep184.analysis.scaling.result import Scaling as Scaling
    from sweep184.errors import SweepError as SweepError, SweepWarning as SweepWarning
    from sweep184.execution.merge import merge as merge
    from sweep184.execution.one_sample import initial_state as initial_state, measure as measure
    from sweep184.execution.run import run as run
    from sweep184.models.rule184.surface import height_profile as height_profile
    from sweep184.protocol.batch import Batch as Batch
    from sweep184.protocol.declarations import (
        Axis as Axis,
        Parameter as Parameter,
        Variable as Variable,
    )
    from sweep184.protocol.exponent import Exponent as Exponent
    from sweep184.protocol.model import Model as Model
    from sweep184.protocol.prediction import Prediction as Prediction
    from sweep184.protocol.quantity import Quantity as Quantity
    from sweep184.store.reading.dataset import open_sweep as open_sweep

# Imported on first use, so that `sweep184 --help` waits for neither xarray nor numba.
_HOMES = {
    "Axis": "protocol.declarations",
    "Batch": "protocol.batch",
    "CheckResult": "analysis.check.result",
    "Exponent": "protocol.exponent",
    "Model": "protocol.model",
    "Parameter": "protocol.declarations",
    "Prediction": "protocol.prediction",
    "Quantity": "protocol.quantity",
    "Scaling": "analysis.scaling.result",
    "SweepError": "errors",
    "SweepWarning": "errors",
    "Variable": "protocol.declarations",
    "check": "analysis.check.api",
    "collapse": "analysis.scaling.collapse.api",
    "estimate": "analysis.estimate.api",
    "height_profile": "models.rule184.surface",
    "initial_state": "execution.one_sample",
    "measure": "execution.one_sample",
    "merge": "execution.merge",
    "open_sweep": "store.reading.dataset",
    "run": "execution.run",
    "scaling": "analysis.scaling.api",
    "summary": "analysis.estimate.summary",
}

__all__ = sorted([*_HOMES, "__version__", "figures", "theory"])


def __getattr__(name: str) -> Any:
    if name in ("figures", "theory"):
        return import_module(f"sweep184.{name}")
    if name in _HOMES:
        return getattr(import_module(f"sweep184.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'sweep184' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
