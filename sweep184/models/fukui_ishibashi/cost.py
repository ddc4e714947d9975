"""What one ring takes, fitted to timings on the machine of docs/benchmarks.md."""

from sweep184.protocol.declarations import Point


def cost(point: Point, ensemble: str, groups: frozenset[str]) -> float:
    if "jams" not in groups:
        return 2e-7 + 4.2e-10 * point["lattice_size"]
    p = point["density"]
    jams = min(point["max_speed"] * p, 1 - p)
    return 3e-7 + 1e-9 * point["lattice_size"] * (0.5 + 7 * p + 3 * jams)


def memory(point: Point, ensemble: str, groups: frozenset[str]) -> float:
    if "jams" not in groups:
        return 0.15 * point["lattice_size"] + 2**17  # the packed ring, and a table of stretches
    return 4.125 * point["lattice_size"]  # the packed ring, and 32 bits for each open hole
