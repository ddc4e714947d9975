"""Rule 184 as a surface that steps up at a car and down at a hole.

A move turns a peak into a valley. So h_t(i) + t is the largest of h_0(i − t), h_0(i − t + 2), …,
h_0(i + t), where h_0(i + L) = h_0(i) + 2N − L.
"""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import maximum_filter1d

from sweep184.errors import InputError
from sweep184.execution.one_sample import read_cells

_LATEST = 2**61
"""Heights then still fit in 63 bits."""


def height_profile(cells: ArrayLike | str, time: float = 0) -> NDArray[np.int64]:
    """The surface of a ring after some steps of rule 184.

    The surface steps up at each car and down at each hole. An edge comes down by 2 for each car
    that crosses it. The work is proportional to L, however late the time.

    Parameters
    ----------
    cells : array_like or str
        The ring at time 0, as 0/1 cells or a string such as "0010110".
    time : int
        The number of steps.

    Returns
    -------
    numpy.ndarray
        L + 1 heights, one for each edge of a cell. At time 0 the first is 0. Cell i holds a car if
        the surface rises from edge i to edge i + 1.

    Examples
    --------
    >>> import sweep184
    >>> print(sweep184.height_profile("110100"))
    [0 1 2 1 2 1 0]
    >>> print(sweep184.height_profile("110100", time=1))
    [0 1 0 1 0 1 0]
    """
    ring = read_cells(cells)
    if getattr(time, "ndim", None) == 0:  # a number of NumPy's or xarray's
        time = np.asarray(time).item()
    if isinstance(time, float) and time.is_integer():  # as a stored relaxation time is
        time = int(time)
    if isinstance(time, bool) or not isinstance(time, Integral) or not 0 <= time <= _LATEST:
        raise InputError(f"time must be one whole number from 0 to 2**61, not {time!r:.60}")
    size, tilt = len(ring), 2 * int(np.count_nonzero(ring)) - len(ring)
    start = np.append(0, np.cumsum(2 * ring[:-1].astype(np.int64) - 1))

    # Every ring is steady by L/2. Its surface then only slides, with the cars or with the holes.
    reach = min(int(time), size // 2)
    laps, shift = divmod((int(time) - reach) * (1 if tilt > 0 else -1), size)
    turns, edges = np.divmod(np.arange(shift - reach, shift + size + reach + 1), size)
    heights = start[edges] + tilt * turns
    for alternate in (heights[::2], heights[1::2]):
        alternate[:] = maximum_filter1d(alternate, reach + 1, origin=-((reach + 1) // 2))
    return heights[: size + 1] + (tilt * laps - int(time))
