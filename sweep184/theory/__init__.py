"""Exact laws of rule 184. Each has the name under which `sweep184.estimate` measures it.

The arguments say which ring is meant:

    stopping_probability(t, p)                        infinite, as in the paper
    stopping_probability(t, p, lattice_size=L)        finite, `bernoulli` ensemble
    stopping_probability(t, lattice_size=L, cars=N)   finite, `fixed` ensemble

They broadcast over NumPy arrays and xarray DataArrays. A result is NaN where the quantity does not
exist or an argument is NaN, and inf where it diverges. An argument that makes no sense, such as
p = 2, raises a ValueError.

Distributions are over all cars or, with `conditional=True`, over those that stop at least once.
T_LS and N_S exist only for p < ½, or on finite rings with 2N ≤ L, on which their laws are
conditioned.

The laws of a car's stops that take `max_speed` and `correlation` then need an infinite ring, and
whole steps up to 30,000. They are right to a relative 10⁻⁹ or an absolute 10⁻¹⁴.
"""

from sweep184.theory.biham_middleton_levine import city_velocity
from sweep184.theory.driven_road.stationary import (
    driven_road_density,
    driven_road_flow,
    driven_road_gap,
    driven_road_profile,
)
from sweep184.theory.fukui_ishibashi.flow import fukui_ishibashi_flow
from sweep184.theory.nagel_schreckenberg import tasep_flow, tasep_width
from sweep184.theory.rule184.public import (
    count_given_last_stop,
    first_stop,
    flow,
    jam_lifetime,
    last_stop,
    last_stop_and_count,
    last_stop_given_count,
    mean_count_given_last_stop,
    mean_first_stop,
    mean_last_stop,
    mean_last_stop_given_count,
    mean_relaxation_time,
    mean_stop_count,
    mean_total_delay,
    never_stopped,
    relaxation_time_cdf,
    steady_flow,
    stop_correlation,
    stop_count,
    stopping_probability,
    tau,
    variance_count_given_last_stop,
    variance_first_stop,
    variance_last_stop,
    variance_last_stop_given_count,
    variance_stop_count,
    velocity,
)
from sweep184.theory.rule184.scaling_limit import scaling_cdf, scaling_function
from sweep184.theory.rule184.series import asymptote, generating_function
from sweep184.theory.rule184.surface import height_variance

__all__ = sorted(name for name, law in globals().items() if callable(law))
