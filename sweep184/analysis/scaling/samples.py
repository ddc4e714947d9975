"""A labelled array → one mean for each point, with its error and its resamplings."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from fractions import Fraction
from math import floor
from typing import TypeVar

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep184.analysis.scaling.result import Floats, TooLittleData
from sweep184.errors import InputError

RESAMPLES = 200
SIZE = "lattice_size"

_BLOCKS = 64
"""Seeds are resampled in this many interleaved blocks, so that no point is held in memory."""

_TYPICAL_RINGS = 10
"""A point's variance is pooled with this many rings of typical variance. A few seeds often miss
the long tail of T_R at the critical point, and would then get far too much weight."""

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Samples:
    """Positive means, as logarithms. The last axis of every field runs over the points."""

    label: Floats
    """The density as the grid names it."""
    density: Floats
    """The density that the rings have."""
    size: Floats
    seeds: Floats
    """Infinite where only a value and its error are known."""
    log: Floats
    sigma: Floats
    resampled: Floats
    control: str = "density"
    """The name of the parameter that `label` holds."""

    def __len__(self) -> int:
        return len(self.log)

    def __getitem__(self, mask: Mask) -> Samples:
        return replace(
            self, **{f.name: getattr(self, f.name)[..., mask] for f in fields(self)[:-1]}
        )

    @property
    def sizes(self) -> Floats:
        return np.unique(self.size)


def on_plane(data: Labelled, control: str, *others: str) -> Labelled:
    """`data` with the control and the size as dimensions, and none besides `others`."""
    plane = (control, SIZE)
    for name in plane:
        if name not in data.coords:
            raise InputError(
                f"a scaling fit needs the coordinate {name!r}, and this array has only "
                f"{', '.join(map(str, data.coords)) or 'unlabelled dimensions'}. "
                f"Name it so with .rename() or .assign_coords()"
            )
        if data[name].ndim == 0:
            data = data.expand_dims(name)
        elif data[name].dims != (name,):
            raise InputError(
                f"{name!r} must be a dimension of the array, but it lies along {data[name].dims}. "
                f"Make it one with .set_index() and .unstack(), or with .swap_dims()"
            )
    for dim in [dim for dim in data.dims if dim not in (*plane, *others)]:
        if data.sizes[dim] != 1:
            first = data[dim].values[0] if data.sizes[dim] else "…"
            raise InputError(
                f"a scaling fit takes one value of {dim!r} at a time, and this has "
                f"{data.sizes[dim]}. Choose one, as in .sel({dim}={first})"
            )
        data = data.squeeze(dim)
    for name in plane:  # resamples are drawn in the order of the points
        if not np.all(data[name].values[:-1] <= data[name].values[1:]):
            data = data.sortby(name)
    return data.transpose(*plane, ...)


def realised_density(density: Floats, size: Floats, ensemble: str | None) -> Floats:
    """N/L for `fixed`: rounding N to a whole number shifts x as much as the corrections do."""
    if ensemble != "fixed":
        return density
    pairs = zip(density.tolist(), size.tolist(), strict=True)
    return np.array([floor(Fraction(repr(p)) * int(n) + Fraction(1, 2)) / n for p, n in pairs])


def read_samples(data: xr.DataArray | xr.Dataset, ensemble: str | None, control: str) -> Samples:
    """From an array with a `seed` dimension, or a Dataset of `value` and `error`."""
    plane = (control, SIZE)
    rng = np.random.default_rng(0)  # the same data always give the same errors
    if isinstance(data, xr.DataArray) and "seed" in data.coords and "seed" not in data.dims:
        data = data.expand_dims("seed")
    if isinstance(data, xr.DataArray) and "seed" in data.dims:
        data = on_plane(data, control, "seed")
        where, seeds, mean, sigma, noise = _from_seeds(data, rng)
    elif isinstance(data, xr.Dataset) and {"value", "error"} <= set(data.data_vars):
        data = on_plane(data[["value", "error"]], control).compute(scheduler="synchronous")
        value, error = (a.transpose(*plane).values for a in xr.broadcast(data.value, data.error))
        where = np.nonzero((value > 0) & (error > 0) & np.isfinite(value + error))
        mean, sigma = value[where], error[where] / value[where]
        seeds, noise = np.full(len(mean), np.inf), rng.standard_normal((RESAMPLES, len(mean)))
    else:
        raise InputError(
            "a scaling fit needs error bars: give an array with a 'seed' dimension, such as "
            "ds.relaxation_time, or a Dataset of 'value' and 'error', such as estimate() returns"
        )
    label, size = (data[dim].values.astype(float)[i] for dim, i in zip(plane, where, strict=True))
    if not (np.isfinite(label).all() and np.isfinite(size).all() and (size > 0).all()):
        raise InputError("a scaling fit needs finite densities and positive lattice sizes")
    log = np.log(mean) + sigma**2 / 2  # the logarithm of a mean is low by this much
    density = realised_density(label, size, ensemble)
    samples = Samples(label, density, size, seeds, log, sigma, log + sigma * noise, control)
    samples = samples[(sigma > 0) & (sigma < 0.5)]
    if not samples:
        raise TooLittleData(
            "no point has a positive mean with an error above zero and under half of it. "
            "Run 20 seeds or more at each point"
        )
    return samples


def _from_seeds(
    data: xr.DataArray, rng: np.random.Generator
) -> tuple[tuple[NDArray[np.intp], ...], Floats, Floats, Floats, Floats]:
    """Where the points are, their seeds, means and relative errors, and unit bootstrap noise."""
    points = {
        where: moments
        for where, moments in sorted(_block_moments(data).items())
        if moments[0].sum() >= 2 and moments[1].sum() > 0
    }
    totals = np.array([moments.sum(axis=1) for moments in points.values()]).reshape(-1, 3)
    seeds, mean = totals[:, 0], totals[:, 1] / totals[:, 0]
    scatter = totals[:, 2] / mean**2 - seeds
    scatter[scatter < 1e-13 * seeds] = 0  # rounding, where all seeds agree
    typical = np.median(scatter / (seeds - 1)) if points else 0
    variance = (scatter + _TYPICAL_RINGS * typical) / (seeds - 1 + _TYPICAL_RINGS)

    noise = np.empty((RESAMPLES, len(points)))
    for i, moments in enumerate(points.values()):
        count, total, _ = moments[:, moments[0] > 0]
        picks = rng.integers(len(count), size=(RESAMPLES, len(count)))
        shift = total[picks].sum(axis=1) / count[picks].sum(axis=1) / mean[i] - 1
        spread = shift.std()
        noise[:, i] = shift / spread if spread > 1e-13 else rng.standard_normal(RESAMPLES)
    where = tuple(np.array(list(points), dtype=np.intp).reshape(-1, 2).T)
    return where, seeds, mean, np.sqrt(variance / seeds), noise


def _block_moments(data: xr.DataArray) -> dict[tuple[int, int], Floats]:
    """For each point with data: the count, sum and sum of squares of each block of seeds."""
    if data.chunks is None:
        parts = [_chunk_moments(data.values, (0, 0, 0))]
    else:
        starts = [np.cumsum((0, *lengths)).tolist() for lengths in data.chunks]
        tasks = [
            dask.delayed(_chunk_moments)(chunk, (starts[0][i], starts[1][j], starts[2][k]))
            for (i, j, k), chunk in np.ndenumerate(data.data.to_delayed())
        ]
        parts = list(dask.compute(*tasks, scheduler="synchronous"))
    moments: dict[tuple[int, int], Floats] = {}
    for part in parts:
        for where, sums in part.items():
            moments[where] = moments.get(where, 0) + sums
    return moments


def _chunk_moments(chunk: Floats, origin: tuple[int, int, int]) -> dict[tuple[int, int], Floats]:
    if np.isinf(chunk).any():
        raise InputError("some seeds have an infinite value, so there is no mean to fit")
    moments = {}
    for i, j in np.ndindex(chunk.shape[:2]):
        (seeds,) = np.nonzero(np.isfinite(chunk[i, j]))
        if len(seeds):
            values, block = chunk[i, j, seeds].astype(float), (seeds + origin[2]) % _BLOCKS
            sums = [np.bincount(block, weights, _BLOCKS) for weights in (None, values, values**2)]
            moments[origin[0] + i, origin[1] + j] = np.array(sums, dtype=float)
    return moments
