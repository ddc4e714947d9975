import re

import numpy as np
import pytest

from sweep184.compiled.ensembles import check_initial_state, fixed_cars
from sweep184.errors import InputError


@pytest.mark.parametrize(
    ("density", "size", "cars"),
    [(0.29, 100, 29), (0.285, 100, 29), (0.5, 7, 4), (1e-9, 10, 0), (np.float64(1), 2**32, 2**32)],
)
def test_the_number_of_cars_is_rounded_in_decimals(density, size, cars):
    assert fixed_cars(density, size) == cars


@pytest.mark.parametrize("density", [0, 0.2, 0.25, 0.7, 1])
def test_an_impossible_correlation_is_refused_with_the_lowest_that_works(density):
    with pytest.raises(InputError, match="use a correlation from") as refusal:
        check_initial_state({"density": density, "correlation": -0.9}, "bernoulli")
    lowest = float(re.search(r"from (\S+) to 1", str(refusal.value))[1])
    check_initial_state({"density": density, "correlation": lowest}, "bernoulli")
    with pytest.raises(InputError):
        check_initial_state({"density": density, "correlation": lowest - 1e-6}, "bernoulli")


def test_fixed_rings_cannot_be_correlated():
    with pytest.raises(InputError, match='needs ensemble = "bernoulli"'):
        check_initial_state({"density": 0.5, "correlation": 0.1}, "fixed")
