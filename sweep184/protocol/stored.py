"""A way past Dask to a store's variable, for analysis that goes through it point by point.

A call to Dask costs more than a small point does, and Dask cannot say which points exist.
"""

from __future__ import annotations

from typing import Any, Protocol
from weakref import WeakValueDictionary

from numpy.typing import NDArray


class Stored(Protocol):
    def occupied(self) -> list[tuple[int, ...]]:
        """The positions, along the parameters' dimensions, of the points that are not all NaN."""

    def __getitem__(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        """Verified values, as NumPy would index them."""


BY_DASK_NAME: WeakValueDictionary[str, Stored] = WeakValueDictionary()


def stored(variable: Any) -> Stored | None:
    """For an xarray Variable just as `open_sweep` made it. Any change gives it another name."""
    return BY_DASK_NAME.get(getattr(variable.data, "name", "")) if variable.chunks else None
