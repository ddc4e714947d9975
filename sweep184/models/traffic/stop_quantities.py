"""What `estimate` knows of stops and clusters, as functions of sums over blocks of seeds."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.models.traffic.quantities import JAM_QUANTITIES, before, in_time
from sweep184.protocol.quantity import Quantity, ratio

Array = NDArray[Any]
Terms = Callable[..., Any]
_JOINT = ("time", "stops")


def _variance(first: Array, count: Array, second: Array) -> Array:
    return np.maximum(second / count - (first / count) ** 2, 0)


def _correlation(both: Array, count: Array, t: Array, tt: Array, n: Array, nn: Array) -> Array:
    spread = np.sqrt(_variance(t, count, tt) * _variance(n, count, nn))
    return np.where(spread > 0, (both / count - t * n / count**2) / spread, np.nan)


def over_bins(histogram: Array, first: int = 0) -> Array:
    """`sum` would take ten times as long over a short last axis."""
    return np.einsum("ij...->i...", histogram[:, first:])


def _stopped(histogram: Array) -> Array:
    """Without the cars that never stop."""
    return histogram * (np.arange(histogram.shape[-1]) > 0)


def _also_given_a_stop(quantity: Quantity, terms: Terms) -> Quantity:
    long_name = f"{quantity.long_name}, over cars that stop"
    return replace(quantity, conditional=replace(quantity, terms=terms, long_name=long_name))


def _fraction(name: str, long_name: str, axis: str, histogram: str) -> Quantity:
    options: dict[str, Any] = {"axes": (axis,), "histogram": True, "from_one": (axis,)}
    return Quantity(name, long_name, (histogram,), lambda h: (h, over_bins(h)), **options)


def _of_cars(name: str, long_name: str, histogram: str) -> Quantity:
    fraction = _fraction(name, long_name, "time", histogram)
    return _also_given_a_stop(fraction, lambda h: (_stopped(h), over_bins(h, 1)))


def _moments(
    name: str,
    what: str,
    units: str,
    inputs: str,
    terms: Terms,
    given_a_stop: Terms | None = None,
    **options: Any,
) -> list[Quantity]:
    """`terms` gives the sums of first and second powers, along a last axis, and their count."""

    def split(terms: Terms, powers: int) -> Terms:
        def sums(*arrays: Array) -> tuple[Array, ...]:
            both, count = terms(*arrays)
            return (both[..., 0], count, both[..., 1])[: powers + 1]

        return sums

    found = []
    for moment, powers in [("mean", 1), ("variance", 2)]:
        quantity = Quantity(
            f"{moment}_{name}",
            f"{moment} of {what}",
            inputs.split(),
            split(terms, powers),
            units=units + "^2" * (powers - 1),
            formula=ratio if powers == 1 else _variance,
            **options,
        )
        if given_a_stop:
            quantity = _also_given_a_stop(quantity, split(given_a_stop, powers))
        found.append(quantity)
    return found


def stopping_probability(inputs: str) -> Quantity:
    """From the lifetimes of the jams that stop a car, and the cars."""
    long_name = "probability that a car is stopped"
    return in_time(
        "stopping_probability",
        long_name,
        "1",
        inputs,
        lambda jams, cars: (cars[:, None] - before(jams), cars),
    )


STOP_QUANTITIES = (
    Quantity(
        "never_stopped",
        "fraction of cars that never stop",
        ("first_stops",),
        lambda firsts: (firsts[:, 0], over_bins(firsts)),
    ),
    _of_cars("first_stop", "fraction of cars by first stop", "first_stops"),
    _of_cars("last_stop", "fraction of cars by last stop", "last_stops"),
    # Another histogram counts the same cars, so that `check` sees any that this one has lost.
    _also_given_a_stop(
        Quantity(
            "stop_count",
            "fraction of cars by number of stops",
            ("stop_counts", "last_stops"),
            lambda counts, lasts: (counts, over_bins(lasts)),
            axes=("stops",),
            histogram=True,
        ),
        lambda counts, lasts: (_stopped(counts), over_bins(lasts, 1)),
    ),
    _also_given_a_stop(
        Quantity(
            "last_stop_and_count",
            "fraction of cars by last stop and number of stops",
            ("joint_stops", "stop_counts"),
            lambda joint, counts: (joint, over_bins(counts)),
            axes=_JOINT,
            histogram=True,
        ),
        lambda joint, counts: (_stopped(joint), over_bins(counts, 1)),
    ),
    Quantity(
        "last_stop_given_count",
        "fraction by last stop of the cars with this number of stops",
        ("joint_stops", "stop_counts"),
        lambda joint, counts: (joint, counts[:, None, :]),
        axes=_JOINT,
    ),
    Quantity(
        "count_given_last_stop",
        "fraction by number of stops of the cars with this last stop",
        ("joint_stops", "last_stops"),
        lambda joint, lasts: (joint, lasts[:, :, None]),
        axes=_JOINT,
        from_one=("time",),
    ),
    *_moments(
        "first_stop",
        "the first stop, over cars that stop",
        "steps",
        "first_stop_sums first_stops",
        lambda sums, firsts: (sums, over_bins(firsts, 1)),
    ),
    *_moments(
        "last_stop",
        "the last stop, over cars that stop",
        "steps",
        "last_stop_sums stop_counts",
        lambda sums, counts: (over_bins(sums), over_bins(counts, 1)),
    ),
    *_moments(
        "stop_count",
        "the number of stops",
        "stops",
        "stop_count_sums stop_counts",
        lambda sums, counts: (over_bins(sums), over_bins(counts)),
        given_a_stop=lambda sums, counts: (over_bins(sums), over_bins(counts, 1)),
    ),
    *_moments(
        "last_stop_given_count",
        "the last stop, given the number of stops",
        "steps",
        "last_stop_sums stop_counts",
        lambda sums, counts: (sums, counts),
        axes=("stops",),
    ),
    *_moments(
        "count_given_last_stop",
        "the number of stops, given the last stop",
        "stops",
        "stop_count_sums last_stops",
        lambda sums, lasts: (sums, lasts),
        axes=("time",),
        from_one=("time",),
    ),
    Quantity(
        "stop_correlation",
        "correlation of last stop and number of stops, over cars that stop",
        ("stop_product_sum", "stop_counts", "last_stop_sums", "stop_count_sums"),
        lambda both, counts, t, n: (both, over_bins(counts, 1), *over_bins(t).T, *over_bins(n).T),
        formula=_correlation,
    ),
)
QUANTITIES = (
    stopping_probability("jam_lifetimes jam_cars"),
    *JAM_QUANTITIES,
    in_time(
        "car_pair_density",
        "adjacent pairs of cars before the step",
        "pairs per cell",
        "jam_lifetimes jam_cars lattice_size",
        lambda jams, cars, cells: (cars[:, None] - before(jams), cells),
    ),
    in_time(
        "hole_pair_density",
        "adjacent pairs of holes before the step",
        "pairs per cell",
        "jam_lifetimes jam_cars lattice_size",
        lambda jams, cars, cells: ((cells - cars)[:, None] - before(jams), cells),
    ),
    _fraction("cluster_lifetime", "fraction of clusters by lifetime", "time", "cluster_lifetimes"),
    _fraction("cluster_delay", "fraction of clusters by delay", "delay", "cluster_delays"),
    *STOP_QUANTITIES,
)
"""Those of speed 1."""
