"""What `scaling` fits of the Fukui–Ishibashi model, and the exact values."""

from sweep184.models.traffic.exponents import RANDOM_WALK, jam_exponents
from sweep184.protocol.declarations import Point
from sweep184.protocol.exponent import Exponent


def exponents(point: Point, ensemble: str) -> list[Exponent]:
    """At the critical density the brackets are a random walk, as those of rule 184 are."""
    exact = RANDOM_WALK | {"critical_point": 1 / (point["max_speed"] + 1)}
    return jam_exponents(exact if abs(point["correlation"]) < 1 else {})
