"""The public laws. The package's docstring says how their arguments describe a ring."""

from typing import Any

from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.rule184 import infinite
from sweep184.theory.rule184.ring_choice import evaluate


def tau(p: Any) -> Any:
    """The decay time τ of the stopping probability on an infinite ring.

    It is not the relaxation time T_R, which belongs to one finite ring.

    Parameters
    ----------
    p : float or array_like
        The density, from 0 to 1.

    Returns
    -------
    float or array
        τ = −1 / ln(4pq) in steps, with q = 1 − p. It is `inf` at p = ½.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.tau(0.4).round(4))
    24.4966
    """
    return broadcast(infinite.tau, "p", p=p)


def steady_flow(p: Any) -> Any:
    """The flow of an infinite ring in its steady state.

    Parameters
    ----------
    p : float or array_like
        The density, from 0 to 1.

    Returns
    -------
    float or array
        min(p, 1 − p): the cars that move in one step, for each cell.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.steady_flow([0.2, 0.5, 0.7]).round(4))
    [0.2 0.5 0.3]
    """
    return broadcast(infinite.steady_flow, "p", p=p)


def relaxation_time_cdf(t: Any, lattice_size: Any, cars: Any = None, *, p: Any = None) -> Any:
    """The probability that a finite ring has the relaxation time T_R ≤ t.

    Parameters
    ----------
    t : int or array_like
        The step, from 0.
    lattice_size : int or array_like
        The number of cells, L.
    cars, p : number or array_like
        Give one: the number of cars (fixed ensemble), or the density (bernoulli ensemble).

    Returns
    -------
    float or array
        P(T_R ≤ t), to an absolute 10⁻⁹.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.relaxation_time_cdf([10, 20, 30], 100, 40).round(4))
    [0.4178 0.8907 0.9936]
    """
    return evaluate("relaxation_time_cdf", p, lattice_size, cars, t=t)


def mean_relaxation_time(lattice_size: Any, cars: Any = None, *, p: Any = None) -> Any:
    """The mean relaxation time of a finite ring: the last step before its steady state.

    Near p = ½ each ring takes a few hundred FFTs of length 2L, which is seconds at L = 10⁵. For a
    curve through many densities of a large ring, see `scaling_function`.

    Parameters
    ----------
    lattice_size : int or array_like
        The number of cells, L.
    cars, p : number or array_like
        Give one: the number of cars (fixed ensemble), or the density (bernoulli ensemble).

    Returns
    -------
    float or array
        ⟨T_R⟩, in steps.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.mean_relaxation_time(1000, 500).round(2))
    486.85
    >>> print(theory.mean_relaxation_time(1000, p=0.5).round(2))
    303.38
    """
    return evaluate("mean_relaxation_time", p, lattice_size, cars)


def mean_total_delay(lattice_size: Any, cars: Any = None, *, p: Any = None) -> Any:
    """The mean total delay of a finite ring: all its stops beyond those of the steady state.

    Parameters
    ----------
    lattice_size : int or array_like
        The number of cells, L.
    cars, p : number or array_like
        Give one: the number of cars (fixed ensemble), or the density (bernoulli ensemble).

    Returns
    -------
    float or array
        The mean of Σ (S(t) − S∞) over all steps, where S(t) cars are stopped at step t.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.mean_total_delay(100, 40).round(2))
    61.15
    """
    return evaluate("mean_total_delay", p, lattice_size, cars)


def stopping_probability(
    t: Any,
    p: Any = None,
    *,
    lattice_size: Any = None,
    cars: Any = None,
    max_speed: Any = 1,
    correlation: Any = 0,
) -> Any:
    """The probability that a car is stopped at step t.

    Parameters
    ----------
    t : int or array_like
        The step, from 1.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).
    max_speed, correlation : number or array_like
        For an infinite ring: the Fukui–Ishibashi speed limit, and the correlation of the start.

    Returns
    -------
    float or array
        P_S(t).

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.stopping_probability([1, 2, 10], 0.5).round(4))
    [0.5    0.375  0.1762]
    >>> print(theory.stopping_probability(1, lattice_size=10, cars=5).round(4))
    0.4444
    >>> print(theory.stopping_probability([1, 2, 10], 1 / 3, max_speed=2).round(4))
    [0.3333 0.2346 0.1035]
    """
    return evaluate(
        "stopping_probability", p, lattice_size, cars, None, max_speed, correlation, t=t
    )


def velocity(t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The mean velocity of a car at step t.

    Parameters
    ----------
    t : int or array_like
        The step, from 1.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        1 − P_S(t), in cells for each step.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.velocity([1, 2, 10], 0.5).round(4))
    [0.5    0.625  0.8238]
    """
    return evaluate("velocity", p, lattice_size, cars, t=t)


def flow(t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The mean flow at step t.

    Parameters
    ----------
    t : int or array_like
        The step, from 1.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        The number of cars that move at that step, for each cell.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.flow([1, 2, 10], 0.5).round(4))
    [0.25   0.3125 0.4119]
    """
    return evaluate("flow", p, lattice_size, cars, t=t)


def jam_lifetime(t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The mean number of elementary jams that have the lifetime t, for each car.

    Parameters
    ----------
    t : int or array_like
        The lifetime, from 0: the number of steps at which the jam stops a car.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        From t = 1, this is P_S(t) − P_S(t + 1).

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.jam_lifetime([0, 1, 2], 0.5).round(4))
    [0.5    0.125  0.0625]
    """
    return evaluate("jam_lifetime", p, lattice_size, cars, t=t)


def never_stopped(
    p: Any = None,
    *,
    lattice_size: Any = None,
    cars: Any = None,
    max_speed: Any = 1,
    correlation: Any = 0,
) -> Any:
    """The probability that a car is never stopped.

    Parameters
    ----------
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).
    max_speed, correlation : number or array_like
        For an infinite ring: the Fukui–Ishibashi speed limit, and the correlation of the start.

    Returns
    -------
    float or array
        P_NS. On the paper's infinite ring it is max(0, (1 − 2p)/(1 − p)).

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.never_stopped([0.2, 0.4, 0.6]).round(4))
    [0.75   0.3333 0.    ]
    """
    return evaluate("never_stopped", p, lattice_size, cars, None, max_speed, correlation)


def first_stop(
    t: Any,
    p: Any = None,
    *,
    lattice_size: Any = None,
    cars: Any = None,
    conditional: bool = False,
    max_speed: Any = 1,
    correlation: Any = 0,
) -> Any:
    """The probability that a car is first stopped at step t.

    Parameters
    ----------
    t : int or array_like
        The step, from 1.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).
    conditional : bool
        Count only the cars that stop at least once. By default, all cars count.
    max_speed, correlation : number or array_like
        For an infinite ring: the Fukui–Ishibashi speed limit, and the correlation of the start.

    Returns
    -------
    float or array
        P(T_FS = t).

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.first_stop([1, 2, 3], 0.4).round(4))
    [0.4    0.096  0.0461]
    """
    return evaluate("first_stop", p, lattice_size, cars, conditional, max_speed, correlation, t=t)


def mean_first_stop(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The mean time of a car's first stop, over the cars that stop.

    Parameters
    ----------
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        ⟨T_FS⟩, in steps.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.mean_first_stop(0.4).round(4))
    3.0
    """
    return evaluate("mean_first_stop", p, lattice_size, cars)


def variance_first_stop(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The variance of the time of a car's first stop, over the cars that stop.

    Parameters
    ----------
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        The variance of T_FS.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.variance_first_stop(0.4).round(4))
    30.0
    """
    return evaluate("variance_first_stop", p, lattice_size, cars)


def last_stop(
    t: Any,
    p: Any = None,
    *,
    lattice_size: Any = None,
    cars: Any = None,
    conditional: bool = False,
    max_speed: Any = 1,
    correlation: Any = 0,
) -> Any:
    """The probability that a car is last stopped at step t.

    What the paper calls P(T_LS = t) is this with `conditional=True`.

    Parameters
    ----------
    t : int or array_like
        The step, from 1.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).
    conditional : bool
        Count only the cars that stop at least once. By default, all cars count.
    max_speed, correlation : number or array_like
        For an infinite ring: the Fukui–Ishibashi speed limit, and the correlation of the start.

    Returns
    -------
    float or array
        P(T_LS = t). It is NaN for an infinite ring with p ≥ 1/(M + 1): no stop is the last.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.last_stop([1, 2, 3], 0.4, conditional=True).round(4))
    [0.2    0.128  0.0934]
    """
    return evaluate("last_stop", p, lattice_size, cars, conditional, max_speed, correlation, t=t)


def mean_last_stop(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The mean time of a car's last stop, over the cars that stop.

    Parameters
    ----------
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        ⟨T_LS⟩, in steps.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.mean_last_stop(0.4).round(4))
    9.0
    """
    return evaluate("mean_last_stop", p, lattice_size, cars)


def variance_last_stop(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The variance of the time of a car's last stop, over the cars that stop.

    Parameters
    ----------
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        The variance of T_LS.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.variance_last_stop(0.4).round(4))
    144.0
    """
    return evaluate("variance_last_stop", p, lattice_size, cars)


def stop_count(
    n: Any,
    p: Any = None,
    *,
    lattice_size: Any = None,
    cars: Any = None,
    conditional: bool = False,
    max_speed: Any = 1,
    correlation: Any = 0,
) -> Any:
    """The probability that a car is stopped n times in all.

    Parameters
    ----------
    n : int or array_like
        The number of stops.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).
    conditional : bool
        Count only the cars that stop at least once. By default, all cars count.
    max_speed, correlation : number or array_like
        For an infinite ring: the Fukui–Ishibashi speed limit, and the correlation of the start.

    Returns
    -------
    float or array
        P(N_S = n).

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.stop_count([0, 1, 2], 0.4).round(4))
    [0.3333 0.2222 0.1481]
    """
    return evaluate("stop_count", p, lattice_size, cars, conditional, max_speed, correlation, n=n)


def mean_stop_count(
    p: Any = None,
    *,
    lattice_size: Any = None,
    cars: Any = None,
    conditional: bool = False,
    max_speed: Any = 1,
    correlation: Any = 0,
) -> Any:
    """The mean number of times that a car is stopped.

    Parameters
    ----------
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).
    conditional : bool
        Count only the cars that stop at least once. By default, all cars count.
    max_speed, correlation : number or array_like
        For an infinite ring: the Fukui–Ishibashi speed limit, and the correlation of the start.

    Returns
    -------
    float or array
        ⟨N_S⟩.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.mean_stop_count(0.4).round(4))
    2.0
    >>> print(theory.mean_stop_count(0.4, conditional=True).round(4))
    3.0
    """
    return evaluate("mean_stop_count", p, lattice_size, cars, conditional, max_speed, correlation)


def variance_stop_count(
    p: Any = None, *, lattice_size: Any = None, cars: Any = None, conditional: bool = False
) -> Any:
    """The variance of the number of times that a car is stopped.

    Parameters
    ----------
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).
    conditional : bool
        Count only the cars that stop at least once. By default, all cars count.

    Returns
    -------
    float or array
        The variance of N_S.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.variance_stop_count(0.4).round(4))
    6.0
    """
    return evaluate("variance_stop_count", p, lattice_size, cars, conditional)


def last_stop_and_count(
    t: Any,
    n: Any,
    p: Any = None,
    *,
    lattice_size: Any = None,
    cars: Any = None,
    conditional: bool = False,
) -> Any:
    """The probability that a car is last stopped at step t, and n times in all.

    Parameters
    ----------
    t : int or array_like
        The step of the last stop.
    n : int or array_like
        The number of stops.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).
    conditional : bool
        Count only the cars that stop at least once. By default, all cars count.

    Returns
    -------
    float or array
        P(T_LS = t, N_S = n). A car that never stops has t = n = 0.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.last_stop_and_count(3, [1, 2, 3], 0.4).round(4))
    [0.0154 0.0256 0.0213]
    """
    return evaluate("last_stop_and_count", p, lattice_size, cars, conditional, t=t, n=n)


def stop_correlation(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The correlation of a car's last stop with its number of stops, over the cars that stop.

    Parameters
    ----------
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        The correlation coefficient of T_LS and N_S.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.stop_correlation(0.4).round(4))
    0.6124
    """
    return evaluate("stop_correlation", p, lattice_size, cars)


def last_stop_given_count(
    t: Any, n: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The probability that a car is last stopped at step t, if it is stopped n times in all.

    Parameters
    ----------
    t : int or array_like
        The step of the last stop.
    n : int or array_like
        The number of stops.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        P(T_LS = t | N_S = n).

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.last_stop_given_count([2, 3, 4], 2, 0.4).round(4))
    [0.36   0.1728 0.1037]
    """
    return evaluate("last_stop_given_count", p, lattice_size, cars, t=t, n=n)


def mean_last_stop_given_count(
    n: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The mean time of the last stop, over the cars that are stopped n times in all.

    Parameters
    ----------
    n : int or array_like
        The number of stops.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        The mean of T_LS given N_S = n, in steps.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.mean_last_stop_given_count([1, 2, 3], 0.4).round(4))
    [3. 6. 9.]
    """
    return evaluate("mean_last_stop_given_count", p, lattice_size, cars, n=n)


def variance_last_stop_given_count(
    n: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The variance of the time of the last stop, over the cars that are stopped n times in all.

    Parameters
    ----------
    n : int or array_like
        The number of stops.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        The variance of T_LS given N_S = n.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.variance_last_stop_given_count([1, 2, 3], 0.4).round(4))
    [30. 60. 90.]
    """
    return evaluate("variance_last_stop_given_count", p, lattice_size, cars, n=n)


def count_given_last_stop(
    n: Any, t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The probability that a car is stopped n times in all, if it is last stopped at step t.

    Parameters
    ----------
    n : int or array_like
        The number of stops.
    t : int or array_like
        The step of the last stop, from 1. On an infinite ring, `inf` gives the limit.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        P(N_S = n | T_LS = t).

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.count_given_last_stop([1, 2, 3], 3, 0.4).round(4))
    [0.2466 0.411  0.3425]
    """
    return evaluate("count_given_last_stop", p, lattice_size, cars, n=n, t=t)


def mean_count_given_last_stop(
    t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The mean number of stops, over the cars that are last stopped at step t.

    Parameters
    ----------
    t : int or array_like
        The step of the last stop, from 1. On an infinite ring, `inf` gives the limit.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        The mean of N_S given T_LS = t.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.mean_count_given_last_stop([1, 10, float("inf")], 0.4).round(4))
    [ 1.      3.9583 11.    ]
    """
    return evaluate("mean_count_given_last_stop", p, lattice_size, cars, t=t)


def variance_count_given_last_stop(
    t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The variance of the number of stops, over the cars that are last stopped at step t.

    Parameters
    ----------
    t : int or array_like
        The step of the last stop, from 1. On an infinite ring, `inf` gives the limit.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).

    Returns
    -------
    float or array
        The variance of N_S given T_LS = t.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.variance_count_given_last_stop([1, 10, float("inf")], 0.4).round(2))
    [ 0.    3.71 60.  ]
    """
    return evaluate("variance_count_given_last_stop", p, lattice_size, cars, t=t)
