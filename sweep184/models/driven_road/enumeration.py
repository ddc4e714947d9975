"""The Markov chain of two short roads with the same tosses, solved through the stepper."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from sweep184.models.driven_road.stepper import step


def exact_meeting(size: int, alpha: float, beta: float) -> tuple[float, float]:
    """The mean of the relaxation time, and the size of its skewness."""
    states, places = 2**size, np.arange(size)
    cells = (np.arange(states)[:, None] >> places & 1).astype(np.uint8)
    cars = cells.sum(axis=1)
    # A pair of roads has the number `states` × (the full one's state) + (the empty one's).
    apart = np.flatnonzero(cars[:, None] > cars)
    chain = sparse.csr_array((states**2, states**2))
    for offered, released in product((0, 1), repeat=2):
        chance = (alpha if offered else 1 - alpha) * (beta if released else 1 - beta)
        after = step(cells, offered, released) @ 2**places
        pairs = states * after[apart // states] + after[apart % states]
        chain += sparse.csr_array((np.full(len(apart), chance), (apart, pairs)), chain.shape)
    reached = csgraph.breadth_first_order(chain, states * (states - 1), return_predecessors=False)
    reached = reached[np.isin(reached, apart)]
    waiting = sparse.eye_array(len(reached)) - chain[reached][:, reached]
    solve = linalg.splu(waiting.tocsc()).solve

    # Each solution is the next rising factorial moment, ⟨T(T + 1)…⟩, from every pair.
    first = solve(np.ones(len(reached)))
    second = solve(2 * first)
    mean, square = first[0], second[0] - first[0]
    cube = solve(3 * second)[0] - 3 * square - 2 * mean
    variance = square - mean**2
    if variance < 1e-12 * square:
        return mean, 0.0
    return mean, abs(cube - 3 * mean * variance - mean**3) / variance**1.5
