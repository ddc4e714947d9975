"""How the histograms and sums of clusters and stops must fit together."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sweep184.compiled.bins import DELAY_STARTS
from sweep184.models.traffic.bounds import jam_identities, last_bin, within_bins
from sweep184.models.traffic.stop_quantities import over_bins
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Identity, Values

_DELAYS = np.array(DELAY_STARTS, dtype=float)


def stop_identities(point: Point, values: Values) -> Iterator[Identity]:
    """At speed 1."""
    yield from jam_identities(point, values, 1)
    yield from _clusters(values)
    yield from car_stop_identities(point, values, 1)


def _clusters(values: Values) -> Iterator[Identity]:
    jams, lifetimes, delays = (
        values[name] for name in ("jam_lifetimes", "cluster_lifetimes", "cluster_delays")
    )
    yield "clusters in cluster_delays = those in cluster_lifetimes", delays.sum(1), lifetimes.sum(1)
    yield "cluster_lifetimes ≤ jam_lifetimes", lifetimes, jams
    yield (
        "the last bin of cluster_lifetimes = that of jam_lifetimes",
        *(last_bin(lifetimes), last_bin(jams)),
    )
    total = values["total_delay"].sum()
    yield from within_bins("total_delay", total, "cluster_delays", delays.sum(0), 1, _DELAYS)


def car_stop_identities(point: Point, values: Values, speed: int) -> Iterator[Identity]:
    cars = values["cars"]
    free = np.heaviside(point["lattice_size"] - (speed + 1) * cars, 1)
    yield "free_rings = rings with room for all their cars", values["free_rings"].sum(), free.sum()
    yield "first_stops in all = cars", values["first_stops"].sum(), cars.sum()
    yield "last_stops in all = cars of free rings", values["last_stops"].sum(), cars @ free
    stops, delay = values["stop_count_sums"][..., 0].sum(), values["total_delay"] @ free
    if speed == 1:
        yield "stop_count_sums = total_delay, if at most half are cars", stops, delay
    else:
        yield (
            "stop_count_sums × the limit ≤ total_delay, if there is room for the cars",
            speed * stops,
            delay,
        )
    yield from _stops(values)


def _like(histogram: Any, short: Any) -> Any:
    """With the empty bins that a joint histogram lacks."""
    whole = np.zeros(histogram.shape)
    whole[:, : short.shape[1]] = short
    return whole


def _stops(values: Values) -> Iterator[Identity]:
    firsts, lasts, counts, joint = (
        values[name] for name in ("first_stops", "last_stops", "stop_counts", "joint_stops")
    )
    yield "joint_stops over all numbers of stops = last_stops", _like(lasts, joint.sum(2)), lasts
    yield "joint_stops over all times = stop_counts", _like(counts, joint.sum(1)), counts
    last_sums, count_sums = (
        over_bins(values["last_stop_sums"]),
        over_bins(values["stop_count_sums"]),
    )
    for name, sums, histogram, bins in [
        ("first_stop_sums", values["first_stop_sums"], "first_stops", firsts),
        ("last_stop_sums", last_sums, "last_stops", lasts),
        ("stop_count_sums", count_sums, "stop_counts", counts),
    ]:
        for power in (1, 2):
            yield from within_bins(name, sums[:, power - 1], histogram, bins, power)
    for name in ("last_stop_sums", "stop_count_sums"):
        by_the_other = values[name][..., 0]
        yield from within_bins("stop_product_sum", values["stop_product_sum"], name, by_the_other)
