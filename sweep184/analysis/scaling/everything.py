"""Every scaling fit that a sweep's data allow."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from sweep184 import theory
from sweep184.analysis.scaling.decay import measure_decays, tau_table
from sweep184.analysis.scaling.fit import at_critical_density, fit_collapse, held_values, resting_on
from sweep184.analysis.scaling.gamma import fit_gamma
from sweep184.analysis.scaling.histograms import Histogram
from sweep184.analysis.scaling.result import LONG_NAMES, Fitted, Scaling, TooLittleData
from sweep184.analysis.scaling.samples import PLANE, RESAMPLES, Mask, on_plane, read_samples
from sweep184.analysis.scaling.tails import fit_tail
from sweep184.errors import InputError

_TAILS = {
    "lifetime_tail": "jam_lifetimes",
    "cluster_lifetime_tail": "cluster_lifetimes",
    "cluster_delay_tail": "cluster_delays",
}


def scaling(
    ds: xr.Dataset,
    *,
    critical_density: float | None = None,
    nu: float | None = None,
    z: float | None = None,
    omega: float | None = None,
) -> Scaling:
    """Fit the critical density and every exponent that this sweep has the data for.

    `critical_density`, `z`, `nu`, `omega` and `z_critical` come from the `collapse` of the
    relaxation time, and `delay_exponent` from that of the total delay. `gamma` and the three tails
    come from the group `jams`. The result's `skipped` says why any of them is missing.

    A number that is given is held at that value. Select one value of any further parameter first.
    """
    held = held_values(critical_density=critical_density, nu=nu, z=z, omega=omega)
    if not isinstance(ds, xr.Dataset) or "value" in ds:
        raise InputError(
            "scaling() takes a sweep's whole Dataset, as open_sweep() returns it. "
            "For one array, or an estimate, use collapse()"
        )
    ensemble = ds.attrs.get("ensemble")
    fitted: dict[str, Fitted] = {}
    skipped: dict[str, str] = {}
    points = tau = None

    @contextmanager
    def attempt(*names: str) -> Iterator[None]:
        try:
            yield
        except TooLittleData as reason:
            skipped.update(dict.fromkeys(names, str(reason)))

    with attempt("critical_density", "z", "nu", "omega", "z_critical"):
        result = fit_collapse(read_samples(_variable(ds, "relaxation_time"), ensemble), held)
        fitted, skipped, points = dict(result), dict(result.skipped), result.points
    with attempt("delay_exponent"):
        samples = read_samples(_variable(ds, "total_delay"), ensemble)
        shared = {name: value for name, value in held.items() if name != "z"}
        fitted["delay_exponent"] = fit_collapse(samples, shared, alone=False)["z"]

    centre = {name: value for name, value in held.items() if name == "critical_density"}
    if centre:
        value = held["critical_density"]
        fitted["critical_density"] = Fitted(value, 0, 0, np.nan, np.full(RESAMPLES, value), held)
    with attempt("gamma"):
        lifetimes = _histograms(ds, "jam_lifetimes")
        decays = measure_decays(lifetimes, _with_jams(ds), ensemble)
        tau = tau_table(decays)
        if is_plain_rule184(ds):
            tau["exact"] = "point", theory.tau(tau.density.values)
        fitted |= fit_gamma(decays, fitted.get("critical_density"))
    for name, variable in _TAILS.items():
        with attempt(name):
            fitted[name] = _tail(ds, variable, fitted.get("critical_density"))

    for name in {"delay_exponent", "gamma", *_TAILS} & fitted.keys():
        if "critical_density" in fitted:
            fitted[name] = resting_on(fitted["critical_density"], fitted[name])
    skipped = {name: skipped[name] for name in LONG_NAMES if name in skipped.keys() - fitted.keys()}
    return Scaling(fitted, skipped, points, tau)


def selections(ds: xr.Dataset) -> Iterator[dict[str, Any]]:
    """Each combination of the sweep's parameters besides density and size. Some may be empty."""
    names = [name for name in json.loads(ds.attrs["parameters"]) if name in ds.dims]
    names = [name for name in names if name not in PLANE]
    for values in product(*(ds[name].values.tolist() for name in names)):
        yield dict(zip(names, values, strict=True))


def is_plain_rule184(ds: xr.Dataset) -> bool:
    """Whether `theory` describes these rings: rule 184 from an uncorrelated start."""
    # NaN if the coordinate has been dropped.
    default = json.loads(ds.attrs.get("defaults", "{}")).get("correlation", np.nan)
    correlation = ds["correlation"].values if "correlation" in ds.coords else default
    return ds.attrs.get("model") == "rule184" and not np.any(correlation)


def _variable(ds: xr.Dataset, name: str) -> xr.DataArray:
    if name in ds:
        return ds[name]
    if name in _TAILS.values():
        raise TooLittleData(
            "the sweep has no such histogram of jams. If the model records one, add 'jams' to the "
            "observables and run it again"
        )
    raise TooLittleData(
        f"the sweep has no variable {name}. Fit another with collapse(ds.NAME), or --variable NAME"
    )


def _histograms(ds: xr.Dataset, name: str) -> xr.DataArray:
    array = _variable(ds, name)
    axes = [str(dim) for dim in array.dims if f"{dim}_width" in array.coords]
    if "block" not in array.dims or len(axes) != 1:
        raise TooLittleData(f"{name} has lost its blocks or its bins. Pass it as the store has it")
    return on_plane(array, "block", *axes)


def _with_jams(ds: xr.Dataset) -> Mask:
    """The points that have histograms, so that the empty ones of a ragged grid are never read."""
    name = "rings_in_jams"
    rings = on_plane(ds[name], "block") if name in ds else _histograms(ds, "jam_lifetimes")
    return (rings > 0).any(rings.dims[2:]).compute(scheduler="synchronous").values


def _tail(ds: xr.Dataset, variable: str, critical: Fitted | None) -> Fitted:
    """On the largest ring at the critical density."""
    array = _histograms(ds, variable)
    if critical is None:
        raise TooLittleData("the critical density is unknown. Hold critical_density")
    rows, columns = np.nonzero(_with_jams(ds))
    labels, sizes = array.density.values[rows], array.lattice_size.values[columns]
    there = at_critical_density(labels, critical) if len(rows) else np.zeros(0, dtype=bool)
    if not there.any():
        raise TooLittleData(
            "no single density with histograms lies at p_c, within its error. "
            "Run p_c on a large ring"
        )
    best = np.argmax(np.where(there, sizes, 0))
    histogram = Histogram.read(array.isel(density=rows[best], lattice_size=columns[best]))
    held: Mapping[str, float] = {"critical_density": float(labels[best])}
    return fit_tail(histogram, float(sizes[best]), held)
