"""The manual's conversion from stops to the jammed cells of a space-time diagram."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from steppers.rule184 import history

import sweep184
from sweep184.cli.main import main
from sweep184.models.traffic.diagram import diagram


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


@pytest.mark.parametrize("limit", [1, 3])
@pytest.mark.parametrize("slowdown", [None, 0, 1])
def test_a_window_on_faster_cars_is_that_part_of_the_stepped_ring(limit, slowdown):
    ring = (np.random.default_rng(1).random(400) < 0.3).astype(np.uint8)
    place, speed, rows = np.flatnonzero(ring), 0, np.zeros((13, 400), np.uint8)
    for row in rows:
        gap = (np.roll(place, -1) - place - 1) % 400
        most = limit if slowdown is None else np.minimum(speed + 1, limit)
        speed = np.maximum(np.minimum(gap, most) - (slowdown or 0), 0)
        row[place % 400], place = 1 + (speed == 0), place + speed
    for cells in (range(400), range(390, 420)):
        found = diagram(ring, cells, 12, 99, limit, slowdown)
        assert np.array_equal(found, rows[:, np.array(cells) % 400])


@pytest.mark.parametrize("model", ["fukui_ishibashi", "nagel_schreckenberg"])
def test_show_steps_the_models_with_a_speed_limit(model, capsys):
    assert (
        main(["show", "1100000", "--model", model, "--select", "max_speed=2", "--steps", "2"]) == 0
    )
    second = "1 o..o..." if model == "fukui_ishibashi" else "1 o.o...."
    assert capsys.readouterr().out.splitlines()[:2] == ["0 #o.....", second]
