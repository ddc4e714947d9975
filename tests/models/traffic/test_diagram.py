"""The manual's conversion from stops to the jammed cells of a space-time diagram."""

from collections import Counter
from itertools import product

import numpy as np
from scipy import ndimage

import sweep184
from sweep184.models.rule184.stepper import history


def patches(cells):
    """The (state, cell) pairs of each patch of two or more cars that touch along a side."""
    labels, _ = ndimage.label(history(cells, len(cells) // 4))
    found = (np.argwhere(labels == label) for label in np.flatnonzero(np.bincount(labels.flat) > 1))
    return [patch for patch in found if labels[tuple(patch[0])]]


def entries(histogram):
    (axis,) = histogram.dims
    return np.repeat(histogram[axis].values, histogram.values.astype(int)).tolist()


def test_areas_durations_and_diagonals_follow_from_delays_and_lifetimes():
    random = np.random.default_rng(0).integers(0, 2, (30, 24))
    for start in [*product((0, 1), repeat=6), *random]:
        cells = np.pad(start, 2 * len(start))  # so that no patch crosses the join
        ring, found = sweep184.measure(cells), patches(cells)
        lifetimes = [patch[:, 0].max() for patch in found]
        assert sorted(lifetimes) == entries(ring.cluster_lifetimes)
        delays = [
            len(patch) - lifetime - 1 for patch, lifetime in zip(found, lifetimes, strict=True)
        ]
        assert sorted(delays) == entries(ring.cluster_delays)
        assert max(lifetimes, default=0) == ring.relaxation_time

        diagonals = [n for patch in found for n in Counter(patch.sum(axis=1)).values()]
        of_jams = [lifetime for lifetime in entries(ring.jam_lifetimes) if lifetime]
        of_clusters = [lifetime + 1 for lifetime in entries(ring.cluster_lifetimes)]
        assert sorted(diagonals) == sorted(of_jams + of_clusters)
