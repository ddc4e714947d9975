"""The numbers of a fit, and what they are called."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep184.protocol.exponent import Exponent
from sweep184.protocol.ring import DENSITY, SIZE

Floats = NDArray[np.float64]

OMEGA_RANGE = (2**-3.5, 4.0)
"""As ω → 0 a correction becomes a change of z and ν, so any fit must bound it somewhere."""

IMPRECISE = 0.1
"""An error above this share of a number's scale."""

DENSITY_NAME = "critical_density"


class TooLittleData(Exception):
    """A fit cannot be made. The message says what data would allow it."""


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """One fitted number of a `Scaling`. It prints as 2.005(6), which means 2.005 ± 0.006.

    Attributes
    ----------
    value : float
        The number. `float(fitted)` gives it too.
    error : float
        Its total standard error, which is the one to quote. Its two parts add in quadrature.
    statistical_error : float
        From the noise of the data. It is the spread of `resamples`.
    systematic_error : float
        From the corrections and the forms of the fit that the data allow.
    chi2_per_dof : float
        χ² for each degree of freedom, of the fit that the number comes from.
    resamples : numpy.ndarray
        The value again, for each of 200 draws of the noise. Those of two fits are independent.
    held : dict
        What was held fixed in this fit.
    poor : bool
        Whether to distrust the number.
    problems : tuple of str
        Why the fit is poor, and what data would help. Empty for a good fit.
    imprecise : bool
        Whether the error is wide, though honest.
    advice : str
        What would narrow such an error. Otherwise it is empty.
    assumptions : tuple of str
        What the fit took for granted, since the data could not show it. Each is a clause.
    """

    value: float
    statistical_error: float
    systematic_error: float
    chi2_per_dof: float
    resamples: Floats
    held: Mapping[str, float] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    advice: str = ""

    @property
    def error(self) -> float:
        """The total standard error."""
        return math.hypot(self.statistical_error, self.systematic_error)

    @property
    def poor(self) -> bool:
        return bool(self.problems)

    @property
    def imprecise(self) -> bool:
        return bool(self.advice)

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        """A number's format, such as ".3f", gives the value alone."""
        return format(self.value if spec[-1:] in tuple("eEfFgG%") else repr(self), spec)

    def __repr__(self) -> str:
        return with_error(self.value, self.error) + (" (poor)" if self.poor else "")


def is_held(name: str, fitted: Fitted) -> bool:
    return name in fitted.held or (name == "critical_point" and DENSITY_NAME in fitted.held)


def scale_of(name: str, value: float, controls: Floats) -> float:
    """What a number's error is to be compared with."""
    return {"critical_point": np.ptp(controls), "z": max(1, abs(value))}.get(name, abs(value))


def left_open(omega: Fitted) -> bool:
    """Whether a fitted ω is within three errors of 0, where its error is far from Gaussian."""
    return omega.error > omega.value / 3 or omega.value in OMEGA_RANGE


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


LONG_NAMES = {
    "critical_point": "critical point",
    "z": "power z of L",
    "nu": "correlation exponent ν",
    "omega": "correction exponent ω",
    "z_critical": "z at the critical point alone",
}
"""What a collapse gives."""

NEVER_MEASURED = "the model has no such variable"
"""Why a fit is skipped that no reader need hear of. JSON keeps its key."""


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Mapping[str, Fitted]):
    """The data of a `Scaling`, which its views and formats work on."""

    fitted: Mapping[str, Fitted]
    skipped: Mapping[str, str] = field(default_factory=dict)
    points: xr.Dataset | None = None
    tau: xr.Dataset | None = None
    _: KW_ONLY
    control: str = DENSITY.name
    size: str = SIZE
    left_out: tuple[str, ...] = ()
    variable: str | None = None
    declared: Mapping[str, Exponent] = field(default_factory=dict)
    """What the model says of each number. It is added once the fits are done."""
    symbols: Mapping[str, str] = field(default_factory=dict)
    refit: Callable[..., Fits] | None = None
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


def _renamed(table: Mapping[str, Any]) -> dict[str, Any]:
    return {DENSITY_NAME if name == "critical_point" else name: v for name, v in table.items()}


def distinct(result: Fits, names: Iterable[str]) -> list[str]:
    """Without the second name of the critical density."""
    return [name for name in names if name != "critical_point" or result.control != DENSITY.name]


def about(result: Fits, name: str) -> Exponent:
    """What is declared of a number, with a long name in any case."""
    key = "critical_point" if name == DENSITY_NAME else name
    declared = result.declared.get(key, Exponent(key))
    size = "L" if result.size == SIZE else result.size
    names = LONG_NAMES | {"critical_point": f"critical {result.control}", "z": f"power z of {size}"}
    usual = names.get(key, key)
    return replace(declared, long_name=declared.long_name or usual)
