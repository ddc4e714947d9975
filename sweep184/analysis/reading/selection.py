"""Whether the seeds and the blocks of a Dataset still stand for the same samples.

Selecting seeds leaves sums as they are, and selecting blocks leaves the variables of each seed. To
use such a variable would quietly give the value of samples that the user meant to leave out.
"""

import numpy as np
import pandas as pd
import xarray as xr

from sweep184.analysis.reading.tracing import Array
from sweep184.protocol import attributes
from sweep184.protocol.declarations import BLOCKS


class SampleSelection:
    def __init__(self, ds: xr.Dataset) -> None:
        self._samples = f"{attributes.noun(ds.attrs)}s"
        self._has_their_blocks, self._runs = True, np.array(np.inf)
        """For each block, how many of its seeds are there, up to the first that is not."""
        if not {"seed", "block"} <= {*ds.dims, *ds.coords}:
            return
        seeds, blocks = (
            ds.get_index(name) if name in ds.dims else pd.Index(np.ravel(ds[name]))
            for name in ("seed", "block")
        )
        if blocks.dtype.kind not in "iu" or seeds.dtype.kind not in "iu":
            return
        # Sweeps that are joined along one of the two keep only the first's values of the other.
        joined = int(not seeds.is_unique) - int(not blocks.is_unique)
        if seeds.equals(pd.RangeIndex(attributes.seeds(ds.attrs))):  # which takes no memory
            needed, runs = seeds[:BLOCKS], np.array(-(-len(seeds) // BLOCKS))
        else:
            needed, runs = seeds % BLOCKS, _leading(seeds.values)[blocks.values % BLOCKS]
        self._has_their_blocks = joined >= 0 and bool(needed.isin(blocks).all())
        self._runs = runs * (joined <= 0)

    def of_seeds(self, name: str) -> str | None:
        if self._has_their_blocks:
            return None
        return (
            f"{name} is kept for each seed, so selecting or joining blocks does not select its "
            f"{self._samples}. Select seeds instead, as in ds.sel(seed=ds.seed % {BLOCKS} < 16)"
        )

    def of_sums(self, name: str, counts: Array) -> str | None:
        """`counts` are the samples in each block."""
        if not ((counts > self._runs) | (counts % 1 > 0) | (counts < 0)).any():
            return None
        return (
            f"{name} is summed over blocks of seeds, so selecting or joining seeds does not select "
            f"its {self._samples}. Keep all seeds, and select blocks instead, as in "
            f"ds.isel(block=slice(16)). Do no arithmetic on the count of its {self._samples}"
        )


def _leading(seeds: Array) -> Array:
    """For each of all the blocks, how many of its first seeds are among these."""
    turn, block = np.divmod(np.unique(seeds[seeds >= 0]), BLOCKS)
    own = (turn[block == one] for one in range(BLOCKS))
    return np.array([np.count_nonzero(turns == np.arange(len(turns))) for turns in own])
