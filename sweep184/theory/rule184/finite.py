"""The laws of one finite ring, under the names that they have in `infinite`.

A law for one car is the mean count on a ring, divided by the mean number of cars that it covers.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sweep184.theory.numerics import sums
from sweep184.theory.numerics.binomial import Real
from sweep184.theory.rule184.relaxation import RelaxationLaw
from sweep184.theory.rule184.rings import Ring


def relaxation_time_cdf(ring: Ring, t: Real) -> Real:
    return 1 - RelaxationLaw(ring).survival(t)


def mean_relaxation_time(ring: Ring) -> Real:
    return RelaxationLaw(ring).mean()


def mean_total_delay(ring: Ring) -> Real:
    return sums.total(lambda lifetime: lifetime * ring.jams(lifetime), 0, ring.pairs)


def _stopped(ring: Ring, t: Real) -> Real:
    return np.where(t >= 1, ring.steady_stops + sums.tails(ring.jams, t, ring.pairs), np.nan)


def stopping_probability(ring: Ring, t: Real) -> Real:
    return _stopped(ring, t) / ring.cars


def velocity(ring: Ring, t: Real) -> Real:
    return 1 - stopping_probability(ring, t)


def flow(ring: Ring, t: Real) -> Real:
    return (ring.cars - _stopped(ring, t)) / ring.size


def jam_lifetime(ring: Ring, t: Real) -> Real:
    return ring.jams(t) / ring.cars


def never_stopped(ring: Ring) -> Real:
    return ring.never_stopped / np.float64(ring.cars)


def first_stop_terms(ring: Ring, breaks: Real = ()) -> tuple[Real, Real]:
    """Times, and the mean numbers of first stops that they stand for in a sum."""
    # At p = 1 no car is matched, and yet all stop at step 1.
    t, weights = sums.nodes(1, min(ring.pairs + 1, ring.size // 2) + 1, breaks)
    counts = np.append(weights * ring.first_stops(t), ring.wrapped_stops)
    return np.append(t, (ring.size + 1) // 2), counts


def _moments(x: Real, weights: Real) -> tuple[Real, Real]:
    mean = x @ weights / weights.sum()
    return mean, np.where(np.isnan(mean), mean, (x - mean) ** 2 @ weights / weights.sum())


def first_stop(ring: Ring, t: Real, conditional: bool) -> Real:
    count = ring.first_stops(t) + (2 * t == ring.size + 1) * ring.wrapped_stops
    return count / (first_stop_terms(ring)[1].sum() if conditional else ring.cars)


def mean_first_stop(ring: Ring) -> Real:
    return _moments(*first_stop_terms(ring))[0]


def variance_first_stop(ring: Ring) -> Real:
    return _moments(*first_stop_terms(ring))[1]


@lru_cache(maxsize=2)
def _covered(ring: Ring, conditional: bool) -> Real:
    return ring.stopped_at_least(float(conditional))


def last_stop(ring: Ring, t: Real, conditional: bool) -> Real:
    # The cars of an arch of lifetime θ stop last at steps 0 (never), 1, …, θ: one at each.
    return (t > 0) * sums.tails(ring.arches, t, ring.pairs) / _covered(ring, conditional)


def last_stop_power_sums(ring: Ring) -> Real:
    """The mean of Σ T_LS and of Σ T_LS² over a ring's cars."""
    return sums.total(
        lambda t: ring.arches(t) * t * (t + 1) / 2 * np.stack([t**0, (2 * t + 1) / 3]),
        0,
        ring.pairs,
    )


def mean_last_stop(ring: Ring) -> Real:
    return last_stop_power_sums(ring)[0] / _covered(ring, True)


def variance_last_stop(ring: Ring) -> Real:
    first, second = last_stop_power_sums(ring) / _covered(ring, True)
    return np.maximum(second - first**2, 0)


def _stopped_exactly(ring: Ring, n: Real) -> Real:
    return ring.stopped_at_least(n) - ring.stopped_at_least(n + 1)


def stop_count(ring: Ring, n: Real, conditional: bool) -> Real:
    return (n >= conditional) * _stopped_exactly(ring, n) / _covered(ring, conditional)


@lru_cache(maxsize=1)
def stop_count_power_sums(ring: Ring) -> Real:
    """The mean of Σ N_S, of Σ N_S² and of Σ N_S T_LS over a ring's cars."""
    return sums.total(
        lambda n: ring.stopped_at_least(n) * np.stack([n**0, 2 * n - 1, n**2]), 1, ring.pairs
    )


def mean_stop_count(ring: Ring, conditional: bool) -> Real:
    return stop_count_power_sums(ring)[0] / _covered(ring, conditional)


def variance_stop_count(ring: Ring, conditional: bool) -> Real:
    first, second, _ = stop_count_power_sums(ring) / _covered(ring, conditional)
    return np.maximum(second - first**2, 0)


def last_stop_and_count(ring: Ring, t: Real, n: Real, conditional: bool) -> Real:
    return (n >= conditional) * ring.last_stops_and_counts(t, n) / _covered(ring, conditional)


def stop_correlation(ring: Ring) -> Real:
    if ring.pairs < 3:  # no car stops twice, or later than step 1
        return np.nan
    count, _, product = stop_count_power_sums(ring) / _covered(ring, True)
    covariance = product - count * mean_last_stop(ring)
    return covariance / np.sqrt(variance_last_stop(ring) * variance_stop_count(ring, True))


def last_stop_given_count(ring: Ring, t: Real, n: Real) -> Real:
    return ring.last_stops_and_counts(t, n) / _stopped_exactly(ring, n)


def mean_last_stop_given_count(ring: Ring, n: Real) -> Real:
    # Σ T_LS over the cars with n stops is, on average, n times the number with n or more.
    return n * ring.stopped_at_least(n) / _stopped_exactly(ring, n)


def _each(moment: Callable[[float], Real], values: Real) -> Real:
    return np.array([moment(value) for value in values])


def variance_last_stop_given_count(ring: Ring, n: Real) -> Real:
    def variance(n: float) -> Real:
        t, weights = sums.nodes(n, ring.pairs)
        return _moments(t, weights * ring.last_stops_and_counts(t, n))[1]

    return _each(variance, n)


def count_given_last_stop(ring: Ring, n: Real, t: Real) -> Real:
    law = ring.last_stops_and_counts(t, n) / sums.tails(ring.arches, t, ring.pairs)
    return np.where(t >= 1, law, np.nan)


def _count_moments(ring: Ring, t: float) -> tuple[Real, Real]:
    n, weights = sums.nodes(1, t + 1)
    return _moments(n, weights * ring.last_stops_and_counts(t, n))


def mean_count_given_last_stop(ring: Ring, t: Real) -> Real:
    return _each(lambda t: _count_moments(ring, t)[0], t)


def variance_count_given_last_stop(ring: Ring, t: Real) -> Real:
    return _each(lambda t: _count_moments(ring, t)[1], t)
