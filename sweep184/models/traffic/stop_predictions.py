"""The infinite ring's laws of a car's stops, as far as they provably hold on a `bernoulli` ring.

Whether a car is stopped at step t depends on the (M + 1)(t − 1) + 1 cells ahead. While those are
fewer than L, they are as on an infinite ring, unless the start is correlated and they span the
seam. docs/theory.md derives the tolerances.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sweep184.compiled.bins import TIME_STARTS
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Prediction
from sweep184.theory.numerics.binomial import Real
from sweep184.theory.stops import Gaps

_EDGES = np.array([start for start in TIME_STARTS if start <= 1024])
"""Of the bins that are tested. Later ones would slow the check of every sweep."""
_STEPS = np.arange(_EDGES[-1])
_WIDEST = 0.1
"""Agreement within a larger share of the law would not be worth calling a pass."""
_NO_BOUND = "the effect of the ring's seam has no bound that is narrow enough"
_OF_ALL_TIME = ("never_stopped", "last_stop", "stop_count", "mean_stop_count")


def stop_predictions(point: Point, ensemble: str, speed: int) -> list[Prediction]:
    if ensemble != "bernoulli":
        names = ("stopping_probability", "first_stop", *_OF_ALL_TIME)
        return [
            Prediction(name, reason="no law is known for a fixed number of cars") for name in names
        ]
    gaps, size = Gaps(point["density"], speed, point["correlation"]), point["lattice_size"]
    with np.errstate(all="ignore"):
        return [*_early(gaps, size), *_of_all_time(gaps, size)] if gaps.p else []


@lru_cache(maxsize=256)
def _laws(gaps: Gaps) -> tuple[Real, Real]:
    return gaps.stopping_probability(_STEPS), gaps.first_stop(_STEPS, False)


def _in_bins(values: Real) -> Real:
    return np.append(np.nan, np.add.reduceat(values, _EDGES[:-1])[1:])


def _at_starts(values: Real) -> Real:
    return values[_EDGES[:-1]]


def _seam(gaps: Gaps, apart: Real) -> Real:
    """The largest share by which it changes the chance of cells whose ends are so far apart."""
    p, rho, a, b = np.float64(gaps.p), abs(float(gaps.correlation)), gaps.a, gaps.b
    step = np.fmax.reduce(np.divide([p, p, 1 - p, 1 - p], [a, b, 1 - a, 1 - b]))
    return np.maximum(step * (1 + rho**apart * max((1 - p) / p, 1)) - 1, 1) * (rho > 0)


def _early(gaps: Gaps, size: int) -> Iterator[Prediction]:
    ahead = (gaps.speed + 1) * (_STEPS - 1) + 1
    names, seam = ("stopping_probability", "first_stop"), _seam(gaps, size - ahead)
    for name, law, binned in zip(names, _laws(gaps), (_at_starts, _in_bins), strict=True):
        tolerance = binned(np.fmin(law * seam, 1) * abs(ahead) / size)
        yield _within(name, binned(np.where(ahead < size, law, np.nan)), tolerance)


def _of_all_time(gaps: Gaps, size: int) -> Iterator[Prediction]:
    """A free ring has all its stops at those early steps. So jammed ones must be very rare."""
    a, b, speed, slack, decay = gaps.a, gaps.b, gaps.speed, gaps.slack, np.float64(gaps.decay())
    late = decay ** (size // (speed + 1) // (2 if gaps.correlation else 1))
    rare = 2 * (1 + _seam(gaps, 1)) * (size / np.float64(a) + 1 / (1 - decay)) * late
    if not (rare < 1e-6 and slack > 0):
        reason = "no law is known where a ring may be jammed" if a else _NO_BOUND
        yield from (Prediction(name, reason=reason) for name in _OF_ALL_TIME)
        return
    # Σ P_S(t) × the cells ahead follows from the mean and the variance of κ.
    pairs = ((a * (1 - a) + speed * b * (1 - b)) / slack**3 + 1 / slack**2 - 1 / slack) / 2
    seam = _seam(gaps, size // 2) * a * ((speed + 1) * pairs + 1 / slack) / size
    never = gaps.never_stopped()
    counts = -np.diff((1 - never) ** np.array(TIME_STARTS, float))
    laws = never, _in_bins(never * _laws(gaps)[0]), counts
    for name, law in zip(_OF_ALL_TIME, laws, strict=False):  # there only the last stop counts
        yield _within(name, law, rare + never * seam)
    yield _within("mean_stop_count", gaps.mean_stop_count(False), rare + seam, skewness=4)


def _within(name: str, law: Real, tolerance: Real, skewness: float = 2) -> Prediction:
    is_sharp = tolerance <= np.maximum(_WIDEST * law, 1e-6)
    if not np.isfinite(mean := np.where(is_sharp, law, np.nan)).any():
        return Prediction(name, reason=_NO_BOUND)
    return Prediction(name, mean, tolerance=np.nan_to_num(tolerance), skewness=skewness)
