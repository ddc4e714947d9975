"""What the fits return."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sweep184.protocol.exponent import Exponent
from sweep184.protocol.ring import DENSITY

Floats = NDArray[np.float64]

OMEGA_RANGE = (2**-3.5, 4.0)
"""As ω → 0 a correction becomes a change of z and ν, so any fit must bound it somewhere."""

_DENSITY_NAME = "critical_density"

LONG_NAMES = {
    "critical_point": "critical point",
    "z": "power z of L",
    "nu": "correlation exponent ν",
    "omega": "correction exponent ω",
    "z_critical": "z at the critical point alone",
}
"""What a collapse gives."""


class TooLittleData(Exception):
    """A fit cannot be made. The message says what data would allow it."""


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """One fitted number."""

    value: float
    statistical_error: float
    """The spread of `resamples`."""
    systematic_error: float
    """From varying the smallest size, the window and the order of the fit."""
    chi2_per_dof: float
    resamples: Floats
    """The value again, for each resampling of the seeds."""
    held: Mapping[str, float] = field(default_factory=dict)
    """What was held fixed in this fit."""
    problems: tuple[str, ...] = ()
    """Why the fit is poor, and what data would help. Empty for a good fit."""
    assumptions: tuple[str, ...] = ()
    """What the fit took for granted, since the data could not show it. Each is a clause."""

    @property
    def error(self) -> float:
        """The total standard error."""
        return math.hypot(self.statistical_error, self.systematic_error)

    @property
    def poor(self) -> bool:
        return bool(self.problems)

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        """A number's format, such as ".3f", gives the value alone."""
        return format(self.value if spec[-1:] in tuple("eEfFgG%") else repr(self), spec)

    def __repr__(self) -> str:
        return with_error(self.value, self.error) + (" (poor)" if self.poor else "")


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
        order = dict.fromkeys([_DENSITY_NAME, *LONG_NAMES, *self.declared, *self.fitted])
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
            for name in {"z", "nu", "critical_point", _DENSITY_NAME} & self.fitted.keys():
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
        from sweep184.analysis.scaling.views import effective_exponents

        return effective_exponents(self)

    def crossings(self) -> xr.Dataset:
        """Where the curves y / L^z of each two successive sizes cross.

        The result has `value` and `error` over `lattice_size`, the pair's geometric mean. They are
        NaN where the two curves do not clearly cross.
        """
        from sweep184.analysis.scaling.views import crossings

        return crossings(self)

    def residuals(self) -> xr.Dataset:
        """For each point that the collapse used: its `x`, and its `residual` in its own errors."""
        from sweep184.analysis.scaling.views import residuals

        return residuals(self)

    def by_smallest_size(self) -> xr.Dataset:
        """The collapse again, with the small sizes left out one by one until three remain.

        The result has `value`, `error` and `poor` over `name` and `lattice_size`, which is the
        smallest size kept. A sound result stays within its errors.
        """
        from sweep184.analysis.scaling.views import by_smallest_size

        return by_smallest_size(self)

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each fitted number, with its errors, and its exact value if one is known."""
        from sweep184.analysis.scaling.tables import dataframe

        return dataframe(self)

    def to_latex(self) -> str:
        """A `tabular` for a paper, which needs no package. Poor fits are marked."""
        from sweep184.analysis.scaling.tables import latex

        return latex(self)

    def _repr_html_(self) -> str:
        from sweep184.analysis.scaling.tables import html

        return html(self)

    def __repr__(self) -> str:
        from sweep184.analysis.scaling.tables import text

        return text(self)


def _renamed(table: Mapping[str, Any]) -> dict[str, Any]:
    return {_DENSITY_NAME if name == "critical_point" else name: v for name, v in table.items()}


def distinct(result: Scaling, names: Iterable[str]) -> list[str]:
    """Without the second name of the critical density."""
    return [name for name in names if name != "critical_point" or result.control != DENSITY.name]


def about(result: Scaling, name: str) -> Exponent:
    """What is declared of a number, with a long name in any case."""
    key = "critical_point" if name == _DENSITY_NAME else name
    declared = result.declared.get(key, Exponent(key))
    usual = f"critical {result.control}" if key == "critical_point" else LONG_NAMES.get(key, key)
    return replace(declared, long_name=declared.long_name or usual)


def is_held(name: str, fitted: Fitted) -> bool:
    return name in fitted.held or (name == "critical_point" and _DENSITY_NAME in fitted.held)


def left_open(omega: Fitted) -> bool:
    """Whether a fitted ω is mostly noise."""
    return omega.error > omega.value / 2 or omega.value in OMEGA_RANGE


def with_error(value: float, error: float) -> str:
    """`2.005(6)` or `1.00027(19)`: the error in units of the last digit.

    As in the Particle Data Group's rule, it has two digits up to 35, and else one.
    """
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.10g}" if error == 0 else f"{value:.6g}({error:g})"
    place = math.floor(math.log10(error))
    place -= error < 3.55 * 10.0**place
    digits = round(error / 10.0**place)
    power = math.floor(math.log10(max(abs(value), error)))
    if place > 0 or power < -4:
        shown = f"{round(value / 10.0**place) * 10.0 ** (place - power):.{power - place}f}"
        return f"{shown}({digits})e{power}"
    return f"{round(value, -place) + 0.0:.{-place}f}({digits})"


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
