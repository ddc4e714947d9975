"""The driven road's parameters, and everything that is recorded of it."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sweep184.protocol.declarations import Axis, Parameter, Variable
from sweep184.protocol.quantity import Quantity
from sweep184.protocol.ring import LATTICE_SIZE

SECTIONS = 128
"""The profile has this many entries at most, so a long road's takes no more room in the store."""

_steps = partial(Parameter, integer=True, units="steps")

PARAMETERS = (
    Parameter("entry_rate", "entry rate α", minimum=0, maximum=1),
    Parameter("exit_rate", "exit rate β", minimum=0, maximum=1),
    # The kernels count cars in 31 bits.
    replace(LATTICE_SIZE, long_name="length of the road", maximum=2**30),
    _steps("max_steps", "cap on the relaxation time", default=10**9, minimum=1, maximum=10**15),
    _steps("steady_steps", "steps in a steady average", default=1000, minimum=1000, maximum=10**8),
)

SECTION = Axis(
    "section",
    "section of the road, from the entry",
    range(SECTIONS),
    length=lambda point: min(point["lattice_size"], SECTIONS),
)

_fraction = partial(Variable, minimum=0, maximum=1)
_profile = partial(Variable, group="profile", axes=[SECTION], summed=True)

VARIABLES = (
    Variable(
        "relaxation_time",
        "time for an empty and a full road to meet",
        units="steps",
        minimum=1,
        censored_by="capped",
    ),
    _fraction("capped", "max_steps came before the roads met"),
    _fraction("steady_flow", "steady flow through the exit", units="cars per step"),
    _fraction("steady_density", "steady density", units="cars per cell"),
    _profile("section_cars", "cars in the section, over all steady steps", units="car steps"),
    _profile("section_cells", "cells in the section, over all steady steps", units="cell steps"),
)

QUANTITIES = (
    Quantity(
        "steady_profile",
        "steady density",
        ("section_cars", "section_cells"),
        lambda cars, cells: (cars, cells),
        units="cars per cell",
        axes=("section",),
        cumulative=True,  # a section needs none of the others
    ),
)


def section_edges(size: int) -> NDArray[np.int64]:
    """The first cell of each section, and then the road's length."""
    sections = min(size, SECTIONS)
    return np.arange(sections + 1, dtype=np.int64) * size // sections
