"""The laws of a ring's initial cells."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

from sweep184.errors import InputError

ENSEMBLES = ("bernoulli", "fixed")


def _decimal(number: float) -> Fraction:
    """The number as it was typed: 0.29 is 29/100, not the float just below."""
    return Fraction(repr(float(number)))


@lru_cache(maxsize=16)
def fixed_cars(density: float, lattice_size: int) -> int:
    """N = ⌊pL + ½⌋, the number of cars in the `fixed` ensemble."""
    return math.floor(_decimal(density) * int(lattice_size) + Fraction(1, 2))


def transitions(density: float, correlation: float) -> tuple[Fraction, Fraction]:
    """The chances of a car after a hole and after a car: p(1 − ρ) and p + ρq."""
    p, rho = _decimal(density), _decimal(correlation)
    return p * (1 - rho), p + rho * (1 - p)


def check_initial_state(point: Mapping[str, Any], ensemble: str) -> None:
    """Refuse a point whose rings cannot be drawn."""
    if ensemble not in ENSEMBLES:
        raise InputError(f'there is no ensemble {ensemble!r}: use "bernoulli" or "fixed"')
    density, correlation = point["density"], point.get("correlation", 0)
    if correlation == 0:
        return
    if ensemble == "fixed":
        raise InputError(
            f'correlation {correlation} needs ensemble = "bernoulli", since "fixed" places its '
            "cars uniformly: change the ensemble, or leave the correlation at 0"
        )
    rare, common = sorted((density, 1 - density))
    if rare >= 0 and correlation <= 1 and rare + correlation * common > 1e-9:
        return  # clear of the edge, where only the slow exact arithmetic can tell
    if not all(0 <= chance <= 1 for chance in transitions(density, correlation)):
        p = _decimal(density)
        lowest = math.ceil(-min(p, 1 - p) / max(p, 1 - p) * 10**6) / 10**6
        raise InputError(
            f"no chain of cells has density {density} and correlation {correlation}: at this "
            f"density, use a correlation from {lowest:g} to 1"
        )
