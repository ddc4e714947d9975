"""Measure how much of its tolerance the driven road's limit law uses. It takes two minutes.

For each pair of rates, it runs the shortest road to which `check` applies the law, and one twice as
long. The limit is at its worst there.
"""

import math
from itertools import combinations_with_replacement

from sweep184.models.driven_road.kernels.meeting import measure_meeting
from sweep184.models.driven_road.kernels.tosses import road_of
from sweep184.models.driven_road.predictions import WIDEST_TOLERANCE
from sweep184.protocol.batch import Batch
from sweep184.theory.driven_road.meeting import mean_meeting_time, relative_tolerance

RATES = (0, 0.002, 0.05, 0.06, 0.2, 0.25, 0.5, 0.55, 0.8, 0.82, 0.95, 0.99, 1)
STEPS = 10**8
"""For each road."""


def miss(size: int, alpha: float, beta: float) -> tuple[float, float]:
    """The measured mean less the limit, and its error, in units of the tolerance."""
    limit = mean_meeting_time(size, alpha, beta)
    samples, tolerance = int(STEPS / limit), limit * relative_tolerance(size, alpha, beta)
    point = {"entry_rate": alpha, "exit_rate": beta, "lattice_size": size}
    road = road_of(Batch(point, "", range(samples), frozenset(), (size, 0)))
    times = measure_meeting(road, samples, 10**12)["relaxation_time"]
    return (times.mean() - limit) / tolerance, times.std() / math.sqrt(samples) / tolerance


def main() -> None:
    found = []
    for alpha, beta in combinations_with_replacement(RATES, 2):  # exchanging them changes nothing
        if beta > 0 and alpha < 1:
            shortest = math.ceil(relative_tolerance(1, alpha, beta) / WIDEST_TOLERANCE)
            found += [(*miss(n, alpha, beta), n, alpha, beta) for n in (shortest, 2 * shortest)]
    print(f"The largest misses on {len(found)} roads, in units of the tolerance:")
    for value, error, size, alpha, beta in sorted(found, key=lambda row: -abs(row[0]))[:8]:
        print(f"{value:+.2f} ± {error:.2f} at L = {size}, α = {alpha}, β = {beta}")


if __name__ == "__main__":
    main()
