"""What `scaling` fits of the Nagel–Schreckenberg model, and the exact values."""

from sweep184.models.nagel_schreckenberg.start import EVEN
from sweep184.models.traffic.exponents import jam_exponents
from sweep184.protocol.declarations import Point
from sweep184.protocol.exponent import Exponent


def exponents(point: Point, ensemble: str) -> list[Exponent]:
    if ensemble != EVEN:
        return jam_exponents({})
    # Above speed 1 the default threshold is reached long before the ring has relaxed.
    kpz = 0 < point["slowdown"] < 1 and (point["max_speed"] == 1 or point["width_threshold"])
    exact = 1.5 if kpz else None
    return [Exponent("z", "dynamic exponent z", variable="relaxation_time", exact=exact)]
