"""One sample at a time: draw a sweep's initial state again, or measure a user's own ring."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep184.compiled.ensembles import ENSEMBLES
from sweep184.errors import InputError, SweepError, users_code
from sweep184.protocol import attributes
from sweep184.protocol.batch import Batch, byte_rings
from sweep184.protocol.declarations import BLOCKS, Axis, Parameter, Point, Variable
from sweep184.protocol.members import optional
from sweep184.protocol.model import (
    Model,
    all_parameters,
    completed,
    default_groups,
    is_ring,
    named_stream_key,
    stream_key,
)
from sweep184.protocol.registry import BUILTINS, model_of, resolve
from sweep184.spec.names import choose
from sweep184.spec.numerals import exact, read_value

if TYPE_CHECKING:
    import xarray as xr

_SEED = Parameter("seed", "number of the sample", minimum=0, maximum=2**63 - 1, integer=True)
_NOISE = 1e-12
"""Coordinates are rounded to twelve digits, so a number this close to one means it."""


def initial_state(
    ds: xr.Dataset,
    *,
    density: float | None = None,
    lattice_size: int | None = None,
    seed: int | None = None,
    **parameters: Any,
) -> NDArray[Any]:
    """Draw again the state from which one sample of a sweep starts.

    A keyword may be left out if `ds` has just one value of it, as after `ds.sel(...)`.

    Parameters
    ----------
    ds : xarray.Dataset
        What `run` or `open_sweep` returned, or a selection from it.
    density : float, optional
        The point's density, for a model that has one.
    lattice_size : int, optional
        The point's size, for a model that has one.
    seed : int, optional
        The number of the sample. It need not have been computed yet.
    **parameters
        The point's other parameters. If a model of your own makes its own `initial_state`, also
        pass it as `model=`.

    Returns
    -------
    numpy.ndarray
        The state. A ring is 0/1 cells of type int64, and its cars move to the right.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> cells = sweep184.initial_state(ds, density=0.4, lattice_size=256, seed=0)
    >>> print(cells.shape, cells[:12])
    (256,) [0 1 1 0 1 0 1 0 0 1 0 1]
    """
    model = parameters.pop("model", None)
    named = {"density": density, "lattice_size": lattice_size}
    given = {name: value for name, value in named.items() if value is not None} | parameters
    state = stored_state(ds, seed, given, model)[0]
    return state.astype(np.int64) if state.dtype.kind in "biu" else state


def stored_state(
    ds: xr.Dataset, seed: int | None, given: Mapping[str, Any], model: Model | str | None = None
) -> tuple[NDArray[Any], Point]:
    """`initial_state`, with a ring at one byte a cell, and the whole point."""
    attrs = getattr(ds, "attrs", {})
    if not {"model", "ensemble", "entropy", "parameters", "defaults"} <= attrs.keys():
        raise InputError(
            "initial_state needs the Dataset that open_sweep or run returned, with its attributes, "
            f"not this {type(ds).__name__}: pass the whole Dataset, or a selection from it"
        )
    known = [
        Parameter(name, name, default=p["default"], integer=p["integer"], choices=p.get("choices"))
        for name, p in attributes.parameters(attrs).items()
    ]
    _refuse_unknown(given, [p.name for p in known], attrs["model"])
    held, point = attributes.defaults(attrs), {}
    for parameter in known:
        name = parameter.name
        values = [held[name]] if name in held else _coordinate(ds, name)
        point[name] = _choose(parameter, given.get(name), values)
    seed = _choose(_SEED, None, _coordinate(ds, "seed", 2)) if seed is None else _read(_SEED, seed)
    key = named_stream_key(attrs["model"], known, attrs["ensemble"], int(attrs["entropy"]), point)
    model = model_of(attrs, model)
    if model:  # a sparse grid's box has points that were never run
        _validate(model, point := completed(model, point), attrs["ensemble"])
    batch = Batch(point, attrs["ensemble"], range(seed, seed + 1), frozenset(), key)
    if make := optional(model, "initial_state"):
        with users_code(f"model {attrs['model']!r}: initial_state"):
            return np.asarray(make(batch, seed)), point
    if attributes.on_ring(attrs) and batch.ensemble in ENSEMBLES:
        return next(byte_rings(batch)), point
    raise InputError(
        f"model {attrs['model']!r} has no initial state to give. Add the method "
        "def initial_state(self, batch, seed)"
        if model
        else f"the initial state of {attrs['model']!r} comes from its own code, which a "
        "store never loads. Give model= in Python, or --model MODULE:ATTRIBUTE"
    )


def measure(
    cells: ArrayLike | str, model: str | Model = BUILTINS[0], **parameters: float
) -> xr.Dataset:
    """Measure one ring that you give, with no sweep and no store.

    A model with random dynamics gets the same random numbers at every call.

    Parameters
    ----------
    cells : array_like or str
        The ring, as 0/1 cells or a string such as "0010110". Ones are cars, and move to the right.
    model : str or Model
        A model on a ring: a built-in name, "module:attribute", or the object.
    **parameters
        The model's own parameters.

    Returns
    -------
    xarray.Dataset
        The variables that a sweep of this model measures by default, for this one ring.

    Examples
    --------
    >>> import sweep184
    >>> int(sweep184.measure("0010010110011100001100").relaxation_time)
    6
    """
    import xarray as xr

    resolved = resolve(model)
    if not is_ring(resolved):
        raise InputError(
            f"measure takes the cells of a ring, and {resolved.name!r} has lattice = None. "
            "To compute its samples, use run()"
        )
    ring = read_cells(cells)
    if taken := {"density", "lattice_size"} & parameters.keys():
        raise InputError(f"the cells themselves give the {min(taken)}: leave that keyword out")
    _refuse_unknown(parameters, [p.name for p in resolved.parameters], resolved.name)
    given = {"density": np.count_nonzero(ring) / len(ring), "lattice_size": len(ring), **parameters}
    point = {}
    for parameter in all_parameters(resolved):
        value = given.get(parameter.name, parameter.default)
        if value is None:
            raise InputError(
                f"model {resolved.name!r} needs its {parameter.long_name}: "
                f"add the keyword {parameter.name}=…"
            )
        point[parameter.name] = _read(parameter, value)
    _validate(resolved, point, "bernoulli")

    groups = frozenset(default_groups(resolved))
    key = stream_key(resolved, "bernoulli", 0, point)
    results = resolved.kernel(Batch(dict(point), "bernoulli", range(1), groups, key, ring))
    coordinates: dict[str, Any] = {
        p.name: ((), point[p.name], _about(p)) for p in all_parameters(resolved)
    }
    variables = {}
    for variable in (variable for variable in resolved.variables if variable.group in groups):
        for axis in variable.axes:
            coordinates |= _axis_coordinates(axis, point)
        values = _only_row(resolved, variable, results, point)
        variables[variable.name] = [axis.name for axis in variable.axes], values, _about(variable)
    attrs = {"model": resolved.name, "model_version": resolved.version}
    return xr.Dataset(variables, coordinates, attrs)


def read_cells(cells: ArrayLike | str) -> NDArray[np.uint8]:
    """A user's ring as an array. White space and underscores in a string are skipped."""
    advice = 'give one row of 0 for a hole and 1 for a car, such as [0, 1, 1, 0] or "0110"'
    if isinstance(cells, str):
        text = "".join(cells.split()).replace("_", "")
        if rest := text.lstrip("01"):
            raise InputError(f"cell {len(text) - len(rest)} is {rest[0]!r}: {advice}")
        cells = np.frombuffer(text.encode(), np.uint8) - ord("0")
    if np.ma.is_masked(cells):
        raise InputError(f"some cells are masked: {advice}")
    try:
        ring = np.asarray(cells)
    except ValueError:
        raise InputError(f"the cells have rows of different lengths: {advice}") from None
    if ring.ndim != 1 or not ring.size:
        raise InputError(f"the cells have the shape {ring.shape}: {advice}")
    bad = (ring != 0) & (ring != 1) if ring.dtype.kind in "biufO" else np.ones(1, bool)
    if bad.any():
        first = int(bad.argmax())
        raise InputError(f"cell {first} is {ring[first : first + 1].tolist()[0]!r}: {advice}")
    return ring.astype(np.uint8, copy=False)


def _validate(model: Model, point: Point, ensemble: str) -> None:
    try:
        if validate := getattr(model, "validate", None):
            validate(point, ensemble)
    except ValueError as error:
        raise InputError(f"model {model.name!r}: {error}") from None


def _refuse_unknown(given: Collection[str], names: Sequence[str], model: str) -> None:
    for name in given:
        if name not in names:
            advice = f"its parameters are {', '.join(names)}" if names else "leave it out"
            raise InputError(f"model {model!r} has no parameter {name!r}: {advice}")


def _read(parameter: Parameter, value: Any) -> Any:
    """As a sweep's value is read, but not rounded."""
    value = value.item() if getattr(value, "ndim", None) == 0 else value  # as xarray gives it
    known = read_value(parameter, value)
    return float(exact(parameter.name, value)) if isinstance(known, float) else known


def _coordinate(ds: xr.Dataset, name: str, most: int | None = None) -> list[Any]:
    if name not in ds.coords:
        return []
    return np.ravel(ds[name].values)[:most].tolist()


def _choose(parameter: Parameter, value: Any, values: list[Any]) -> Any:
    """The one of a dataset's values that is meant. If it has lost them, any will do."""
    name = parameter.name
    if value is None:
        if len(set(values)) != 1:
            example = values[0] if values else "…"
            raise InputError(f"initial_state needs to know which {name}: add {name}={example}")
        value = values[0]
    number = _read(parameter, value)
    if isinstance(number, str):
        return choose(name, number, values or [number])
    nearest = min(values, key=lambda known: abs(known - number), default=number)
    if not math.isclose(nearest, number, rel_tol=5 * _NOISE, abs_tol=_NOISE):
        raise InputError(f"this dataset has no {name}={number}: the nearest is {name}={nearest}")
    return _read(parameter, nearest)


def _about(entry: Axis | Parameter | Variable) -> dict[str, str]:
    return {"long_name": entry.long_name, "units": entry.units}


def _axis_coordinates(axis: Axis, point: Point) -> dict[str, Any]:
    labels, length = np.asarray(axis.labels), axis.entries(point)
    coordinates = {axis.name: (axis.name, labels[:length], _about(axis))}
    if axis.reach:
        widths = np.diff(labels).tolist() or [1]
        about = _about(axis) | {"long_name": "width of the bin"}
        coordinates[f"{axis.name}_width"] = (
            axis.name,
            np.array([*widths, widths[-1]])[:length],
            about,
        )
    return coordinates


def _only_row(model: Model, variable: Variable, results: Any, point: Point) -> NDArray[Any]:
    """A variable of a batch of one ring, with the empty bins that the kernel left out."""
    if not isinstance(results, Mapping) or variable.name not in results:
        raise SweepError(f"model {model.name!r}: the kernel returned no {variable.name!r}")
    rows = np.asarray(results[variable.name])
    shape = tuple(axis.entries(point) for axis in variable.axes)
    if variable.summed and rows.shape[:1] == (BLOCKS,):  # all but the first are empty
        rows = rows[:1]
    if rows.ndim == len(shape) + 1 and len(rows) == 1:
        row = np.asarray(rows[0])[tuple(map(slice, shape))]
        complete = all(
            axis.reach or length == axis.entries(point)
            for axis, length in zip(variable.axes, rows.shape[1:], strict=True)
        )
        if complete and np.count_nonzero(row) == np.count_nonzero(rows):
            values = np.zeros(shape, float if rows.dtype == object else rows.dtype)
            values[tuple(map(slice, np.shape(row)))] = row
            return values
    raise SweepError(
        f"model {model.name!r}: for one ring, the kernel returned {variable.name!r} with the shape "
        f"{rows.shape}, not {(1, *shape)}"
    )
