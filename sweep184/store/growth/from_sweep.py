"""A sweep as a manifest, which is added to a store as another store would be."""

import platform
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from sweep184._version import __version__
from sweep184.protocol.declarations import Axis, Parameter, typed
from sweep184.protocol.fingerprint import kernel_text
from sweep184.protocol.function import FunctionModel
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model, all_parameters, all_variables, is_ring
from sweep184.spec.sweep import Sweep
from sweep184.store.format.manifest import Array, Manifest
from sweep184.store.growth.compatibility import refuse_conflicts
from sweep184.store.growth.union import union


def united(old: Manifest | None, sweep: Sweep, location: str) -> Manifest:
    """The manifest once the sweep is added: `old` itself if it asks for nothing new."""
    model, whole = sweep.model, declared(sweep.model, sweep.ensemble, sweep.entropy)
    if old:
        refuse_conflicts(old, whole, location)
    named = {*sweep.dimensions, *(old.parameters if old else ())}
    unused = {p.name for p in all_parameters(model) if p.opt_in} - named
    arrays = _of_groups(whole, {*sweep.groups, *(old.observables if old else ())})
    asked = replace(
        whole,
        parameters={name: entry for name, entry in whole.parameters.items() if name not in unused},
        coordinates={name: [] for name in sweep.dimensions},
        arrays=arrays,
        axes={axis: whole.axes[axis] for array in arrays.values() for axis in array.axes},
        grids=[dict(grid) for grid in sweep.grids],
        libraries=[_libraries(model)],
    )
    new = union(old, [replace(asked, points=asked.adopted(sweep.points, sweep.parameters))], model)
    # A parameter that the model has gained is no reason to write: it stands at its default.
    if old and list(new.points.values()) == list(old.points.values()):
        aside = ("parameters", "points", "grids", "libraries", "revision")
        if replace(new, **{name: getattr(old, name) for name in aside}) == old:
            return old
    return new


def refuse_other_model(stored: Manifest, model: Model, location: str) -> None:
    """Raise unless results of this model may stand beside the stored ones."""
    refuse_conflicts(stored, declared(model, stored.ensemble, stored.entropy), location)


def declared(model: Model, ensemble: str, entropy: int) -> Manifest:
    """Of a store that has all that the model declares, but no point."""
    parameters = all_parameters(model)
    return Manifest(
        model.name,
        model.version,
        ensemble,
        entropy,
        {p.name: _parameter_entry(p, position) for position, p in enumerate(parameters)},
        coordinates={p.name: list(p.choices) for p in parameters if p.choices},
        arrays={variable.name: Array.of(variable) for variable in all_variables(model)},
        axes={a.name: _axis_entry(a) for variable in model.variables for a in variable.axes},
        ring=is_ring(model),
        control=optional(model, "control"),
    )


def _of_groups(whole: Manifest, groups: Collection[str]) -> dict[str, Array]:
    return {name: array for name, array in whole.arrays.items() if array.group in groups}


def _parameter_entry(parameter: Parameter, position: int) -> dict[str, Any]:
    default = parameter.default
    entry: dict[str, Any] = {
        "default": None if default is None else typed(default, parameter.integer),
        "integer": parameter.integer,
        "long_name": parameter.long_name,
        "units": parameter.units,
    }
    if parameter.choices is not None:
        entry["choices"] = list(parameter.choices)
    if parameter.opt_in:  # stores may then share no list from which a merge could tell its place
        entry["position"] = position
    return entry


def _axis_entry(axis: Axis) -> dict[str, Any]:
    whole = all(label == int(label) for label in axis.labels)
    return {
        "long_name": axis.long_name,
        "units": axis.units,
        "labels": [int(label) if whole else float(label) for label in axis.labels],
        "binned": axis.reach is not None,
        "length": 1,
    }


def _libraries(model: Model) -> dict[str, str]:
    from importlib.metadata import version

    names = ("numpy", "numba", "numcodecs", "dask", "distributed")
    own = {"sweep184": __version__, "python": platform.python_version()}
    own |= {"function": model.name} if isinstance(model, FunctionModel) else {}
    return own | kernel_text(model) | {name: version(name) for name in names}
