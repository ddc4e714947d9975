"""What the fits return."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import pandas as pd
import xarray as xr

from sweep184.analysis.scaling import tables, views
from sweep184.analysis.scaling.fitted import DENSITY_NAME, Fitted
from sweep184.analysis.scaling.names import LONG_NAMES, about
from sweep184.protocol.exponent import Exponent
from sweep184.protocol.ring import DENSITY


@dataclass(frozen=True, eq=False, repr=False)
class Scaling(Mapping[str, Fitted]):
    """Fitted numbers by name, as in `fit["nu"].value`. Print it for a table."""

    fitted: Mapping[str, Fitted]
    skipped: Mapping[str, str] = field(default_factory=dict)
    """For each number that could not be fitted, the reason."""
    points: xr.Dataset | None = None
    """The collapse: `x`, `value` and `error` over L^z, the fit's `correction`, and `used`."""
    tau: xr.Dataset | None = None
    """τ where it could be measured: `value`, `error` and, if the model knows it, `exact`."""
    _: KW_ONLY
    control: str = DENSITY.name
    left_out: tuple[str, ...] = ()
    """The points that the collapse did not use: a clause for each reason, with count and names."""
    variable: str | None = None
    declared: Mapping[str, Exponent] = field(default_factory=dict)
    """What the model says of each number. It is added once the fits are done."""
    refit: Callable[..., Scaling] | None = None
    """The collapse again, of some sizes. With `plain_at`, a plain one at that critical point."""

    def __post_init__(self) -> None:
        # Where the control is the density, its critical point goes by that name too.
        if self.control == DENSITY.name:
            fitted = {
                name: replace(one, held=_renamed(one.held)) for name, one in self.fitted.items()
            }
            object.__setattr__(self, "fitted", fitted | _renamed(fitted))
            object.__setattr__(self, "skipped", {**self.skipped, **_renamed(self.skipped)})

    def __getitem__(self, name: str) -> Fitted:
        if name in self.skipped:
            raise KeyError(f"{name} was not fitted: {self.skipped[name]}")
        return self.fitted[name]

    def __iter__(self) -> Iterator[str]:
        order = dict.fromkeys([DENSITY_NAME, *LONG_NAMES, *self.declared, *self.fitted])
        return (name for name in order if name in self.fitted)

    def __len__(self) -> int:
        return len(self.fitted)

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers and strings, fit for strict JSON."""
        result: dict[str, Any] = {}
        for name, fitted in self.items():
            numbers = ("value", "error", "statistical_error", "systematic_error", "chi2_per_dof")
            result[name] = {key: _finite(getattr(fitted, key)) for key in numbers} | {
                "held": dict(fitted.held),
                "poor": fitted.poor,
                "problems": list(fitted.problems),
                "assumptions": list(fitted.assumptions),
                "exact": about(self, name).exact,
            }
        for name, reason in self.skipped.items():
            result[name] = {"value": None, "error": None, "skipped": reason}
        if self.left_out:
            for name in {"z", "nu", "critical_point", DENSITY_NAME} & self.fitted.keys():
                result[name]["left_out"] = list(self.left_out)
        if self.tau is not None:
            columns = {
                str(name): array.values.tolist() for name, array in self.tau.variables.items()
            }
            result["tau"] = [
                {name: _finite(column[i]) for name, column in columns.items()}
                for i in range(self.tau.sizes["point"])
            ]
        return result

    def effective_exponents(self) -> xr.Dataset:
        """z and ν from each two successive sizes alone, with statistical errors.

        Each pair gets a plain collapse at the fitted critical point. The result has `value` and
        `error` over `name` and `lattice_size`, which is the pair's geometric mean. A drift with
        the size is the corrections to scaling.
        """
        return views.effective_exponents(self)

    def crossings(self) -> xr.Dataset:
        """Where the curves y / L^z of each two successive sizes cross.

        The result has `value` and `error` over `lattice_size`, the pair's geometric mean. They are
        NaN where the two curves do not clearly cross.
        """
        return views.crossings(self)

    def residuals(self) -> xr.Dataset:
        """For each point that the collapse used: its `x`, and its `residual` in its own errors."""
        return views.residuals(self)

    def by_smallest_size(self) -> xr.Dataset:
        """The collapse again, with the small sizes left out one by one until three remain.

        The result has `value`, `error` and `poor` over `name` and `lattice_size`, which is the
        smallest size kept. A sound result stays within its errors.
        """
        return views.by_smallest_size(self)

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each fitted number, with its errors, and its exact value if one is known."""
        return tables.dataframe(self)

    def to_latex(self) -> str:
        """A `tabular` for a paper, which needs no package. Poor fits are marked."""
        return tables.latex(self)

    def _repr_html_(self) -> str:
        return tables.html(self)

    def __repr__(self) -> str:
        return tables.text(self)


def _renamed(table: Mapping[str, Any]) -> dict[str, Any]:
    return {DENSITY_NAME if name == "critical_point" else name: v for name, v in table.items()}


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
