"""What `check` holds rule 184 to: the exact law of the finite ring, beside the paper's formula."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache, lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from sweep184.compiled.bins import TIME_STARTS, UNIT_BINS
from sweep184.compiled.ensembles import fixed_cars
from sweep184.models.rule184.variables import CHECKPOINT, width_times
from sweep184.models.traffic.predictions import start_predictions, unknown_if_correlated
from sweep184.models.traffic.stop_predictions import stop_predictions
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Prediction
from sweep184.theory.fukui_ishibashi.longest_jam import LongestJam
from sweep184.theory.numerics import sums
from sweep184.theory.numerics.binomial import Real, catalan_tail, catalan_weight
from sweep184.theory.rule184 import finite, infinite
from sweep184.theory.rule184.relaxation import RelaxationLaw
from sweep184.theory.rule184.rings import BernoulliRing, FixedRing, Ring
from sweep184.theory.rule184.surface import variance_excess

_STARTS = np.array(TIME_STARTS, dtype=float)
_JOINT_BINS = 32
"""The joint law is tested on this many bins of each axis. Its marginals are tested on all."""

# Limits on RelaxationLaw.work, which keep a point within about a second and 300 MB.
_MOST_FOR_MEAN = 10_000
_MOST_FOR_CDF = 3_000_000
_MEAN_TOLERANCE = 1e-5
_SHARED = 256
"""So many rings keep what they have in common with their mirror images."""


def predictions(point: Point, ensemble: str) -> list[Prediction]:
    return [*_of_jams_and_stops(point, ensemble), width_prediction(point, ensemble)]


def _of_jams_and_stops(point: Point, ensemble: str) -> list[Prediction]:
    cars, jam_cars = start_predictions(point, ensemble)
    if point["correlation"]:
        unknown = unknown_if_correlated("relaxation_time", "total_delay")
        return [cars, jam_cars, *unknown, *stop_predictions(point, ensemble, 1)]
    size, p = float(point["lattice_size"]), np.float64(point["density"])
    fixed = ensemble == "fixed"
    ring = FixedRing(size, fixed_cars(p, int(size))) if fixed else BernoulliRing(size, p)
    with np.errstate(all="ignore"):
        laws = [*_ring_laws(_mirrored(ring)), jam_cars]
        if ring.cars:
            jams = _jams(_mirrored(ring))
            laws += [*_jam_laws(ring, jams), *_stop_laws(ring, jams)]
    tails = _long_tails(ring)
    laws = [replace(x, skewness=tails[x.variable]) if x.variable in tails else x for x in laws]
    if ring.pairs < 2 and cars.variance == 0:  # all rings are then one ring, turned round
        laws = [replace(law, variance=0) for law in laws]
    return [cars, *laws]


def _long_tails(ring: Ring) -> dict[str, float]:
    """Skewnesses of the sums that a ring's longest arch can dominate."""
    tails = dict.fromkeys(["total_delay", "mean_first_stop", "mean_stop_count"], 4.0)
    tails |= dict.fromkeys(["mean_last_stop", "mean_last_stop_given_count"], 8.0)
    tails["stop_product_sum"] = 12.0
    if isinstance(ring, FixedRing):
        # Near ½ one arch holds all but d of the cars, and d falls off as d^(−3/2) up to L/4.
        lopsided = 2 * ring.size**0.25 / (1 + ring.size - 2 * ring.pairs) ** 0.5
        tails |= {"relaxation_time": max(lopsided, 2), "mean_last_stop": max(lopsided, 8)}
    return tails


def _mirrored(ring: Ring) -> Ring:
    """With cars and holes exchanged, if that makes fewer cars. It has the same jams."""
    if isinstance(ring, FixedRing):
        return FixedRing(ring.size, ring.pairs)
    return BernoulliRing(ring.size, np.float64(1 - Decimal(str(ring.p)))) if ring.p > 0.5 else ring


@lru_cache(maxsize=_SHARED)
def _ring_laws(ring: Ring) -> Sequence[Prediction]:
    if ring.pairs < 2:  # no jam lives for a step
        return [Prediction(name, 0, variance=0) for name in ("relaxation_time", "total_delay")]
    law, jams = RelaxationLaw(ring), _jams(ring)
    delay = Prediction("total_delay", jams.total(jams.counts * jams.t).sum())
    if law.work > _MOST_FOR_CDF:
        return _near_the_limit(ring), delay
    if law.work > _MOST_FOR_MEAN:
        return Prediction("relaxation_time", cdf=partial(_cdf_of, ring)), delay
    mean = law.mean(_MEAN_TOLERANCE)
    return Prediction("relaxation_time", mean, cdf=law.cdf, tolerance=_MEAN_TOLERANCE * mean), delay


@np.errstate(all="ignore")
def _cdf_of(ring: Ring, x: Real) -> Real:
    """For a law that is too large to keep."""
    return RelaxationLaw(ring).cdf(x)


def _near_the_limit(ring: Ring) -> Prediction:
    """The scaling limit of T_R's law, for a ring that is too large for the exact one.

    The limit is poor at the cusp of `fixed`, where one arch holds nearly all cars. But an arch of
    more than half of them is unique, and that part of the exact law is quick at any size.
    """
    fixed = isinstance(ring, FixedRing)
    large = LongestJam(int(ring.size), float(ring.p), 1, int(ring.cars) if fixed else None)
    half = ring.pairs // 2 if fixed else np.inf

    def cdf(x: Real) -> Real:
        chances = large.limit(x)
        chances[x >= half] = _cdf_of(ring, x[x >= half])
        return chances

    def tolerance(x: Real) -> Real:
        return np.where(x >= half, large.rounding, large.tolerance(x))

    return Prediction("relaxation_time", cdf=cdf, cdf_tolerance=tolerance)


class _Jams:
    """The jams of a ring at the times `t`, which stand for the bins that it can reach."""

    def __init__(self, ring: Ring) -> None:
        count = np.searchsorted(_STARTS, ring.size // 2 + 1, side="right")
        self.edges = _STARTS[: count + 1]
        self.starts = self.edges[:-1]
        # The finite laws end, with a singularity, at ring.pairs.
        steps = np.arange(min(UNIT_BINS + 1, self.edges[-1]))
        parts = pairwise([len(steps), max(ring.pairs, len(steps)), self.edges[-1]])
        later = [sums.nodes(a, b, self.edges) for a, b in parts]
        self.t, self._weights = np.hstack([(steps, np.ones(len(steps))), *later])
        self._bins = self.holding(self.t)
        self.counts = ring.jams(self.t)
        self.catalan, self.beyond = (
            catalan_weight(self.t, ring.p),
            catalan_tail(self.edges[-1], ring.p),
        )
        """Of the infinite ring: the weight of each lifetime, and of all beyond the bins."""
        self.clusters = self.total(self.counts * ring.ending_clusters(self.t))
        # A cluster's delay is at least its lifetime, so these bins need only the first lifetimes.
        first = int(min(UNIT_BINS + 1, ring.pairs))
        self.delays = self.clusters[:first] @ _delay_given_lifetime()[:first]

    def holding(self, t: Real) -> Real:
        return np.searchsorted(self.edges, t, side="right") - 1

    def total(self, values: Real) -> Real:
        """In each bin, of a law's values at `t`."""
        return np.bincount(self._bins, self._weights * values, len(self.starts))

    def total_of_tails(self, values: Real, beyond: Real = 0) -> Real:
        """In each bin, of the law's sum from t on."""
        longer = np.append(_from_here_on(self.total(values))[1:], 0) + beyond
        within = self.total(values * (self.t - self.edges[self._bins] + 1))
        return longer * np.diff(self.edges) + within


_jams = lru_cache(maxsize=_SHARED)(_Jams)


def _from_here_on(counts: Real) -> Real:
    return np.cumsum(counts[::-1])[::-1]


def _from_one(values: Real) -> Real:
    return np.append(np.nan, values[1:])


def _jam_laws(ring: Ring, jams: _Jams) -> Iterator[Prediction]:
    counts, endless = jams.total(jams.counts), (1 - ring.p) * jams.total(jams.catalan)
    steady = max(0, 2 - 1 / ring.p) + (1 - ring.p) * jams.beyond
    yield Prediction(
        "stopping_probability",
        _from_one(ring.steady_stops + _from_here_on(counts)) / ring.cars,
        infinite=_from_one(steady + _from_here_on(endless)),
    )
    yield Prediction("jam_lifetime", counts / ring.cars, infinite=endless)
    yield Prediction("cluster_lifetimes", jams.clusters)
    yield Prediction("cluster_delays", jams.delays)


@cache
def _delay_given_lifetime() -> Real:
    """P(delay | lifetime) of a cluster, by lifetime and then delay, each up to UNIT_BINS.

    The front car's jam holds a Dyck word, and then the jam of the next car. So a lifetime θ follows
    one of θ′ < θ in C(θ − θ′ − 1) ways, and all the ways add up to C(θ).
    """
    catalan = catalan_weight(np.arange(UNIT_BINS + 1.0), 0.5)
    ways = np.zeros((UNIT_BINS + 1, UNIT_BINS + 1))
    ways[0, 0] = 1
    for lifetime in range(1, UNIT_BINS + 1):
        ways[lifetime, lifetime:] = catalan[lifetime - 1 :: -1] @ ways[:lifetime, :-lifetime] / 4
    return ways / catalan[:, None]


@lru_cache(maxsize=_SHARED)
def _endless_joint(p: float) -> Real:
    first = _STARTS[:_JOINT_BINS]
    return infinite.last_stop_and_count(np.float64(p), first[:, None], first, False)


def _stop_laws(ring: Ring, jams: _Jams) -> Iterator[Prediction]:
    def both(name: str, *arguments: Any) -> Prediction:
        laws: list[Callable[..., Real]] = [getattr(module, name) for module in (finite, infinite)]
        return Prediction(name, laws[0](ring, *arguments), infinite=laws[1](ring.p, *arguments))

    each, wrapped = ring.first_stops(jams.t), (ring.size + 1) // 2
    firsts = jams.total(each)
    firsts[jams.holding(wrapped)] += ring.wrapped_stops
    endless = jams.total(infinite.first_stop(ring.p, jams.t, False))
    yield Prediction("first_stop", _from_one(firsts) / ring.cars, infinite=endless)
    yield both("never_stopped")
    if firsts.any():
        times = jams.total(each * jams.t).sum() + wrapped * ring.wrapped_stops
        endless = infinite.mean_first_stop(ring.p)
        yield Prediction("mean_first_stop", times / firsts.sum(), infinite=endless)
    free = float(ring.free_rings)
    yield Prediction("free_rings", free, variance=free * (1 - free), initial=True)
    if not ring.free_cars:
        return

    # An arch of lifetime θ has one car with each last stop from 0 to θ.
    arches, p = jams.counts * ring.outermost(jams.t), ring.p
    lasts = jams.total_of_tails(arches)
    endless = (1 - 2 * p) * jams.total_of_tails(jams.catalan, jams.beyond)
    endless = infinite.free(p, np.append(0, endless[1:]))
    yield Prediction("last_stop", _from_one(lasts) / ring.free_cars, infinite=endless)
    counts = np.maximum(-np.diff(ring.stopped_at_least(jams.edges)), 0)
    endless = jams.total(infinite.stop_count(ring.p, jams.t, False))
    yield Prediction("stop_count", counts / ring.free_cars, infinite=endless)
    yield both("mean_stop_count", False)
    first = jams.starts[:_JOINT_BINS]
    joint = finite.last_stop_and_count(ring, first[:, None], first, False)
    endless = _endless_joint(float(p))[: len(first), : len(first)]
    yield Prediction("last_stop_and_count", joint, infinite=endless)
    products = finite.stop_count_power_sums(ring)[2] / free
    yield Prediction("stop_product_sum", products, per="free_rings")
    if counts[1:].any():
        times = jams.total(arches * jams.t * (jams.t + 1) / 2).sum()
        yield Prediction(
            "mean_last_stop", times / lasts[1:].sum(), infinite=infinite.mean_last_stop(p)
        )
        # A mean over a handful of cars on a few rings has too heavy a tail to be tested.
        law = both("mean_last_stop_given_count", first)
        common = (first > 0) & (counts[:_JOINT_BINS] > free)
        if common.any():
            yield replace(law, mean=np.where(common, law.mean, np.nan))  # type: ignore[arg-type]


_LATEST = 256
"""Of the times at which the mean is predicted. Later ones would slow the check of every sweep."""


@lru_cache(maxsize=256)
def _excess(p: float) -> Any:
    """At every checkpoint up to the latest. Rings of all sizes share it, and p with 1 − p."""
    return variance_excess(np.array([t for t in CHECKPOINT.labels if t <= _LATEST]), p)


def width_prediction(point: Point, ensemble: str) -> Prediction:
    """W² is half the mean of (h(r) − h(0))² over all distances r, less the tilt.

    So it falls by half of what the variance of a far difference does. What that leaves out comes
    from r < 2t, and is of the order t²/L.
    """
    size, p = point["lattice_size"], point["density"]
    if point["correlation"]:
        return unknown_if_correlated("squared_width")[0]
    p = fixed_cars(p, size) / size if ensemble == "fixed" else p
    times, spread = np.array(width_times(point)), 4 * p * (1 - p)
    early = times[times <= min(size // 8, _LATEST)]
    start = spread * (size + 1) / 12 * (1 if ensemble == "fixed" else 1 - 1 / size)
    mean, tolerance = np.full(len(times), np.nan), np.zeros(len(times))
    mean[: len(early)] = start + _excess(round(min(p, 1 - p), 15))[: len(early)] / 2
    tolerance[: len(early)] = spread * early * (early + 2) / size
    if ensemble == "fixed" and p == 0.5:
        mean[-1] = 0.25
    # The longest wave dominates, and its square is exponential. A few cars are rarer still.
    skewness = 3 + 2 / np.sqrt(max(spread * size, 1e-300))
    return Prediction("squared_width", mean, tolerance=tolerance, skewness=skewness)
