"""The laws of the Fukui–Ishibashi model on a ring of any size."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep184.compiled.bins import TIME_STARTS
from sweep184.compiled.ensembles import fixed_cars
from sweep184.models.traffic.bounds import jam_bounds
from sweep184.models.traffic.predictions import start_predictions, unknown_if_correlated
from sweep184.models.traffic.stop_predictions import stop_predictions
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Prediction
from sweep184.theory.fukui_ishibashi.flow import fukui_ishibashi_jams
from sweep184.theory.fukui_ishibashi.longest_jam import LongestJam
from sweep184.theory.numerics import sums
from sweep184.theory.numerics.binomial import Real

_ENDLESS = 2**53

# Limits on LongestJam.work. The second keeps a point within a few seconds and 300 MB.
_LITTLE_WORK = 300_000
_MOST_WORK = 4_000_000

# Limits on the scaling limit's tolerance. Agreement within more would not be worth calling a pass.
_NARROW = 0.02
_WIDEST = 0.2


def predictions(point: Point, ensemble: str) -> Iterator[Prediction]:
    cars_law, sum_law = start_predictions(point, ensemble)
    yield from (cars_law, sum_law, replace(sum_law, variable="stop_cars"))
    yield from stop_predictions(point, ensemble, point["max_speed"])
    if point["correlation"]:
        yield from unknown_if_correlated("relaxation_time", "total_delay", "flow")
        return
    size, speed, p = point["lattice_size"], point["max_speed"], point["density"]
    cars = fixed_cars(p, size) if ensemble == "fixed" else None
    ring = LongestJam(size, p if cars is None else cars / size, speed, cars)
    end = int(jam_bounds(point, ensemble, speed)["relaxation_time"][1]) + 1
    if end == 1:  # no jam lives for a step
        yield from (Prediction(name, 0, variance=0) for name in ("relaxation_time", "total_delay"))
    else:
        end = min(end, ring.longest)
        yield _relaxation_time(ring)

    edges = np.array(TIME_STARTS[: np.searchsorted(TIME_STARTS, size // 2 + 1, side="right") + 1])
    lifetimes, weights = sums.nodes(0, end, edges)
    bins = np.searchsorted(edges, lifetimes, side="right") - 1
    jams = weights * fukui_ishibashi_jams(lifetimes, p, speed, size, cars)
    if end > 1:
        yield Prediction("total_delay", float(jams @ lifetimes), skewness=4)
    binned = np.bincount(bins, jams, len(edges) - 1)
    yield Prediction("jam_lifetimes", binned)
    endless = weights * fukui_ishibashi_jams(lifetimes, ring.p, speed, _ENDLESS, None) / _ENDLESS
    infinite = _before(np.bincount(bins, endless))
    yield Prediction("flow", _before(binned / size), infinite=infinite)


def _relaxation_time(ring: LongestJam) -> Prediction:
    """The exact law, or the scaling limit where that is much quicker and nearly as sharp."""
    tolerance = ring.tolerance(0)
    if ring.work <= (_LITTLE_WORK if tolerance < _NARROW else _MOST_WORK):
        return Prediction("relaxation_time", cdf=ring.cdf, cdf_tolerance=ring.rounding)
    if tolerance < _WIDEST:
        return Prediction("relaxation_time", cdf=ring.limit, cdf_tolerance=ring.tolerance)
    return Prediction("relaxation_time", reason="its exact law takes too long on this ring")


def _before(jams: Real) -> Real:
    """At each label t, the jams that are over by step t: each is then a cell of advance."""
    return np.append(np.nan, np.cumsum(jams)[:-1])
