"""The public laws. The package's docstring says how their arguments describe a ring."""

from typing import Any

from sweep184.theory import infinite
from sweep184.theory.arguments import broadcast, evaluate


def tau(p: Any) -> Any:
    """τ(p) = −1 / ln(4pq), the decay time of P_S(t) on an infinite ring. It is not T_R."""
    return broadcast(infinite.tau, "p", p=p)


def steady_flow(p: Any) -> Any:
    """min(p, q), the flow of an infinite ring as t → ∞."""
    return broadcast(infinite.steady_flow, "p", p=p)


def relaxation_time_cdf(t: Any, lattice_size: Any, cars: Any = None, *, p: Any = None) -> Any:
    """P(T_R ≤ t) on a finite ring, to an absolute 10⁻⁹."""
    return evaluate("relaxation_time_cdf", p, lattice_size, cars, t=t)


def mean_relaxation_time(lattice_size: Any, cars: Any = None, *, p: Any = None) -> Any:
    """⟨T_R⟩, the mean of the last step before the steady state, on a finite ring.

    Near p = ½ each ring takes a few hundred FFTs of length 2L, which is seconds at L = 10⁵. For a
    curve through many densities of a large ring, see `scaling_function`.
    """
    return evaluate("mean_relaxation_time", p, lattice_size, cars)


def mean_total_delay(lattice_size: Any, cars: Any = None, *, p: Any = None) -> Any:
    """The mean of Σ_t (S(t) − S∞), the delay beyond the steady state's, on a finite ring."""
    return evaluate("mean_total_delay", p, lattice_size, cars)


def stopping_probability(
    t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """P_S(t), the probability that a car is stopped at step t ≥ 1."""
    return evaluate("stopping_probability", p, lattice_size, cars, t=t)


def velocity(t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The mean velocity of a car at step t ≥ 1, 1 − P_S(t)."""
    return evaluate("velocity", p, lattice_size, cars, t=t)


def flow(t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The mean number of cars that move at step t ≥ 1, for each cell."""
    return evaluate("flow", p, lattice_size, cars, t=t)


def jam_lifetime(t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """Elementary jams of lifetime t ≥ 0, for each car. From t = 1, it is P_S(t) − P_S(t + 1)."""
    return evaluate("jam_lifetime", p, lattice_size, cars, t=t)


def never_stopped(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """P_NS, the probability that a car is never stopped."""
    return evaluate("never_stopped", p, lattice_size, cars)


def first_stop(
    t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None, conditional: bool = False
) -> Any:
    """P(T_FS = t), the probability that a car is first stopped at step t."""
    return evaluate("first_stop", p, lattice_size, cars, conditional, t=t)


def mean_first_stop(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The mean of T_FS, over the cars that stop."""
    return evaluate("mean_first_stop", p, lattice_size, cars)


def variance_first_stop(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The variance of T_FS, over the cars that stop."""
    return evaluate("variance_first_stop", p, lattice_size, cars)


def last_stop(
    t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None, conditional: bool = False
) -> Any:
    """P(T_LS = t), the probability that a car is last stopped at step t.

    What the paper calls P(T_LS = t) is this with `conditional=True`.
    """
    return evaluate("last_stop", p, lattice_size, cars, conditional, t=t)


def mean_last_stop(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The mean of T_LS, over the cars that stop."""
    return evaluate("mean_last_stop", p, lattice_size, cars)


def variance_last_stop(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The variance of T_LS, over the cars that stop."""
    return evaluate("variance_last_stop", p, lattice_size, cars)


def stop_count(
    n: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None, conditional: bool = False
) -> Any:
    """P(N_S = n), the probability that a car is stopped n times in all."""
    return evaluate("stop_count", p, lattice_size, cars, conditional, n=n)


def mean_stop_count(
    p: Any = None, *, lattice_size: Any = None, cars: Any = None, conditional: bool = False
) -> Any:
    """The mean of N_S."""
    return evaluate("mean_stop_count", p, lattice_size, cars, conditional)


def variance_stop_count(
    p: Any = None, *, lattice_size: Any = None, cars: Any = None, conditional: bool = False
) -> Any:
    """The variance of N_S."""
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
    """P(T_LS = t, N_S = n). A car that never stops has t = n = 0."""
    return evaluate("last_stop_and_count", p, lattice_size, cars, conditional, t=t, n=n)


def stop_correlation(p: Any = None, *, lattice_size: Any = None, cars: Any = None) -> Any:
    """The correlation coefficient of T_LS and N_S, over the cars that stop."""
    return evaluate("stop_correlation", p, lattice_size, cars)


def last_stop_given_count(
    t: Any, n: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """P(T_LS = t | N_S = n)."""
    return evaluate("last_stop_given_count", p, lattice_size, cars, t=t, n=n)


def mean_last_stop_given_count(
    n: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The mean of T_LS, given N_S = n."""
    return evaluate("mean_last_stop_given_count", p, lattice_size, cars, n=n)


def variance_last_stop_given_count(
    n: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The variance of T_LS, given N_S = n."""
    return evaluate("variance_last_stop_given_count", p, lattice_size, cars, n=n)


def count_given_last_stop(
    n: Any, t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """P(N_S = n | T_LS = t), for t ≥ 1. On an infinite ring, t = inf gives the limit."""
    return evaluate("count_given_last_stop", p, lattice_size, cars, n=n, t=t)


def mean_count_given_last_stop(
    t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The mean of N_S, given T_LS = t ≥ 1. On an infinite ring, t = inf gives the limit."""
    return evaluate("mean_count_given_last_stop", p, lattice_size, cars, t=t)


def variance_count_given_last_stop(
    t: Any, p: Any = None, *, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The variance of N_S, given T_LS = t ≥ 1. On an infinite ring, t = inf gives the limit."""
    return evaluate("variance_count_given_last_stop", p, lattice_size, cars, t=t)
