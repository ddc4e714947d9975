"""Makes labelled data one value for each point, with its error."""

from __future__ import annotations

import warnings
import zlib
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep184.analysis.estimate.at_point import tally_of
from sweep184.analysis.reading.points import Points
from sweep184.analysis.scaling.fitted import Floats, TooLittleData
from sweep184.analysis.scaling.plane import is_series, on_plane, thinned, with_size
from sweep184.compiled.ensembles import fixed_cars
from sweep184.errors import InputError
from sweep184.parallel.map import spread
from sweep184.protocol.ring import SIZE
from sweep184.statistics.error_rule import of_mean
from sweep184.statistics.tally import Tally

RESAMPLES = 200


def noise_for(value: Floats, error: Floats) -> np.random.Generator:
    """The same for the same data, in any units, and independent of that for any other data."""
    return np.random.default_rng(zlib.crc32((value / error).astype(np.float32).tobytes()))


_TYPICAL_SEEDS = 10
"""A point's variance is pooled with this many seeds of typical variance. A few seeds often show
too little of it, and would then get far too much weight."""

_CLOCK_SEEDS = 2000

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class FitPoints:
    """The points that can be fitted."""

    label: Floats
    """The control as the grid names it."""
    position: Floats
    """The control as the samples have it."""
    size: Floats
    seeds: Floats
    """Infinite where only a value and its error are known."""
    value: Floats
    error: Floats
    clock: Floats
    """Two stages of a series that lie d apart on this clock have the correlation e^−d."""
    control: str
    """The name of the parameter that `label` holds."""
    size_name: str = SIZE
    series: bool = False
    """Whether the sizes are stages of the same samples, so that they share their noise."""
    left_out: tuple[str, ...] = ()
    """Which points of the data are not among these, and why."""
    unsure: int = 0
    """How many of those have a value, but an error that is not known."""

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, mask: Mask) -> FitPoints:
        arrays: dict[str, Any] = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: array[mask] for name, array in arrays.items()})

    @property
    def sizes(self) -> Floats:
        return np.unique(self.size)

    def among(self, others: FitPoints) -> Mask:
        return np.isin(self.label + 1j * self.size, others.label + 1j * others.size)

    def named(self) -> str:
        """How many they are, and where, as in "3 points (L = 8 at p 0.1, 0.2; L = 16 at p 0.1)"."""
        places = []
        for size in self.sizes:
            labels = [f"{label:.8g}" for label in self.label[self.size == size]]
            if len(labels) > 4:
                labels = [f"{labels[0]}, {labels[1]}, …, {labels[-1]}"]
            symbol = "L" if self.size_name == SIZE else self.size_name
            places.append(f"{symbol} = {size:.10g} at {self.control} {', '.join(labels)}")
        places[6:] = ["…"] * (len(places) > 6)
        return f"{len(self)} point{'s' * (len(self) != 1)} ({'; '.join(places)})"


def realised_density(density: Floats, size: Floats, ensemble: str | None) -> Floats:
    """N/L for `fixed`: rounding N to a whole number shifts x as much as the corrections do."""
    if ensemble != "fixed":
        return density
    pairs = zip(density.tolist(), size.tolist(), strict=True)
    return np.array([fixed_cars(p, n) / n for p, n in pairs])


def read_samples(
    data: xr.DataArray | xr.Dataset, ensemble: str | None, control: str, size_name: str
) -> FitPoints:
    """From an array with a `seed` dimension, or a Dataset of `value` and `error`."""
    plane, censored, cause = (control, SIZE), np.array(False), ""
    series, data = is_series(data, size_name), with_size(data, size_name)
    data = thinned(data) if series and SIZE in data.dims else data
    if isinstance(data, xr.DataArray) and "seed" in data.coords and "seed" not in data.dims:
        data = data.expand_dims("seed")
    if isinstance(data, xr.DataArray) and "seed" in data.dims:
        if flag := data.attrs.get("censored_by"):
            raise InputError(
                f"{data.name} is only a lower bound wherever {flag} is 1, and this array does not "
                f"say where that is. Fit collapse(estimate(ds, {data.name!r})), which leaves out "
                "the points that are not complete"
            )
        data = on_plane(data, control, "seed")
        seeds, value, error = _from_seeds(data, series)
    elif isinstance(data, xr.Dataset) and {"value", "error"} <= set(data.data_vars):
        data = data[[name for name in ("value", "error", "censored") if name in data]]
        data = on_plane(data, control).compute(scheduler="synchronous")
        pair = xr.broadcast(data.value, data.error)
        value, error = (array.transpose(*plane).values.astype(float) for array in pair)
        if "censored" in data:
            censored = (data.censored > 0).broadcast_like(data.value).transpose(*plane).values
            cause = data.censored.attrs.get("cause", "a sample reached a cap")
        seeds = np.where(np.isnan(value) & np.isnan(error) & ~censored, 0, np.inf)
    else:
        raise InputError(
            "a scaling fit needs error bars: give an array with a 'seed' dimension, such as one "
            "variable of a sweep, or a Dataset of 'value' and 'error', such as estimate() returns"
        )
    where = np.nonzero(seeds)
    label, size = (data[dim].values.astype(float)[i] for dim, i in zip(plane, where, strict=True))
    if not (np.isfinite(label).all() and np.isfinite(size).all() and (size > 0).all()):
        raise InputError(f"a scaling fit needs finite values of {control} and positive sizes")
    position = realised_density(label, size, ensemble if size_name == SIZE else None)
    clock = _clock(data)[where] if series and "seed" in data.dims else np.log(size) / 2
    columns = seeds[where], value[where], error[where], clock
    samples = FitPoints(label, position, size, *columns, control, size_name, series)
    return _usable(samples, np.broadcast_to(censored, seeds.shape)[where], cause)


def _clock(data: Any) -> Floats:
    """That of a random walk, or faster where successive stages are seen to share less noise."""
    data = data.isel(seed=slice(_CLOCK_SEEDS)).compute(scheduler="synchronous").astype(float)
    with warnings.catch_warnings(action="ignore"):  # where nothing varies, the NaN is passed over
        alike = xr.corr(data, data.shift({SIZE: 1}), "seed").values
    walk = np.diff(np.log(data[SIZE].values.astype(float)), prepend=0) / 2
    return np.fmax(walk, -np.log(alike.clip(0.01))).cumsum(axis=1)


def _usable(samples: FitPoints, censored: Mask, cause: str) -> FitPoints:
    rows = np.column_stack([samples.position, samples.size, samples.value, samples.error])
    first = np.isin(np.arange(len(rows)), np.unique(rows, axis=0, return_index=True)[1])
    faults = {
        f"with censored samples, where {cause}. Raise that cap and run again": censored,
        "with no finite value": ~np.isfinite(samples.value),
        "whose error is not known": ~np.isfinite(samples.error),
        "where all samples agree, or the error is given as 0": ~(samples.error > 0),
        "that only repeat others": ~first,
    }
    keep, left_out = np.ones(len(samples), dtype=bool), []
    for reason, mask in faults.items():
        if (mask & keep).any():
            left_out.append(f"{samples[mask & keep].named()} {reason}")
        keep &= ~mask
    if not keep.any():
        advice = left_out[0] if censored.any() else "Run 20 seeds or more at each point"
        raise TooLittleData(f"no point has a value with an error above zero. {advice}")
    unsure = np.sum(np.isfinite(samples.value) & np.isnan(samples.error))
    return replace(samples[keep], left_out=tuple(left_out), unsure=int(unsure))


def _from_seeds(data: xr.DataArray, series: bool) -> tuple[Floats, Floats, Floats]:
    """The seeds, the mean and its error, on the plane. A series is read for all stages at once."""
    seeds, value, plain, error = np.zeros((4, *data.shape[:2]))
    points = Points(data.to_dataset(name="_y"), list(map(str, data.dims[: 2 - series])))
    filled = list(points.occupied("_y"))
    tallies = spread(partial(tally_of, points, "_y"), filled, f"Reading {data.name}")
    if tallies:
        tally = Tally.side_by_side(tallies)
        if (np.isinf([tally.highest[0], tally.lowest[0]]) & (tally.count > 0)).any():
            raise InputError("some seeds have an infinite value, so there is no mean to fit")
        for whole, part in zip(
            (seeds, value, error, plain), (tally.count, *of_mean(tally)), strict=False
        ):
            whole[tuple(np.transpose(filled))] = part.T
    some = (seeds > 1) & (plain > 0)
    if not some.any():
        return seeds, value, np.zeros_like(value)
    scatter = np.where(some, plain**2 * seeds, 0)
    if abs(np.sign(value[some]).sum()) == some.sum():
        typical = np.median(scatter[some] / value[some] ** 2) * value**2
    else:
        typical = np.ma.median(np.ma.array(scatter, mask=~some), axis=0).filled(0)
    pooled = ((seeds - 1) * scatter + _TYPICAL_SEEDS * typical) / (seeds - 1 + _TYPICAL_SEEDS)
    return seeds, value, np.maximum(error, np.sqrt(pooled / np.maximum(seeds, 1)))
