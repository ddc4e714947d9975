"""Every variable of rule 184 by literal stepping, to hold the kernels to."""

from bisect import bisect_right
from collections import Counter, defaultdict

import numpy as np
from steppers.rule184 import observe, step

from sweep184.compiled.bins import DELAY_STARTS
from sweep184.models.rule184.model import MODEL
from sweep184.protocol.batch import Batch

GROUPS = frozenset({"ring", "jams", "stops"})
VARIABLES = [variable for variable in MODEL.variables if variable.group in GROUPS]


def bin_of(value):
    return bisect_right(DELAY_STARTS, value) - 1


def jam_lifetimes(cells):
    """For each car of a ring with 2N ≤ L, how long the jam behind it lasts.

    A pair of adjacent cars moves back one cell a step until it is gone. The car in front names it.
    """
    size, cars = len(cells), np.flatnonzero(cells)
    lifetimes, alive = np.zeros(len(cars), int), np.ones(len(cars), bool)
    time = 0
    while alive.any():
        alive &= (cells[(cars - time) % size] & cells[(cars - time - 1) % size]) == 1
        lifetimes += alive
        cells, time = step(cells), time + 1
    return dict(zip(cars.tolist(), lifetimes.tolist(), strict=True))


def stepped(cells):
    """{variable: {index: value}} for one ring, without the zeros."""
    cells = np.asarray(cells, np.uint8)
    seen, size = observe(cells), len(cells)
    free = 2 * seen.cars <= size
    out = defaultdict(Counter)
    for name, value in {
        "cars": seen.cars,
        "relaxation_time": seen.relaxation_time,
        "total_delay": seen.total_delay,
        "jam_cars": seen.cars,
        "free_rings": int(free),
    }.items():
        out[name][()] = value

    lifetimes = jam_lifetimes(cells if free else 1 - cells[::-1])
    excess = seen.stopped - max(0, 2 * seen.cars - size)
    assert [sum(v > t for v in lifetimes.values()) for t in range(len(excess))] == excess.tolist()
    for cell, lifetime in lifetimes.items():
        out["jam_lifetimes"][bin_of(lifetime),] += 1
        if (cell + 1) % size not in lifetimes:
            run = []
            while (behind := (cell - len(run)) % size) in lifetimes:
                run.append(lifetimes[behind])
            if len(run) > 1:
                out["cluster_lifetimes"][bin_of(max(run)),] += 1
                out["cluster_delays"][bin_of(sum(run)),] += 1

    for time in seen.first_stop.tolist():
        out["first_stops"][bin_of(time),] += 1
        out["first_stop_sums"].update({(0,): time, (1,): time**2})
    if free:
        for time, stops in zip(seen.last_stop.tolist(), seen.stop_count.tolist(), strict=True):
            t, s = bin_of(time), bin_of(stops)
            out["last_stops"][t,] += 1
            out["stop_counts"][s,] += 1
            out["joint_stops"][t, s] += 1
            out["last_stop_sums"].update({(s, 0): time, (s, 1): time**2})
            out["stop_count_sums"].update({(t, 0): stops, (t, 1): stops**2})
            out["stop_product_sum"][()] += time * stops
    return {variable.name: dict(+out[variable.name]) for variable in VARIABLES}


def sparse(row):
    row = np.asarray(row)
    return {tuple(index): int(row[tuple(index)]) for index in np.argwhere(row).tolist()}


def kernel_results(cells, groups=GROUPS):
    """The same from the kernels."""
    cells = np.asarray(cells, np.uint8)
    point = {"density": 0.5, "lattice_size": len(cells), "correlation": 0}
    results = MODEL.kernel(Batch(point, "bernoulli", range(1), groups, (0, 0), cells))
    return {name: sparse(rows[0]) for name, rows in results.items()}
