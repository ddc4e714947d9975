"""What one ring takes, fitted to timings on the machine of docs/benchmarks.md."""

from sweep184.models.nagel_schreckenberg.start import EVEN
from sweep184.models.nagel_schreckenberg.variables import width_times
from sweep184.protocol.declarations import Point

FASTEST_IN_BYTES = 15
"""Above this speed limit, gaps in lanes of one byte would have to be shared out again too often."""


def lane_bytes(max_speed: int) -> int:
    """The width of a car's lane in a vector."""
    return 1 if max_speed <= FASTEST_IN_BYTES else 2


def cost(point: Point, ensemble: str, groups: frozenset[str]) -> float:
    cars = point["density"] * point["lattice_size"]
    looks = len(width_times(point)) if "width" in groups else 0
    # A toss takes a random bit for each binary digit of its chance, up to about ten.
    digits = min(float(point["slowdown"]).as_integer_ratio()[1].bit_length() - 1, 10)
    step = 0.04 * lane_bytes(point["max_speed"]) + 0.009 * digits
    step += 0.2 * cars / (cars + 1e6)  # as the cars outgrow the caches
    start = 300 + 0.15 * point["lattice_size"] + (6 + 1.5 * looks) * cars
    return 1e-9 * (start + point["steps"] * (18 + step * cars))


def memory(point: Point, ensemble: str, groups: frozenset[str]) -> float:
    # The packed ring; and for each car two lanes, the far part of its gap and 32 tosses. An
    # even ring is also held at a byte a cell.
    cars = (2 * lane_bytes(point["max_speed"]) + 8) * point["density"]
    return point["lattice_size"] * (0.125 + cars + 1.125 * (ensemble == EVEN))
