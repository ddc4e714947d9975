"""The default lattice: a ring of cells, some of which hold cars."""

import re
from collections.abc import Collection
from typing import Any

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
SIZE_NAMES = (r"(lattice|system|linear)?_?size(_l)?", "l", r"length|side|lx|n|n?_?sites")
"""What else a size is called, in any case of letters. The first kinds go before the later ones."""


def size_among(names: Collection[Any]) -> str:
    """The one that is the size. Where none or several could be, that is `SIZE`."""
    for pattern in (SIZE, *SIZE_NAMES):
        if found := [name for name in map(str, names) if re.fullmatch(pattern, name.lower())]:
            return found[0] if len(found) == 1 else SIZE
    return SIZE
