"""For laws that are written once for the infinite ring and for both finite ensembles.

`cars` is None in the `bernoulli` ensemble.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sweep184.errors import InputError
from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.numerics.binomial import Real, log_binomial


def around(mean: float, spread: float, most: float) -> Real:
    """The counts from 0 to `most` that are not negligible."""
    margin = 10 * spread + 30
    return np.arange(max(0, math.floor(mean - margin)), min(most, mean + margin) + 0.5)


def log_fixing(occupied: Real, cells: Real, size: float, cars: float | None) -> Real:
    """ln of the factor by which fixing N changes the chance of a given run of cells."""
    if cars is None:
        return 0.0
    p = np.float64(cars) / size
    return log_binomial(cars - occupied, size - cells, p) - log_binomial(cars, size, p)


def on_rings(law: Callable[..., float], p: Any, size: Any, cars: Any, **others: Any) -> Any:
    """Broadcast law(p, size, cars, *others) over the rings that the arguments describe."""
    if (p is None) == (cars is None) or (size is None and p is None):
        raise InputError(
            "give p alone (an infinite ring), or lattice_size with either p (the bernoulli "
            "ensemble) or cars (the fixed ensemble)"
        )

    def one(filling: float, cells: float, *rest: float) -> float:
        if cars is None:
            return law(np.float64(filling), cells, None, *rest)
        return law(np.float64(filling) / cells, cells, filling, *rest)

    ring = {"p": p} if cars is None else {"cars": cars}
    ring |= {"infinite": math.inf} if size is None else {"lattice_size": size}
    return broadcast(np.vectorize(one, otypes=[float]), "p slowdown", **ring, **others)
