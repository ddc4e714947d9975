"""Distributed parameter sweeps of the rule 184 traffic automaton.

The names below, `sweep184.theory` and `sweep184.figures` are public. All else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep184._version import __version__

if TYPE_CHECKING:
    from sweep184 import figures, theory
    from sweep184.analysis.check.api import check
    from sweep184.analysis.check.result import CheckResult
    from sweep184.analysis.estimate.api import estimate
    from sweep184.analysis.scaling.api import scaling
    from sweep184.analysis.scaling.collapse.api import collapse
    from sweep184.analysis.scaling.result import Scaling
    from sweep184.errors import SweepError, SweepWarning
    from sweep184.execution.merge import merge
    from sweep184.execution.one_sample import initial_state, measure
    from sweep184.execution.run import run
    from sweep184.models.rule184.surface import height_profile
    from sweep184.protocol.batch import Batch
    from sweep184.protocol.declarations import Axis, Parameter, Variable
    from sweep184.protocol.exponent import Exponent
    from sweep184.protocol.model import Model
    from sweep184.protocol.prediction import Prediction
    from sweep184.protocol.quantity import Quantity
    from sweep184.store.reading.dataset import open_sweep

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
}

__all__ = [
    "Axis",
    "Batch",
    "CheckResult",
    "Exponent",
    "Model",
    "Parameter",
    "Prediction",
    "Quantity",
    "Scaling",
    "SweepError",
    "SweepWarning",
    "Variable",
    "__version__",
    "check",
    "collapse",
    "estimate",
    "figures",
    "height_profile",
    "initial_state",
    "measure",
    "merge",
    "open_sweep",
    "run",
    "scaling",
    "theory",
]


def __getattr__(name: str) -> Any:
    if name in ("figures", "theory"):
        return import_module(f"sweep184.{name}")
    if name in _HOMES:
        return getattr(import_module(f"sweep184.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'sweep184' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
