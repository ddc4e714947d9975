"""Finds the control in a labelled array, and makes it one value for each point, with its error."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep184.analysis.estimate.at_point import tally_of
from sweep184.analysis.reading.points import Index, Points
from sweep184.analysis.scaling.fitted import Floats, TooLittleData
from sweep184.compiled.ensembles import fixed_cars
from sweep184.errors import InputError
from sweep184.parallel.map import spread
from sweep184.protocol import attributes
from sweep184.protocol.ring import DENSITY, SIZE
from sweep184.statistics.error_rule import of_mean

NO_CONTROL = "control"
"""Stands in where the data vary with the size alone."""
_COLUMNS = (
    *("point", "x", "value", "error", "correction", "corrected", "residual", "used"),
    *("statistical_error", "systematic_error", "exact", "delta"),
)


def find_control(data: xr.DataArray | xr.Dataset, given: str | None = None) -> str:
    """The one that is given or recorded, or else the only one that there can be."""
    declared = attributes.parameters(data.attrs)
    names = [
        str(name)
        for name, values in data.coords.items()
        if name not in (SIZE, "seed", "block")
        and values.dtype.kind in "iuf"
        and (name in declared or not declared or (name == given and name in data.dims))
    ]
    if given is not None:
        if given not in names:
            raise InputError(
                f"the control cannot be {given!r}: it must be a coordinate of numbers, other than "
                f"{SIZE}. These data have {', '.join(names) or 'none'}"
            )
        return given
    if data.attrs.get("control") in names:
        return data.attrs["control"]
    varied = [name for name in names if data.sizes.get(name, 1) > 1]
    if DENSITY.name in names and (DENSITY.name in data.dims or len(varied) != 1):
        return DENSITY.name
    if len(varied) > 1 and SIZE in data.coords:  # without sizes there is nothing to fit anyway
        raise InputError(
            f"any of {', '.join(varied)} could be the parameter that is tuned through the "
            f"transition. Name it, as in control={varied[0]!r} or --control {varied[0]}"
        )
    return next(iter(varied or [name for name in names if name in data.dims] or names), NO_CONTROL)


def with_control(data: Any, control: str) -> Any:
    """Data that vary with the size alone are taken to be at their critical point."""
    unlabelled = [dim for dim in data.dims if dim not in (*data.coords, "seed", "block")]
    absent = control == NO_CONTROL and control not in data.coords and not unlabelled
    return data.assign_coords({control: 0.0}) if absent else data


def ensemble_for(ensemble: str | None, attrs: attributes.Attributes, control: str) -> str | None:
    """Only the density of a ring is rounded by its ensemble."""
    return ensemble if control == DENSITY.name and attributes.on_ring(attrs) else None


def selections(ds: xr.Dataset, *varied: str | None) -> Iterator[dict[str, Any]]:
    """Each combination of the parameters besides these and the size. Some may be empty."""
    names = [
        n for n in attributes.parameters(ds.attrs) if n in ds.dims and n not in (*varied, SIZE)
    ]
    for values in product(*(ds[name].values.tolist() for name in names)):
        yield dict(zip(names, values, strict=True))


RESAMPLES = 200


def noise_for(value: Floats, error: Floats) -> np.random.Generator:
    """The same for the same data, in any units, and independent of that for any other data."""
    return np.random.default_rng(zlib.crc32((value / error).astype(np.float32).tobytes()))


def label_of(control: str) -> str:
    """What a fit's tables call the control: its own name, unless that is one of their columns."""
    return NO_CONTROL if control in _COLUMNS else control


_TYPICAL_SEEDS = 10
"""A point's variance is pooled with this many seeds of typical variance. A few seeds often show
too little of it, and would then get far too much weight."""

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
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
    control: str
    """The name of the parameter that `label` holds."""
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
            places.append(f"L = {size:.10g} at {self.control} {', '.join(labels)}")
        places[6:] = ["…"] * (len(places) > 6)
        return f"{len(self)} point{'s' * (len(self) != 1)} ({'; '.join(places)})"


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
    kept = (control, SIZE, *others)
    for dim in [dim for dim in data.dims if dim not in kept]:
        if data.sizes[dim] != 1:
            first = data[dim].values[0] if data.sizes[dim] else "…"
            raise InputError(
                f"a scaling fit takes one value of {dim!r} at a time, and this has "
                f"{data.sizes[dim]}. Choose one, as in .sel({dim}={first})"
            )
        data = data.squeeze(dim)
    for name in plane:  # so that their order changes no result
        if not np.all(data[name].values[:-1] <= data[name].values[1:]):
            data = data.sortby(name)
    return data.transpose(*plane, ...)


def realised_density(density: Floats, size: Floats, ensemble: str | None) -> Floats:
    """N/L for `fixed`: rounding N to a whole number shifts x as much as the corrections do."""
    if ensemble != "fixed":
        return density
    pairs = zip(density.tolist(), size.tolist(), strict=True)
    return np.array([fixed_cars(p, n) / n for p, n in pairs])


def read_samples(data: xr.DataArray | xr.Dataset, ensemble: str | None, control: str) -> FitPoints:
    """From an array with a `seed` dimension, or a Dataset of `value` and `error`."""
    plane, censored, cause = (control, SIZE), np.array(False), ""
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
        seeds, value, error = _from_seeds(data)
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
    position = realised_density(label, size, ensemble)
    samples = FitPoints(label, position, size, seeds[where], value[where], error[where], control)
    return _usable(samples, np.broadcast_to(censored, seeds.shape)[where], cause)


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


def _from_seeds(data: xr.DataArray) -> tuple[Floats, Floats, Floats]:
    """The seeds, the mean and its error, on the plane."""
    seeds, value, plain, error = np.zeros((4, *data.shape[:2]))
    points = Points(data.to_dataset(name="_y"), list(map(str, data.dims[:2])))
    filled = list(points.occupied("_y"))
    means = spread(partial(_mean, points), filled, f"Reading {data.name}")
    for where, mean in zip(filled, means, strict=True):
        seeds[where], value[where], plain[where], error[where] = mean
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


def _mean(points: Points, index: Index) -> tuple[float, ...]:
    tally = tally_of(points, "_y", index)
    if np.isinf(tally.highest[0]) or np.isinf(tally.lowest[0]):
        raise InputError("some seeds have an infinite value, so there is no mean to fit")
    mean = of_mean(tally)
    return tuple(map(float, (tally.count, mean.value, mean.plain_error, mean.error)))
