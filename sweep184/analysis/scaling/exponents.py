"""The fits that a model asks for."""

import re
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from sweep184.analysis.scaling.fitted import LONG_NAMES
from sweep184.errors import InputError, users_code
from sweep184.protocol import attributes
from sweep184.protocol.declarations import DEFAULT_VARIABLE
from sweep184.protocol.exponent import FITS, Exponent
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model, all_parameters, control_of, ensembles_of, is_ring
from sweep184.protocol.registry import BUILTINS, resolve
from sweep184.protocol.ring import SIZE

_TAKEN = ("critical_density", "tau", "at", "results", "skipped")
"""Keys of the JSON."""


def declared_exponents(
    ds: xr.Dataset, model: Model | None, control: str, size: str
) -> dict[str, Exponent]:
    """By name. That of "z" is always there, and names the variable of the main collapse."""
    found, exact = [], False
    if model and optional(model, "exponents"):
        point = _point(ds, model, control, size)
        found = _ask(model, point, ds.attrs.get("ensemble", ensembles_of(model)[0]))
        # Theory speaks of the model's own control, at known values of the other parameters.
        exact = _is_own(model, control) and None not in point.values()
    elif attributes.on_ring(ds.attrs):
        # A ring model that declares none gets the default model's, as far as it has the variables.
        default = resolve(BUILTINS[0])
        found = _ask(
            default, _point(xr.Dataset(), default, control, SIZE), ensembles_of(default)[0]
        )
    if not exact:
        found = [replace(one, exact=None, curve=None) for one in found]
    declared = {one.name: one for one in found}
    z = declared.get("z", Exponent("z"))
    is_alone = attributes.of_function(ds.attrs) and len(ds.data_vars) == 1
    usual = str(*ds.data_vars) if is_alone else DEFAULT_VARIABLE
    return declared | {"z": replace(z, variable=z.variable or usual)}


def _is_own(model: Model, control: str) -> bool:
    return control == control_of(model) or not (is_ring(model) or optional(model, "control"))


def _point(ds: xr.Dataset, model: Model, *varied: str) -> dict[str, Any]:
    """The parameters that the fit holds. None for one whose coordinate has been dropped."""
    point, stored = {}, attributes.parameters(ds.attrs)
    for parameter in all_parameters(model):
        name = parameter.name
        if name in ds.coords:
            point[name] = np.ravel(ds[name].values).item(0) if ds[name].size else None
        else:
            dropped = name in stored and name not in attributes.defaults(ds.attrs)
            point[name] = None if dropped else parameter.default
    return {name: value for name, value in point.items() if name not in varied}


def _ask(model: Model, point: dict[str, Any], ensemble: str) -> list[Exponent]:
    where = f"model {model.name!r}: its exponents"
    with users_code(where):
        found = list(optional(model, "exponents")(_Unknown(point), ensemble) or ())
    known = [item.name for item in (*model.variables, *(optional(model, "quantities") or ()))]
    names = list(_TAKEN)
    for one in found:
        if not isinstance(one, Exponent):
            raise InputError(f"{where} must yield sweep184.Exponent, not {one!r:.60}")
        if one.name in names or not re.fullmatch(r"\w+", str(one.name)):
            raise InputError(f"{where} cannot use the name {one.name!r}, or not twice: rename it")
        names.append(one.name)
        if one.fit not in (FITS[:1] if one.name in LONG_NAMES else FITS):
            raise InputError(f"{where}: the fit of {one.name!r} must be one of {', '.join(FITS)}")
        if not (one.exact is None or isinstance(one.exact, Real)):
            raise InputError(f"{where}: the exact of {one.name!r} must be a number, as in 4 / 3")
        if not (one.curve is None or callable(one.curve)):
            raise InputError(f"{where}: the curve of {one.name!r} must be a function")
        if one.variable is None and one.name not in LONG_NAMES:
            raise InputError(f"{where}: {one.name!r} needs variable=, one of {', '.join(known)}")
    return found


class _Unknown(dict[str, Any]):
    """A parameter that varies, or whose value is lost, is NaN: it equals nothing."""

    def __init__(self, point: dict[str, Any]) -> None:
        super().__init__({name: value for name, value in point.items() if value is not None})

    def __missing__(self, name: str) -> float:
        return np.nan
