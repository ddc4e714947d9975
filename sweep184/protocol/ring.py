"""The default lattice: a ring of cells, some of which hold cars."""

from __future__ import annotations

from sweep184.protocol.declarations import Parameter

MAX_LATTICE_SIZE = 2**32
"""The largest total delay, L²/8, still fits in 63 bits."""

DENSITY = Parameter("density", "density of cars", minimum=0, maximum=1, units="cars per cell")
LATTICE_SIZE = Parameter(
    "lattice_size",
    "length of the ring",
    minimum=1,
    maximum=MAX_LATTICE_SIZE,
    integer=True,
    units="cells",
)
CORRELATION = Parameter(
    "correlation",
    "correlation of neighbouring cells at the start",
    default=0,
    minimum=-1,
    maximum=1,
)

SIZE = LATTICE_SIZE.name
