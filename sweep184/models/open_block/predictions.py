"""What `check` holds the open block to."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from sweep184.compiled.bins import TIME_STARTS
from sweep184.compiled.ensembles import fixed_cars
from sweep184.models.traffic.predictions import start_predictions, unknown_if_correlated
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Prediction
from sweep184.theory.numerics import sums
from sweep184.theory.numerics.binomial import Real
from sweep184.theory.open_block.counts import Block
from sweep184.theory.open_block.relaxation import BlockRelaxation
from sweep184.theory.rule184 import infinite, relaxation
from sweep184.theory.rule184.rings import BernoulliRing, FixedRing

_MOST_WORK = 1_600_000
"""A limit on a law's `work`, which keeps a point within about a second."""

_WIDEST_TOLERANCE = 0.05
"""Of a mean, or of a chance."""

_ROUNDING = 1e-9
"""The relative error of the sums in `laws`."""


def predictions(point: Point, ensemble: str) -> list[Prediction]:
    laws = start_predictions(point, ensemble)
    if point["correlation"]:
        names = ["relaxation_time", "total_delay", "clearing_time", "stopping_probability"]
        return [*laws, *unknown_if_correlated(*names, "first_stop", "stop_count")]
    size, p, fixed = point["lattice_size"], point["density"], ensemble == "fixed"
    block = Block(float(size), np.float64(fixed_cars(p, size) / size if fixed else p), fixed)
    return [*laws, *_laws(block)]


@lru_cache(maxsize=8)  # a report asks again for each section and panel
def _laws(block: Block) -> tuple[Prediction, ...]:
    """The bounds leave nothing open of an empty block, and of a full one only its histograms."""
    with np.errstate(all="ignore"):
        of_cars = _car_laws(block) if block.p else ()
        return (*(_block_laws(block) if 0 < block.p < 1 else ()), *of_cars)


def _block_laws(block: Block) -> Iterator[Prediction]:
    delay = block.total_delay
    yield _relaxation_time(block)
    yield Prediction("total_delay", delay, tolerance=_ROUNDING * delay, skewness=4)
    yield Prediction("clearing_time", cdf=_at_whole_steps(block.clearing_cdf))


def _at_whole_steps(cdf: Callable[[Real], Real]) -> Callable[[Real], Real]:
    return np.errstate(all="ignore")(lambda x: cdf(np.floor(x)))


def _relaxation_time(block: Block) -> Prediction:
    law, p = BlockRelaxation(block), block.p
    if law.work <= _MOST_WORK:
        return Prediction("relaxation_time", cdf=_at_whole_steps(law.cdf), cdf_tolerance=1e-8)
    if p < 0.5 and (of_ring := _as_on_a_ring(block)):
        return of_ring
    # Above ½, one arch holds all but the few cars that get away at the front.
    escaped = p * (1 - p) / (2 * p - 1) ** 2
    if p > 0.5 and escaped < _WIDEST_TOLERANCE * block.cars:
        return Prediction("relaxation_time", block.cars - 1 - escaped, tolerance=escaped)
    return Prediction("relaxation_time", reason="its exact law takes too long on this block")


def _as_on_a_ring(block: Block) -> Prediction | None:
    """Cutting a free ring open changes T_R only if the cut is in its longest arch."""
    ring = FixedRing(block.size, block.cars) if block.fixed else BernoulliRing(block.size, block.p)
    law = relaxation.RelaxationLaw(ring)
    usual = math.ceil(min(infinite.tau(block.p) * math.log(block.size), block.size))
    longest = usual + sums.total(lambda t: (t - usual) * ring.jams(t), usual, ring.pairs)
    tolerance = float(2 * (longest + 1) / block.size + 1 - ring.free_rings)
    if tolerance > _WIDEST_TOLERANCE or law.work > _MOST_WORK:
        return None
    return Prediction("relaxation_time", cdf=law.cdf, cdf_tolerance=tolerance)


def _car_laws(block: Block) -> Iterator[Prediction]:
    edges = np.array(TIME_STARTS[: np.searchsorted(TIME_STARTS, block.size, "right") + 1], float)
    stopped = np.append(1, block.stopped(edges[1:]) / block.cars)
    yield Prediction(
        "stopping_probability",
        np.append(np.nan, stopped[1:-1]),
        infinite=infinite.stopping_probability(block.p, edges[:-1]),
        tolerance=_ROUNDING * stopped[:-1],
    )
    yield _histogram("jam_lifetime", stopped)
    yield _histogram("stop_count", np.append(1, block.stopped_at_least(edges[1:]) / block.cars))
    yield Prediction("mean_stop_count", block.total_delay / block.cars, skewness=4)

    t, weights = sums.nodes(1, block.latest(1) + 1, edges)
    firsts = weights * np.exp(block.log_stops(t, 1)) / block.cars
    binned = np.bincount(np.searchsorted(edges, t, "right") - 1, firsts, len(edges) - 1)
    yield Prediction("first_stop", np.append(np.nan, binned[1:]))
    yield Prediction("never_stopped", 1 - firsts.sum(), tolerance=_ROUNDING)
    if firsts.any():
        yield Prediction("mean_first_stop", t @ firsts / firsts.sum(), skewness=4)


def _histogram(name: str, tail: Real) -> Prediction:
    """From the fraction of cars at or beyond each bin's start."""
    return Prediction(name, np.maximum(-np.diff(tail), 0), tolerance=_ROUNDING * tail[:-1])
