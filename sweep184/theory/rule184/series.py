"""Generating functions and long-time forms of the infinite ring's laws."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sweep184.errors import InputError
from sweep184.theory.numerics import sums
from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.numerics.binomial import Real, log_decay, scaled_catalan_tail
from sweep184.theory.rule184 import infinite
from sweep184.theory.rule184.infinite import free


def _root(p: Real, z: Real) -> Real:
    """√(1 − 4pqz), exact near z = 1 and p = ½."""
    return np.sqrt((1 - 2 * p) ** 2 + 4 * p * (1 - p) * (1 - z))


def _diverging(value: Real) -> Real:
    """Beyond its radius of convergence, where the root is NaN, a series of probabilities is ∞."""
    return np.where(np.isnan(value), np.inf, value)


def _first_stop_series(p: Real, z: Real, conditional: bool) -> Real:
    return _diverging(2 * (np.maximum(p, 1 - p) if conditional else p) * z / (1 + _root(p, z)))


def _last_stop_series(p: Real, z: Real, conditional: bool) -> Real:
    root = _root(p, z)
    given = _diverging(4 * (1 - 2 * p) * (1 - p) * z / ((1 + root) * (1 - 2 * p + root)))
    return free(p, given if conditional else given * p / (1 - p))


def _stop_count_series(p: Real, z: Real, conditional: bool) -> Real:
    gap = 1 - 2 * p + p * (1 - z)
    return free(p, np.where(gap > 0, (1 - 2 * p) * z**conditional / gap, np.inf))


def _last_stop_given_count_series(p: Real, z: Real, n: Real) -> Real:
    return free(p, _first_stop_series(p, z, True) ** n)


def _count_given_last_stop_series(p: float, z: float, t: float) -> float:
    q = 1 - p
    if not (p < 0.5 and t >= 1):
        return np.nan
    if np.isinf(t):
        return z * ((1 - 2 * p) / (2 * q - z)) ** 2 if z < 2 * q else np.inf
    norm = q * scaled_catalan_tail(t, p)
    if z <= 1:
        return sums.total(lambda n: infinite.count_weight(p, n, t) * z**n, 1, t + 1) / norm
    # The terms can now peak anywhere, but their sum is P_S(t) at another density.
    other = 1 - q / z
    steady = np.exp(np.log((2 * other - 1) / other) - log_decay(t, other)) if other > 0.5 else 0
    return (q / z * scaled_catalan_tail(t, other) + steady) / norm


def _tail(p: Real, t: Real, delay: int = 0) -> Real:
    return np.exp(log_decay(t - delay, p)) / np.sqrt(np.pi * t**3)


def _first_stop_form(p: Real, t: Real, conditional: bool) -> Real:
    return (np.maximum(p, 1 - p) if conditional else p) * _tail(p, t, 1)


def _stopping_form(p: Real, t: Real) -> Real:
    away = infinite.stopping_probability(p, np.inf) + (1 - p) * _tail(p, t) / (1 - 2 * p) ** 2
    return np.where(p == 0.5, 1 / np.sqrt(np.pi * t), away)


def _last_stop_form(p: Real, t: Real, conditional: bool) -> Real:
    return free(p, 4 * (1 - p) * (1 - p if conditional else p) * _tail(p, t, 1) / (1 - 2 * p))


def _last_stop_given_count_form(p: Real, t: Real, n: Real) -> Real:
    steps, holes = 2 * t - n, t - n
    exponent = t * np.log(steps * (1 - p) / t) + holes * np.log(steps * p / holes)
    form = n * np.exp(exponent) / np.sqrt(2 * np.pi * steps * holes * t)
    form = np.where((t > n) & np.isfinite(t), form, 0.0)
    return free(p, np.where(t == n, (1 - p) ** n, form))


def _mean_count_form(p: Real, t: Real) -> Real:
    return free(p, (3 - 2 * p) / (1 - 2 * p) - 6 * (1 - p) / (1 - 2 * p) ** 3 / t)


def _variance_count_form(p: Real, t: Real) -> Real:
    correction = 6 * (1 - p) * (5 - 4 * p) / (1 - 2 * p) ** 4 / t
    return free(p, 4 * (1 - p) / (1 - 2 * p) ** 2 - correction)


# Each law's formula, and the one further keyword that it takes.
_Table = Mapping[str, tuple[Callable[..., Real], str | None]]
_SERIES: _Table = {
    "first_stop": (_first_stop_series, "conditional"),
    "last_stop": (_last_stop_series, "conditional"),
    "stop_count": (_stop_count_series, "conditional"),
    "last_stop_given_count": (_last_stop_given_count_series, "given"),
    "count_given_last_stop": (np.vectorize(_count_given_last_stop_series, otypes="d"), "given"),
}
_FORMS: _Table = {
    "stopping_probability": (_stopping_form, None),
    "first_stop": (_first_stop_form, "conditional"),
    "last_stop": (_last_stop_form, "conditional"),
    "last_stop_given_count": (_last_stop_given_count_form, "given"),
    "mean_count_given_last_stop": (_mean_count_form, None),
    "variance_count_given_last_stop": (_variance_count_form, None),
}


def _apply(table: _Table, law: str, conditional: bool, given: Any, **arguments: Any) -> Any:
    if not isinstance(law, str) or law not in table:
        raise InputError(f"law must be one of {', '.join(map(repr, table))}, not {law!r}")
    formula, keyword = table[law]
    if conditional and keyword != "conditional":
        raise InputError(f"{law} has no conditional form. Leave out conditional=True")
    if (given is None) == (keyword == "given"):
        raise InputError(f"{law} {'needs the' if given is None else 'takes no'} keyword given=")
    if keyword == "given":
        return broadcast(formula, "p t z", **arguments, given=given)
    options = (bool(conditional),) if keyword else ()
    return broadcast(lambda *values: formula(*values, *options), "p t z", **arguments)


def generating_function(
    law: str, z: Any, p: Any, *, conditional: bool = False, given: Any = None
) -> Any:
    """The generating function of a distribution on an infinite ring.

    Parameters
    ----------
    law : str
        "first_stop", "last_stop", "stop_count", "last_stop_given_count" or "count_given_last_stop".
    z : float or array_like
        The argument, from 0. The moment generating function M(s) is the result at z = exp(s).
    p : float or array_like
        The density, from 0 to 1.
    conditional : bool
        For the first three laws: count only the cars that stop at least once.
    given : int or array_like
        For the last two laws: the number of stops, or the last stop, that is given.

    Returns
    -------
    float or array
        Σ z^j P(j). It is `inf` where the sum diverges.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.generating_function("stop_count", [0, 0.5, 1], 0.4).round(4))
    [0.3333 0.5    1.    ]
    """
    return _apply(_SERIES, law, conditional, given, p=p, z=z)


def asymptote(law: str, t: Any, p: Any, *, conditional: bool = False, given: Any = None) -> Any:
    """The paper's long-time form of a law of the infinite ring.

    Near p = ½ these forms set in late, at t ≫ 10 τ(p).

    Parameters
    ----------
    law : str
        "stopping_probability", "first_stop", "last_stop", "last_stop_given_count",
        "mean_count_given_last_stop" or "variance_count_given_last_stop".
    t : float or array_like
        The step.
    p : float or array_like
        The density, from 0 to 1.
    conditional : bool
        For "first_stop" and "last_stop": count only the cars that stop at least once.
    given : int or array_like
        For "last_stop_given_count": the number of stops. The form holds when that is large.

    Returns
    -------
    float or array
        The approximation to the function of that name.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.asymptote("stopping_probability", 100, 0.5).round(4))
    0.0564
    """
    return _apply(_FORMS, law, conditional, given, p=p, t=t)
