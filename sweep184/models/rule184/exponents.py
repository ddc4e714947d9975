"""What `scaling` fits of rule 184, and the exact values."""

from functools import partial

from sweep184 import theory
from sweep184.models.traffic.exponents import RANDOM_WALK, jam_exponents
from sweep184.protocol.declarations import Point
from sweep184.protocol.exponent import Exponent

_EXACT = RANDOM_WALK | {
    "critical_point": 0.5,
    "cluster_lifetime_tail": 1.5,
    "cluster_delay_tail": 1.5,
}


def exponents(point: Point, ensemble: str) -> list[Exponent]:
    """A correlated start keeps the exponents, unless it is periodic, but not the curves."""
    if point["correlation"] == 0:
        limit = partial(theory.scaling_function, ensemble=ensemble)
        return jam_exponents(_EXACT, z=limit, gamma=theory.tau)
    return jam_exponents(_EXACT if abs(point["correlation"]) < 1 else {})
