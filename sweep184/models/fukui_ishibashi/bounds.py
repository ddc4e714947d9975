"""What every ring of the Fukui–Ishibashi model obeys."""

from collections.abc import Iterator

from sweep184.models.traffic.bounds import jam_bounds, jam_identities
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Bounds, Identity, Values


def bounds(point: Point, ensemble: str) -> Bounds:
    return jam_bounds(point, ensemble, point["max_speed"])


def identities(point: Point, ensemble: str, values: Values) -> Iterator[Identity]:
    return jam_identities(point, values, point["max_speed"])
