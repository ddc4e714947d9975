"""The collapse of any data."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from sweep184.analysis.scaling.collapse.errors import fit_collapse
from sweep184.analysis.scaling.data import FitPoints, read_samples
from sweep184.analysis.scaling.fitted import LONG_NAMES, TooLittleData
from sweep184.analysis.scaling.plane import (
    NO_CONTROL,
    ensemble_for,
    find_control,
    find_size,
    with_control,
)
from sweep184.analysis.scaling.result import Scaling
from sweep184.analysis.scaling.table_reader import read_points
from sweep184.compiled.ensembles import ENSEMBLES
from sweep184.errors import InputError
from sweep184.parallel.map import spreading
from sweep184.progress import stage

if TYPE_CHECKING:
    from distributed import Client


def collapse(
    data: xr.DataArray | xr.Dataset | pd.DataFrame | str | os.PathLike[str],
    *,
    variable: str | None = None,
    control: str | None = None,
    size: str | None = None,
    critical_point: float | None = None,
    critical_density: float | None = None,
    nu: float | None = None,
    z: float | None = None,
    omega: float | None = None,
    corrections: bool = True,
    ensemble: str | None = None,
    client: Client | None = None,
    workers: int | None = None,
) -> Scaling:
    """Fit the finite-size scaling form to one quantity, from a sweep or from elsewhere.

    The form is y = L^z [F(x) + L^(−ω) G(x) + …], with x = (p − p_c) L^(1/ν). With a single value of
    the control p, that is taken as p_c, and only z and ω are fitted.

    Parameters
    ----------
    data : xarray.DataArray, xarray.Dataset, pandas.DataFrame or path
        y over the size and the control, with NaN in any gaps. It is an array with a `seed`
        dimension, or a Dataset of `value` and `error` such as `estimate` returns. Or it is a table
        with a row for each point: size, control, value and error.
    variable : str, optional
        The column of a table that is y, if that is not clear.
    control : str, optional
        The parameter p that is tuned through the transition. The default is the one that the store
        records, or else the only other dimension.
    size : str, optional
        The coordinate that is the size L. It may be an axis, such as a time. The default is
        `lattice_size`, or else the one with a name such as `L`, `N` or `size`.
    critical_point, nu, z, omega : float, optional
        Hold p_c, ν, z or ω at this value. By default each is fitted.
    critical_density : float, optional
        Another name for `critical_point`.
    corrections : bool
        Whether to fit the corrections to scaling. False gives the plain collapse, y = L^z F(x).
    ensemble : {"fixed", "bernoulli"}, optional
        With "fixed", a density p is the realised N/L. The default is the data's attribute
        `ensemble`, which the variables of a sweep have.
    client : distributed.Client, optional
        A Dask client whose workers are to read the points. They need the store at the same path.
    workers : int, optional
        The most processes to use on this machine. By default long work takes every core.

    Returns
    -------
    Scaling
        `critical_point`, `z`, `nu` and `omega`, each with its error, and the collapsed points.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> fit = sweep184.collapse(ds.relaxation_time)
    >>> print(abs(fit["nu"].value - 2) < 3 * fit["nu"].error)  # the exact ν is 2
    True
    """
    held = held_numbers(critical_point, critical_density, nu=nu, z=z, omega=omega)
    if omega is not None and not corrections:
        raise InputError("omega is the exponent of the corrections: drop it or corrections=False")
    if ensemble not in (None, *ENSEMBLES):
        raise InputError(f"ensemble is {ensemble!r}, but must be 'fixed' or 'bernoulli'")
    if isinstance(data, pd.DataFrame | str | os.PathLike):
        data = read_points(data, control, variable, size)
        control, size = data.attrs["control"], data.attrs["size"]
    elif variable is not None:
        raise InputError(
            f"variable= is for a table. Give ds[{variable!r}] itself, or call scaling()"
        )
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise InputError(
            f"a scaling fit needs error bars in an xarray object, not a {type(data).__name__}: "
            "give an array with a 'seed' dimension, a Dataset of 'value' and 'error', or a table"
        )
    size = find_size(data, size, control)
    control = find_control(data, control, size)
    ensemble = ensemble_for(ensemble or data.attrs.get("ensemble"), data.attrs, control)
    try:
        with spreading(client, workers):
            return prepared(data, ensemble, control, size, held, corrections)()
    except TooLittleData as reason:
        raise InputError(str(reason)) from None


def fit_table(
    path: str,
    held: Mapping[str, float],
    control: str | None,
    variable: str | None,
    size: str | None,
) -> Scaling:
    """For a command. Too little data is no error, but a result that says so."""
    data = read_points(path, control, variable, size)
    try:
        return prepared(data, None, data.attrs["control"], data.attrs["size"], held)()
    except TooLittleData as reason:
        return Scaling({}, dict.fromkeys(LONG_NAMES, str(reason)), control=data.attrs["control"])


def held_numbers(
    critical_point: float | None, critical_density: float | None, **others: float | None
) -> dict[str, float]:
    """Those that are given, checked, and under the names that the fits use."""
    given = {"critical_point": critical_point, "critical_density": critical_density, **others}
    held: dict[str, float] = {}
    for name, value in ((name, value) for name, value in given.items() if value is not None):
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name} is {value!r}: give a finite number, or leave it to be fitted")
        low, high = {"nu": (0.1, 100), "omega": (0.01, 10)}.get(name, (-math.inf, math.inf))
        if not low <= value <= high:
            raise InputError(f"{name} is {value}, but must lie between {low} and {high}")
        if held.setdefault(name.replace("density", "point"), float(value)) != float(value):
            raise InputError("critical_density is another name for critical_point: give one")
    return held


def prepared(
    data: xr.DataArray | xr.Dataset,
    ensemble: str | None,
    control: str,
    size: str,
    held: Mapping[str, float],
    corrections: bool = True,
) -> Callable[[], Scaling]:
    """Reads the data now. The fit that is left can be sent to another process."""
    is_fixed = control == NO_CONTROL and data.sizes.get(control, 1) == 1
    if is_fixed and "critical_point" in held and {*data.coords} - {control, size, "seed", "block"}:
        raise InputError(
            "no parameter varies here, so it is not known whose critical point is held. Leave it "
            'out, or name the parameter, as in --control NAME, or control="NAME" in Python'
        )
    samples = read_samples(with_control(data, control), ensemble, control, size)
    values = data if isinstance(data, xr.DataArray) else data.value
    name = str(values.attrs.get("long_name", "") if values.name == "value" else values.name or "")
    name = name * (" " not in name and name != "value")
    return partial(_fitted, samples, held, corrections, name or None)


def _fitted(
    samples: FitPoints, held: Mapping[str, float], corrections: bool, variable: str | None
) -> Scaling:
    with stage("Fitting the collapse"):
        result = fit_collapse(samples, held, corrections)
    sound = samples if result.points is None else samples[~result.points.stray.values]
    refit = partial(_of_sizes, sound, held, corrections)
    result = replace(result, refit=refit, variable=variable, size=samples.size_name)
    is_uncontrolled = samples.control == NO_CONTROL and not samples.label.any()
    return _of_size_alone(result) if is_uncontrolled else result


def _of_size_alone(result: Scaling) -> Scaling:
    """Without the critical point that stood in for a control."""
    fitted = {
        name: replace(one, held={k: v for k, v in one.held.items() if k != "critical_point"})
        for name, one in result.items()
        if name != "critical_point"
    }
    reason = "these data vary with the size alone, and are taken to be at their critical point"
    return replace(result, fitted=fitted, skipped=dict.fromkeys(["critical_point", "nu"], reason))


def _of_sizes(
    samples: FitPoints,
    held: Mapping[str, float],
    corrections: bool,
    sizes: Sequence[float],
    plain_at: float | None = None,
) -> Scaling:
    chosen = samples[np.isin(samples.size, sizes)]
    if plain_at is None:
        return fit_collapse(chosen, held, corrections, alone=False)
    held = {name: held[name] for name in held.keys() - {"omega"}} | {"critical_point": plain_at}
    return fit_collapse(chosen, held, corrections=False, alone=False, thorough=False)
