"""A parameter given in the scaling variable x = (p − p_c) L^(1/ν): a window for each size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby

from sweep184.errors import InputError
from sweep184.protocol.declarations import Parameter
from sweep184.protocol.model import Model, all_parameters
from sweep184.protocol.ring import DENSITY, LATTICE_SIZE, size_among
from sweep184.protocol.rounding import DIGITS, significant

NU = Parameter("nu", "exponent of the window's width", minimum=0.1)
SCALED_BY = Parameter("scaled_by", "the size with which the window narrows")


@dataclass(frozen=True)
class Window:
    """The keys `scaled_NAME` and `critical_NAME` of one parameter."""

    parameter: Parameter
    by: str = LATTICE_SIZE.name

    @property
    def scaled(self) -> Parameter:
        name = self.parameter.name
        return Parameter(f"scaled_{name}", f"({name} − critical_{name}) × size^(1/nu)")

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
            raise InputError(f"scaled_{name} needs a positive {self.by}, not {size:g}.")
        width, centre = size ** (-1 / nu), Fraction(repr(critical))
        for x in (min(scaled), max(scaled)):
            if not low - 1e-15 <= (value := centre + Fraction(x * width)) <= high + 1e-15:
                least, most = (_truncated((edge - critical) / width) for edge in (low, high))
                raise InputError(
                    f"scaled_{name} = {x} gives a {name} of {float(value):.4g} at {self.by} = "
                    f"{size:.12g}. Keep it between {least} and {most}, or give small sizes their "
                    "own grid."
                )
        if self.parameter.integer:
            return sorted(set(_nearest(centre, [x * width for x in scaled], 1)))

        decimals = math.ceil(math.log10(size) / nu - 1e-9) + 3  # x to within 0.0005
        values = [critical] * (0 in scaled)  # one label for the critical point, whatever the size
        if self.parameter is not DENSITY:  # of any magnitude, so x keeps three digits too
            for more, some in groupby(filter(None, scaled), _leading_zeros):
                rounded = _rounded(centre, [x * width for x in some], decimals + more)
                values += [min(max(significant(value), low), high) for value in rounded]
        elif ensemble == "fixed" and self.by == LATTICE_SIZE.name:
            values += _whole_cars(critical, [x * width for x in scaled if x], int(size))
        else:
            values += _rounded(centre, [x * width for x in scaled if x], min(decimals, DIGITS))
        return list(dict.fromkeys(sorted(values)))


def windows(model: Model) -> list[Window]:
    """One for each number of a model that has another. Its own parameters keep their names."""
    names = [parameter.name for parameter in all_parameters(model)]
    numbers = [p for p in all_parameters(model) if p.choices is None]
    found = [Window(p) for p in numbers if p.name != size_among(names) and len(numbers) > 1]
    return [w for w in found if {w.scaled.name, w.critical.name, NU.name}.isdisjoint(names)]


def _nearest(centre: Fraction, offsets: list[float], scale: int | Fraction) -> list[int]:
    """round((centre + offset) × scale) for each, exactly. Floats decide all but near ties."""
    largest = abs(float(centre)) + max(map(abs, offsets), default=0)
    if not (1e-100 < scale < 1e100 and largest < 1e100):
        return [round((centre + Fraction(offset)) * scale) for offset in offsets]
    start, factor = float(centre), float(scale)
    sure = 0.5 - 1e-15 * largest * factor
    return [
        whole
        if -sure < (rough := (start + offset) * factor) - (whole := round(rough)) < sure
        else round((centre + Fraction(offset)) * scale)
        for offset in offsets
    ]


def _rounded(centre: Fraction, offsets: list[float], decimals: int) -> list[float]:
    top, bottom = (scale := Fraction(10) ** decimals).as_integer_ratio()
    return [whole * bottom / top for whole in _nearest(centre, offsets, scale)]


def _leading_zeros(x: float) -> int:
    return max(0, -1 - math.floor(math.log10(abs(x))))


def _whole_cars(critical: float, offsets: list[float], size: int) -> list[float]:
    """N/L, to within a twentieth of a car."""
    centre, scale = Fraction(repr(critical)), 10 ** min(len(str(size - 1)) + 1, DIGITS)
    critical_cars = math.floor(centre * size + Fraction(1, 2))

    def label(cars: int) -> float:
        whole, rest = divmod(2 * cars * scale + size, 2 * size)
        return (whole if rest else whole - whole % 2) / scale  # a half goes to the even side

    every = _nearest(centre, offsets, size)
    return [critical if cars == critical_cars else label(cars) for cars in every]


def _truncated(x: float) -> float:
    return math.trunc(100 * x) / 100 if math.isfinite(x) else x
