"""What every ring of the Fukui–Ishibashi model obeys."""

from collections.abc import Iterator

from sweep184.models.traffic.bounds import jam_identities, stop_bounds, within_bins
from sweep184.models.traffic.stop_identities import car_stop_identities
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Bounds, Identity, Values


def bounds(point: Point, ensemble: str) -> Bounds:
    known = stop_bounds(point, ensemble, point["max_speed"])
    return {**known, "stop_cars": known["cars"], "stop_lifetimes": (0, known["cars"][1])}


def identities(point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
    yield from jam_identities(point, values, point["max_speed"])
    yield from car_stop_identities(point, values, point["max_speed"])
    lifetimes, cars = values["stop_lifetimes"], values["stop_cars"]
    yield "stop_cars = cars, over all rings", cars.sum(), values["cars"].sum()
    yield "stop_lifetimes ≤ jam_lifetimes", lifetimes, values["jam_lifetimes"]
    yield (
        "stop_lifetimes at 0 = cars not in first_stops at 1",
        lifetimes[:, 0],
        cars - values["first_stops"][:, 1],
    )
    free = values["free_rings"] == values["rings_in_stops"]
    stops = values["stop_count_sums"][free, :, 0].sum(axis=1)
    yield from within_bins("stop_count_sums", stops, "stop_lifetimes", lifetimes[free])
