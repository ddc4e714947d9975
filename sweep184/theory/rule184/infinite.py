"""The infinite ring: the results of Biham, Hertzberg Rabinovich and Katzav, in stable forms.

`public` documents these functions, and checks and broadcasts their arguments.
"""

import numpy as np

from sweep184.theory.numerics import sums
from sweep184.theory.numerics.binomial import (
    Real,
    catalan_tail,
    catalan_weight,
    log_ascent,
    log_binomial,
    log_decay,
    scaled_catalan_tail,
)


def free(p: Real, value: Real) -> Real:
    """The value, where cars have a last stop."""
    return np.where(p < 0.5, value, np.nan)


def tau(p: Real) -> Real:
    return 1 / abs(log_decay(1, p))


def steady_flow(p: Real) -> Real:
    return np.minimum(p, 1 - p)


def stopping_probability(p: Real, t: Real) -> Real:
    steady = np.where(p > 0.5, (2 * p - 1) / p, 0.0)
    return np.where(t >= 1, steady + (1 - p) * catalan_tail(t, p), np.nan)


def velocity(p: Real, t: Real) -> Real:
    # Not 1 − P_S(t), which loses its digits as p → 1.
    steady = np.where(p > 0.5, (1 - p) / p, 1.0)
    return np.where(t >= 1, steady - (1 - p) * catalan_tail(t, p), np.nan)


def flow(p: Real, t: Real) -> Real:
    return p * velocity(p, t)


def jam_lifetime(p: Real, t: Real) -> Real:
    return (1 - p) * catalan_weight(t, p)


def never_stopped(p: Real) -> Real:
    return np.where(p < 0.5, (1 - 2 * p) / (1 - p), 0.0)


def first_stop(p: Real, t: Real, conditional: bool) -> Real:
    return (np.maximum(p, 1 - p) if conditional else p) * catalan_weight(t - 1, p)


def mean_first_stop(p: Real) -> Real:
    return np.maximum(p, 1 - p) / abs(1 - 2 * p)


def variance_first_stop(p: Real) -> Real:
    return p * (1 - p) / abs(1 - 2 * p) ** 3


def last_stop(p: Real, t: Real, conditional: bool) -> Real:
    # (1 − 2p)/p × P_S(t), with the p cancelled so that it holds at p = 0.
    scaled = 4 * (1 - p) ** 2 * (1 - 2 * p) * scaled_catalan_tail(t, p)
    given = np.where((t >= 1) & np.isfinite(t), scaled * np.exp(log_decay(t - 1, p)), 0.0)
    return free(p, given if conditional else given * p / (1 - p))


def mean_last_stop(p: Real) -> Real:
    return free(p, ((1 - p) / (1 - 2 * p)) ** 2)


def variance_last_stop(p: Real) -> Real:
    return free(p, p * (1 - p) ** 2 * (2 - p) / (1 - 2 * p) ** 4)


def stop_count(p: Real, n: Real, conditional: bool) -> Real:
    further = n - conditional
    log_odds = np.where(p > 0.25, np.log1p((2 * p - 1) / (1 - p)), np.log(p / (1 - p)))
    power = np.where(further > 0, np.exp(further * log_odds), further == 0)
    return free(p, never_stopped(p) * power)


def mean_stop_count(p: Real, conditional: bool) -> Real:
    return free(p, p / (1 - 2 * p) + conditional)


def variance_stop_count(p: Real, conditional: bool) -> Real:
    return free(p, p * (1 - p) / (1 - 2 * p) ** 2)


def last_stop_and_count(p: Real, t: Real, n: Real, conditional: bool) -> Real:
    return stop_count(p, n, conditional) * last_stop_given_count(p, t, n)


def stop_correlation(p: Real) -> Real:
    return free(p, np.sqrt((1 - p) / (2 - p)))


def last_stop_given_count(p: Real, t: Real, n: Real) -> Real:
    # Conditioning on the stops exchanges p and q. It is the t − n cars that are counted, since
    # a small p cannot be recovered from q.
    law = n / (2 * t - n) * np.exp(log_binomial(t - n, 2 * t - n, p))
    return free(p, np.where((n > t) | np.isinf(t), 0.0, np.where(t == 0, 1.0, law)))


def mean_last_stop_given_count(p: Real, n: Real) -> Real:
    return free(p, n * mean_first_stop(p))


def variance_last_stop_given_count(p: Real, n: Real) -> Real:
    return free(p, n * variance_first_stop(p))


def count_weight(p: Real, n: Real, t: Real) -> Real:
    """P(the n-th stop is at step t) / (4pq)^t, which does not underflow as t grows."""
    return np.exp(log_ascent(t, n, 0.5) - n * np.log1p(1 - 2 * p))


def count_given_last_stop(p: Real, n: Real, t: Real) -> Real:
    law = count_weight(p, n, t) / ((1 - p) * scaled_catalan_tail(t, p))
    limit = n * (1 - 2 * p) ** 2 * np.exp(-(n + 1) * np.log1p(1 - 2 * p))
    law = np.where(np.isinf(n), 0.0, np.where(np.isinf(t), limit, law))
    return free(p, np.where(t >= 1, law, np.nan))


def _count_moments(p: float, t: float) -> tuple[float, float]:
    if not (p < 0.5 and t >= 1):
        return np.nan, np.nan
    if np.isinf(t):
        return (3 - 2 * p) / (1 - 2 * p), 4 * (1 - p) / (1 - 2 * p) ** 2
    n, weights = sums.nodes(1, t + 1)
    weights = weights * count_weight(p, n, t)
    mean = np.average(n, weights=weights)
    return mean, np.average((n - mean) ** 2, weights=weights)


def mean_count_given_last_stop(p: Real, t: Real) -> Real:
    return np.vectorize(_count_moments, otypes="dd")(p, t)[0]


def variance_count_given_last_stop(p: Real, t: Real) -> Real:
    return np.vectorize(_count_moments, otypes="dd")(p, t)[1]
