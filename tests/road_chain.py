"""The driven road as a Markov chain over all its states, made by literal stepping."""

from itertools import product

import numpy as np

from sweep184.models.driven_road.stepper import step

RATES = [(0.25, 0.625), (0.875, 0.5), (0.5, 0.5), (1.0, 0.375), (0.25, 1.0), (0.0, 0.3), (0.3, 0.0)]


def transfer_matrix(size, alpha, beta):
    """Every state, and the chances of going from one to another. Cell i is bit i of the index."""
    cells = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(np.uint8)
    matrix = np.zeros((2**size, 2**size))
    for offered, released in product((0, 1), repeat=2):
        after = step(cells, offered, released) @ 2 ** np.arange(size)
        chance = (alpha if offered else 1 - alpha) * (beta if released else 1 - beta)
        matrix[np.arange(2**size), after] += chance
    return cells, matrix


def stationary(size, alpha, beta):
    cells, matrix = transfer_matrix(size, alpha, beta)
    return cells, np.linalg.solve(matrix.T - np.eye(2**size) + 1, np.ones(2**size))
