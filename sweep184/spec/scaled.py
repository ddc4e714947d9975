"""A parameter given in the scaling variable x = (p − p_c) L^(1/ν): a window for each size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from sweep184.errors import InputError
from sweep184.protocol.declarations import Parameter
from sweep184.protocol.model import Model, all_parameters
from sweep184.protocol.ring import DENSITY, LATTICE_SIZE
from sweep184.spec.numerals import DIGITS, significant

NU = Parameter("nu", "exponent of the window's width", minimum=0.1)


@dataclass(frozen=True)
class Window:
    """The keys `scaled_NAME` and `critical_NAME` of one parameter."""

    parameter: Parameter

    @property
    def scaled(self) -> Parameter:
        name = self.parameter.name
        return Parameter(f"scaled_{name}", f"({name} − critical_{name}) × lattice_size^(1/nu)")

    @property
    def critical(self) -> Parameter:
        name = f"critical_{self.parameter.name}"
        return replace(self.parameter, name=name, long_name="centre of the window", integer=False)

    def values(
        self, scaled: Sequence[float], critical: float, nu: float, size: float, ensemble: str
    ) -> list[float]:
        """critical + x · size^(−1/nu) for each x, in few enough decimals to be typed.

        The rounding of one x never depends on the others, so a finer grid keeps the coarser's.
        """
        name, low, high = self.parameter.name, self.parameter.minimum, self.parameter.maximum
        if size <= 0:
            raise InputError(f"scaled_{name} needs a positive lattice_size, not {size}.")
        width = size ** (-1 / nu)
        values = set()
        for x in scaled:
            value = Fraction(repr(critical)) + Fraction(x * width)
            if not low - 1e-15 <= value <= high + 1e-15:
                least, most = (_truncated((edge - critical) / width) for edge in (low, high))
                raise InputError(
                    f"scaled_{name} = {x} gives a {name} of {float(value):.4g} at lattice_size = "
                    f"{size}. Keep it between {least} and {most}, or give small sizes their own "
                    "grid."
                )
            decimals = math.ceil(math.log10(size) / nu - 1e-9) + 3  # x to within 0.0005
            if self.parameter.integer:
                values.add(float(round(value)))
            elif x == 0:  # one label for the critical point, whatever the size
                values.add(critical)
            elif self.parameter is not DENSITY:  # of any magnitude, so x keeps three digits too
                decimals += max(0, -1 - math.floor(math.log10(abs(x))))
                values.add(min(max(significant(float(round(value, decimals))), low), high))
            elif ensemble == "fixed":
                values.add(_whole_cars(value, critical, int(size)))
            else:
                values.add(float(round(value, min(decimals, DIGITS))))
        return sorted(map(int, values) if self.parameter.integer else values)


def windows(model: Model) -> list[Window]:
    """One for each number of a model that has a size. Its own parameters keep their names."""
    names = [parameter.name for parameter in all_parameters(model)]
    if LATTICE_SIZE.name not in names:
        return []
    numbers = [p for p in all_parameters(model) if p.choices is None]
    found = [Window(p) for p in numbers if p.name != LATTICE_SIZE.name]
    return [w for w in found if {w.scaled.name, w.critical.name, NU.name}.isdisjoint(names)]


def _whole_cars(density: Fraction, critical: float, size: int) -> float:
    """N/L, to within a twentieth of a car."""
    cars = round(density * size)
    if cars == math.floor(Fraction(repr(critical)) * size + Fraction(1, 2)):
        return critical
    return float(round(Fraction(cars, size), min(len(str(size - 1)) + 1, DIGITS)))


def _truncated(x: float) -> float:
    return math.trunc(100 * x) / 100 if math.isfinite(x) else x
