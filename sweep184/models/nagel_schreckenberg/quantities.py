"""Flow and velocity, from the cells advanced in each step."""

from dataclasses import replace

from sweep184.models.traffic.quantities import FLOW, VELOCITY

QUANTITIES = tuple(
    replace(
        quantity,
        inputs=("distance", count, "stepped_rings"),
        terms=lambda distance, count, stepped: (distance, count[:, None] * (stepped > 0)),
    )
    for quantity, count in [(VELOCITY, "jam_cars"), (FLOW, "lattice_size")]
)
