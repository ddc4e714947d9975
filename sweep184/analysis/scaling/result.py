"""What the fits return."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Floats = NDArray[np.float64]

OMEGA_RANGE = (0.25, 4.0)
"""As ω → 0 a correction becomes a change of z and ν, so any fit must bound it somewhere."""

LONG_NAMES = {
    "critical_density": "critical density p_c",
    "z": "dynamic exponent z",
    "nu": "correlation exponent ν",
    "omega": "correction exponent ω",
    "z_critical": "z at the critical point alone",
    "gamma": "exponent γ of τ(p)",
    "delay_exponent": "total delay's exponent",
    "lifetime_tail": "tail of the jam lifetimes",
    "cluster_lifetime_tail": "tail of the cluster lifetimes",
    "cluster_delay_tail": "tail of the cluster delays",
}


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

    @property
    def error(self) -> float:
        """The total standard error."""
        return math.hypot(self.statistical_error, self.systematic_error)

    @property
    def poor(self) -> bool:
        return bool(self.problems)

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
    """τ where it could be measured: `value`, `error` and, for rule 184, `exact`."""

    def __getitem__(self, name: str) -> Fitted:
        if name in self.skipped:
            raise KeyError(f"{name} was not fitted: {self.skipped[name]}")
        return self.fitted[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name in LONG_NAMES if name in self.fitted)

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
            }
        for name, reason in self.skipped.items():
            result[name] = {"value": None, "error": None, "skipped": reason}
        if self.tau is not None:
            columns = {
                str(name): array.values.tolist() for name, array in self.tau.variables.items()
            }
            result["tau"] = [
                {name: _finite(column[i]) for name, column in columns.items()}
                for i in range(self.tau.sizes["point"])
            ]
        return result

    def __repr__(self) -> str:
        rows = [("", *HEADINGS), *((name, *cells(name, self[name])) for name in self)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] if self else []
        return "\n".join(lines + [fill(note, 100, subsequent_indent="  ") for note in notes(self)])


HEADINGS = ("value", "statistical", "systematic", "χ²/dof", "")


def left_open(omega: Fitted) -> bool:
    """Whether a fitted ω is mostly noise."""
    return omega.error > omega.value / 2 or omega.value in OMEGA_RANGE


def cells(name: str, fitted: Fitted) -> tuple[str, ...]:
    """A row of the table, under HEADINGS."""
    if name in fitted.held:
        return (f"{fitted.value:.10g}", "", "", "", "held")
    if name == "omega" and left_open(fitted):
        return ("undetermined", "", "", "", "")
    return (
        with_error(fitted.value, fitted.error),
        f"{fitted.statistical_error:.2g}",
        f"{fitted.systematic_error:.2g}",
        f"{fitted.chi2_per_dof:.2f}" if math.isfinite(fitted.chi2_per_dof) else "",
        "poor" if fitted.poor else "",
    )


def notes(result: Scaling) -> list[str]:
    """What was held, what is poor and what was skipped, each said once."""
    names: dict[tuple[str, str], list[str]] = {}
    for name, fitted in result.items():
        for key, value in fitted.held.items():
            if name not in fitted.held:
                names.setdefault((f"{key} = {value:.10g} was held for", ""), []).append(name)
        for problem in fitted.problems:
            names.setdefault(("poor", problem), []).append(name)
    for name, reason in result.skipped.items():
        names.setdefault(("skipped", reason), []).append(name)
    return [
        f"{kind} {', '.join(which)}{text and ': '}{text}" for (kind, text), which in names.items()
    ]


def with_error(value: float, error: float) -> str:
    """`1.9931 ± 0.0098`: the error to two digits, and the value to match."""
    if not 0 < error < math.inf:
        return f"{value:.6g} ± {error:g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
