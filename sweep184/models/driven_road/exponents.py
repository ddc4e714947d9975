"""What `scaling` fits of the driven road, and the exact values."""

from typing import Any

from sweep184.protocol.declarations import Point
from sweep184.protocol.exponent import Exponent
from sweep184.theory.driven_road.meeting import shape


def exponents(point: Point, ensemble: str) -> list[Exponent]:
    """There is a transition only if the exit rate can lie on both sides of the entry rate."""
    alpha = point["entry_rate"]
    exact = {"critical_point": alpha, "z": 2, "nu": 1, "omega": 1} if 0 < alpha < 1 else {}

    def curve(x: Any) -> Any:
        return (1 - alpha**2) / (2 * alpha) * shape(x / (2 * alpha))

    return [
        Exponent("critical_point", "critical exit rate", exact=exact.get("critical_point")),
        Exponent(
            "z",
            "dynamic exponent z",
            variable="relaxation_time",
            exact=exact.get("z"),
            curve=curve if exact else None,
        ),
        *(Exponent(name, exact=exact.get(name)) for name in ("nu", "omega")),
    ]
