"""Flow and velocity, from the lifetimes of elementary jams."""

from collections.abc import Callable
from typing import Any

from sweep184.protocol.quantity import Quantity


def before(jams: Any) -> Any:
    """Cells advanced in step t: a jam holds up one car for as long as it lives."""
    return jams.cumsum(axis=1) - jams


def in_time(
    name: str, long_name: str, units: str, inputs: str, terms: Callable[..., Any]
) -> Quantity:
    time = ("time",)
    return Quantity(
        name,
        long_name,
        inputs.split(),
        terms,
        units=units,
        axes=time,
        from_one=time,
        cumulative=True,
    )


VELOCITY = in_time(
    "velocity",
    "mean velocity",
    "cells per step",
    "jam_lifetimes jam_cars",
    lambda jams, cars: (before(jams), cars),
)
FLOW = in_time(
    "flow",
    "flow",
    "cars per step",
    "jam_lifetimes lattice_size",
    lambda jams, cells: (before(jams), cells),
)
JAM_LIFETIME = Quantity(
    "jam_lifetime",
    "elementary jams by lifetime",
    ("jam_lifetimes", "jam_cars"),
    lambda jams, cars: (jams, cars),
    units="jams per car",
    axes=("time",),
    histogram=True,
    cumulative=True,
)
JAM_QUANTITIES = (VELOCITY, FLOW, JAM_LIFETIME)
