"""The relaxation time of a driven road, by stepping a full one beside an empty one."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sweep184.models.driven_road.stepper import step


def meeting_time(size: int, tosses: Iterable[Any]) -> int | None:
    """The first step after which a road that began full has no more cars than one that began empty.

    None if the tosses run out first.
    """
    empty, full = np.zeros(size, np.uint8), np.ones(size, np.uint8)
    for time, (offered, released) in enumerate(tosses, 1):
        empty, full = step(empty, offered, released), step(full, offered, released)
        if full.sum() <= empty.sum():
            return time
    return None
