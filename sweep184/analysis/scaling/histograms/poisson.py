"""Fits ln(count) = Σ βₖ fₖ(t) to a histogram that is kept in blocks of seeds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep184.analysis.reading.points import Points
from sweep184.analysis.scaling.data import RESAMPLES
from sweep184.analysis.scaling.fitted import Floats, TooLittleData
from sweep184.protocol.ring import SIZE

MIN_BLOCKS = 10
_GAUSS = np.polynomial.legendre.leggauss(3)

Term = Callable[[Floats], Floats]


class Shape(NamedTuple):
    coefficients: Floats
    """One for each term, without the constant."""
    noise: Floats
    """How each resampling of the blocks changes them."""
    chi2: float
    dof: int


@dataclass(frozen=True)
class Histogram:
    starts: Floats
    widths: Floats
    counts: Floats
    """Over (block, bin), for the blocks that hold anything."""

    @cached_property
    def _resamples(self) -> Floats:
        """Seeded by the data: each fit of one histogram gets the same, and no other does."""
        rng, n = np.random.default_rng(self.counts.sum(axis=0).astype(np.uint64)), len(self.counts)
        return rng.multinomial(n, np.full(n, 1 / n), RESAMPLES).astype(float)

    def fit(self, low: float, high: float, terms: Sequence[Term]) -> Shape:
        """Maximise the Poisson likelihood of the bins that lie within low … high.

        The bins of one ring are correlated, so the errors and χ² come from the blocks instead.
        """
        inside = (self.starts >= low) & (self.starts + self.widths - 1 <= high)
        starts, widths = self.starts[inside], self.widths[inside]
        # Merged to about four an octave, so that few bins are rare.
        _, merged = np.unique(np.floor(4 * np.log2(starts)), return_inverse=True)
        merge = np.eye(merged.max(initial=0) + 1)[merged]
        blocks = self.counts[:, inside] @ merge
        counts = blocks.sum(axis=0)
        if len(blocks) < MIN_BLOCKS or np.sum(counts >= 10) < len(terms) + 3:
            raise TooLittleData

        nodes, weights = _GAUSS
        t = (starts + (widths - 1) / 2)[:, None] + np.outer(np.sqrt(widths**2 - 1) / 2, nodes)
        mass = np.outer(widths / 2, weights)
        design = np.stack([np.ones_like(t), *(term(t) for term in terms)], axis=-1)

        def expected(beta: Floats) -> tuple[Floats, Floats]:
            """Each bin's mean count, and the derivatives of its logarithm."""
            density = mass * np.exp(np.clip(design @ beta, -300, 300))
            mean = density.sum(axis=1) @ merge
            return mean, merge.T @ np.einsum("bn,bnk->bk", density, design) / mean[:, None]

        mean, slopes = expected(np.zeros(len(terms) + 1))
        root = np.sqrt(counts)
        beta = np.linalg.lstsq(slopes * root[:, None], np.log((counts + 0.5) / mean) * root)[0]
        for _ in range(50):
            mean, slopes = expected(beta)
            root = np.sqrt(mean)
            response = np.linalg.pinv(slopes * root[:, None]) / root
            step = response @ (counts - mean)
            beta = beta + step / max(1, np.abs(slopes @ step).max())
            if np.abs(slopes @ step).max() < 1e-7:
                break
        else:
            raise TooLittleData

        # The fit is linear in small changes of the counts, so no resample needs a fit of its own.
        n = len(blocks)
        scatter = (blocks - np.outer(blocks.sum(axis=1) / counts.sum(), counts)) / np.sqrt(
            1 - 1 / n
        )
        shifts = scatter @ response.T
        noise = self._resamples @ shifts
        variance = ((scatter - shifts @ slopes.T * mean) ** 2).sum(axis=0)
        tested = (mean >= 10) & (variance > 0)
        dof = int(tested.sum()) - len(beta)
        if dof < 1:
            raise TooLittleData
        pulls = (counts - mean)[tested] ** 2 / variance[tested] * (n - 3) / (n - 1)
        return Shape(beta[1:], noise[:, 1:], float(pulls.mean() * dof), dof)


class Histograms:
    """One variable over the control and the size, read point by point."""

    def __init__(
        self,
        array: xr.DataArray,
        counts: xr.DataArray | None,
        objection: Callable[[Floats], str | None],
    ) -> None:
        """The array's dimensions are those two, `block` and its axis. `counts` are its samples.

        `objection` says why a point with these counts cannot be used.
        """
        self._objection = objection
        control, axis = str(array.dims[0]), next(str(d) for d in array.dims[2:] if d != "block")
        if counts is None:
            counts = (array > 0).any(axis)
        variables = {"_bins": array.assign_attrs(count="_rows").variable, "_rows": counts.variable}
        plane = {name: array[name].values for name in (control, SIZE)}
        self._points = Points(xr.Dataset(variables, plane), list(plane))
        self.labels, self.sizes = plane.values()
        self._bins = array[axis].values.astype(float), array[f"{axis}_width"].values.astype(float)
        self.filled = np.array(sorted(self._points.occupied("_bins")), dtype=int).reshape(-1, 2).T
        """The rows and the columns of the points that have any."""

    def at(self, row: int, column: int) -> Histogram:
        counts, samples = (
            self._points.read(n, (int(row), int(column))) for n in ("_bins", "_rows")
        )
        if reason := self._objection(samples):
            raise TooLittleData(reason)
        if (counts > np.floor(counts)).any() or (counts < 0).any():
            raise TooLittleData("its histogram holds no counts. Pass it as the store has it")
        counts = counts[np.nansum(counts, axis=1) > 0]
        known = ~np.isnan(counts).any(axis=0)
        return Histogram(self._bins[0][known], self._bins[1][known], counts[:, known])
