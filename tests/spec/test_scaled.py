from fractions import Fraction

import pytest

from sweep184.protocol.ring import DENSITY
from sweep184.spec.scaled import Window

XS = [n / 2000 for n in range(-400, 401) if n]  # half of them lie between two labels


@pytest.mark.parametrize(("size", "decimals"), [(100, 4), (1024, 5), (10**6, 6)])
def test_labels_are_the_exact_values_rounded_once(size, decimals):
    exact = [Fraction(3, 10) + Fraction(x * size**-0.5) for x in XS]
    expected = sorted({float(round(value, decimals)) for value in exact})
    assert Window(DENSITY).values(XS, 0.3, 2, size, "bernoulli") == expected


def test_half_a_car_and_half_a_digit_go_to_the_even_side():
    # 64 cells: x = 1/16 is half a car, and 36/64 = 0.5625 keeps three decimals.
    values = Window(DENSITY).values([1 / 16, 3 / 16, 7 / 16], 0.5, 2, 64, "fixed")
    assert values == [0.5, 0.531, 0.562]
