"""Densities given in the scaling variable x = (p − p_c) L^(1/ν), a window for each size."""

import math
from collections.abc import Sequence
from fractions import Fraction

from sweep184.errors import InputError
from sweep184.models.protocol import Parameter
from sweep184.spec.numerals import DIGITS

SCALED_DENSITY = Parameter("scaled_density", "(density − critical_density) × lattice_size^(1/nu)")
CRITICAL_DENSITY = Parameter("critical_density", "centre of the window", minimum=0, maximum=1)
NU = Parameter("nu", "exponent of the window's width", minimum=0.1)


def scaled_densities(
    scaled: Sequence[float], critical: float, nu: float, size: int, ensemble: str
) -> list[float]:
    """p = critical + x · size^(−1/nu) for each x, in few enough decimals to be typed.

    The rounding of one x never depends on the others, so a finer grid keeps the coarser's points.
    """
    width = size ** (-1 / nu)
    densities = set()
    for x in scaled:
        density = Fraction(repr(critical)) + Fraction(x * width)
        if not -1e-15 <= density <= 1 + 1e-15:
            low, high = (math.trunc(100 * edge / width) / 100 for edge in (-critical, 1 - critical))
            raise InputError(
                f"scaled_density = {x} gives a density of {float(density):.4g} at lattice_size = "
                f"{size}. Keep it between {low} and {high}, or give small sizes their own grid."
            )
        if x == 0:  # one label for the critical point, whatever the size
            densities.add(critical)
            continue
        if ensemble == "fixed":  # N/L to within a twentieth of a car
            cars = round(density * size)
            if cars == math.floor(Fraction(repr(critical)) * size + Fraction(1, 2)):
                densities.add(critical)
                continue
            density, decimals = Fraction(cars, size), len(str(size - 1)) + 1
        else:  # x to within 0.0005
            decimals = math.ceil(math.log10(size) / nu - 1e-9) + 3
        densities.add(float(round(density, min(decimals, DIGITS))))
    return sorted(densities)
