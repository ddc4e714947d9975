"""What `scaling` fits of the open block, and the exact values."""

from sweep184.models.traffic.exponents import RANDOM_WALK, jam_exponents
from sweep184.protocol.declarations import Point
from sweep184.protocol.exponent import Exponent


def exponents(point: Point, ensemble: str) -> list[Exponent]:
    """Only the collapses. Above ½ the jam lifetimes are spread evenly, and do not decay."""
    exact = RANDOM_WALK | {"critical_point": 0.5} if abs(point["correlation"]) < 1 else {}
    return [exponent for exponent in jam_exponents(exact) if exponent.fit == "collapse"]
