"""What one ring takes, fitted to timings on the machine of docs/benchmarks.md."""

from sweep184.protocol.declarations import Point

_SPARSE = 0.01
"""Below this density it is quicker to visit the cars than to take the cells in lanes."""


def goes_by_cars(point: Point, groups: frozenset[str]) -> bool:
    return "jams" in groups or "stops" in groups or point["density"] < _SPARSE


def cost(point: Point, ensemble: str, groups: frozenset[str]) -> float:
    if not goes_by_cars(point, groups):
        return 2e-7 + 4.2e-10 * point["lattice_size"]
    each_car = 12 if "stops" in groups else 7
    return 3e-7 + 1e-9 * point["lattice_size"] * (0.2 + each_car * point["density"])


def memory(point: Point, ensemble: str, groups: frozenset[str]) -> float:
    if not goes_by_cars(point, groups):
        return 0.15 * point["lattice_size"] + 2**17  # the packed ring, and a table of stretches
    # The packed ring, and 32 bits for each car and hole. Stops take two more lists of the cars.
    lists = 8 * point["lattice_size"] + 2**23 if "stops" in groups else 0
    return 4.125 * point["lattice_size"] + lists
