"""Adds a sweep to a manifest, and says what a store refuses of a model that has changed."""

from __future__ import annotations

import platform
from collections.abc import Collection
from dataclasses import replace
from operator import itemgetter
from typing import Any

from sweep184._version import __version__
from sweep184.errors import InputError
from sweep184.protocol.declarations import Axis, Point, declared_group, typed
from sweep184.protocol.fingerprint import fingerprints
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model, all_parameters, counter, is_ring
from sweep184.spec.answers import telling_points
from sweep184.spec.sweep import Sweep, Values, unite
from sweep184.store.manifest import Array, Manifest


def empty_manifest(sweep: Sweep) -> Manifest:
    model = sweep.model
    settings = (sweep.ensemble, sweep.entropy, _recorded(sweep, ()))
    return Manifest(model.name, model.version, *settings, ring=is_ring(model))


def united(old: Manifest, sweep: Sweep, location: str) -> Manifest:
    """The manifest once the sweep is added: `old` itself if it asks for nothing new."""
    model = sweep.model
    refuse_conflicts(old, model, location, ensemble=sweep.ensemble, entropy=sweep.entropy)
    parameters = {
        name: entry | old.parameters.get(name, {}) | {k: entry[k] for k in {"choices"} & {*entry}}
        for name, entry in _recorded(sweep, old.parameters).items()
    }
    new = replace(old, parameters=parameters, control=optional(model, "control"))
    earlier = new.adopted(old.points, old.parameters)
    asked = new.adopted(sweep.points, sweep.parameters)
    points = unite([earlier, asked])
    coordinates = grown_coordinates(new, points, {*old.coordinates, *sweep.dimensions})
    arrays = _arrays(old, model, sweep.groups)
    declared = {axis.name: axis for v in model.variables if v.name in arrays for axis in v.axes}
    # Even with no new point: a merge without the model may have left an axis too short.
    lengths = axis_lengths(declared.values(), replace(new, points=points), model)
    # A stored axis keeps its wording, and only its length follows the points.
    axes = {
        name: (old.axes.get(name) or _axis_entry(axis)) | {"length": lengths[name]}
        for name, axis in declared.items()
    }
    new = replace(new, coordinates=coordinates, arrays=arrays, axes=axes, points=points)
    # A parameter that the model has gained is no reason to write: it stands at its default.
    same_points = list(points.values()) == list(old.points.values())
    if same_points and replace(new, parameters=old.parameters, points=old.points) == old:
        return old

    libraries = _libraries(model)
    return replace(
        new,
        revision=old.revision + 1,
        grids=old.grids + [dict(grid) for grid in sweep.grids if grid not in old.grids],
        libraries=old.libraries + [libraries] * (libraries not in old.libraries),
    )


def grown_coordinates(
    manifest: Manifest, points: Collection[Values], dimensions: Collection[str]
) -> dict[str, list[Any]]:
    """The manifest's own, followed by the values that only these points have."""
    coordinates = {}
    for position, (name, parameter) in enumerate(manifest.parameters.items()):
        if name in dimensions:
            known = manifest.coordinates.get(name, [])
            used, labelled = dict.fromkeys(map(itemgetter(position), points)), set(known)
            added = [typed(value, parameter["integer"]) for value in used if value not in labelled]
            coordinates[name] = known + sorted(added)
    return coordinates


def axis_lengths(axes: Collection[Axis], manifest: Manifest, model: Model) -> dict[str, int]:
    """The most entries that each axis has at any of the manifest's points."""
    gained = {p.name: p.default for p in all_parameters(model) if p.name not in manifest.parameters}
    names, defaults = [*manifest.parameters, *gained], tuple(gained.values())
    points = (values + defaults for values in manifest.points) if gained else manifest.points

    def entries(point: Point) -> list[int]:
        return [axis.entries(point) for axis in axes]

    lengths = [1] * len(axes)
    for point in telling_points(entries, points, names) if axes else ():
        lengths = list(map(max, lengths, entries(point)))
    return {axis.name: length for axis, length in zip(axes, lengths, strict=True)}


def _recorded(sweep: Sweep, stored: Collection[str]) -> dict[str, dict[str, Any]]:
    unused = {p.name for p in all_parameters(sweep.model) if p.opt_in} - {
        *stored,
        *sweep.dimensions,
    }
    return {name: entry for name, entry in _parameters(sweep.model).items() if name not in unused}


def _arrays(old: Manifest, model: Model, wanted: tuple[str, ...]) -> dict[str, Array]:
    """The stored ones, and the model's other variables of the stored and the wanted groups."""
    arrays: dict[str, Array] = {}
    joined: dict[str, str] = {}
    for variable in model.variables:
        array = Array.of(variable)
        if stored := old.arrays.get(variable.name):
            about = {key: getattr(array, key) for key in ("minimum", "maximum", "censored_by")}
            arrays[array.name] = replace(stored, **about)
        elif variable.group in old.observables:
            group = joined.setdefault(variable.group, f"{variable.group}+{variable.name}")
            arrays[array.name] = replace(array, group=group)
        elif variable.group in wanted:
            arrays[array.name] = array
    for group in dict.fromkeys(array.group for array in arrays.values() if array.summed):
        count = Array.of(counter(model, group))
        arrays[count.name] = old.arrays.get(count.name, count)
    return arrays


def refuse_conflicts(stored: Manifest, model: Model, location: str, **settings: Any) -> None:
    """Raise unless results of this model and these settings may stand beside the stored ones."""
    pairs = {"model": (stored.model, model.name)}
    pairs |= {name: (getattr(stored, name), value) for name, value in settings.items()}
    differences = _differences(pairs)
    if stored.model == model.name:
        differences += _differences(_definitions(stored, model))
    if differences:
        raise InputError(
            f"this sweep conflicts with the store at {location}:\n"
            + "".join(f"  {line}\n" for line in differences)
            + "Make the sweep match the store, or give it a new store. A model may gain "
            "variables, choices, and parameters that have a default. Nothing was changed."
        )


def _differences(pairs: dict[str, tuple[Any, Any]]) -> list[str]:
    return [f"{what}: the store has {a}, the sweep {b}" for what, (a, b) in pairs.items() if a != b]


def _definitions(stored: Manifest, model: Model) -> dict[str, tuple[Any, Any]]:
    """What the store and the model each say of the results' meaning, but for what may be gained.

    Wording, ranges and the control only describe the results, so they may differ.
    """
    lattices = ["a ring" if ring else "None" for ring in (stored.ring, is_ring(model))]
    pairs: dict[str, tuple[Any, Any]] = {
        "version of the model's results": (stored.model_version, model.version),
        "lattice": (lattices[0], lattices[1]),
    }
    declared = _parameters(model)
    for name in {**stored.parameters, **declared}:
        before, now = stored.parameters.get(name), declared.get(name)
        if before or (now and now["default"] is None):
            pairs[f"parameter {name}"] = (parameter_form(before), parameter_form(now))
        if before and now and "choices" in before and "choices" in now:
            used = {*stored.coordinates.get(name, ())}
            if lost := sorted(used - {*now["choices"]}):
                pairs[f"choices of {name}"] = (", ".join(lost), "no such choice")
    tables = ((stored.parameters, declared), (declared, stored.parameters))
    orders = [", ".join(name for name in one if name in other) for one, other in tables]
    pairs["order of the parameters"] = (orders[0], orders[1])

    arrays = {variable.name: Array.of(variable) for variable in model.variables}
    for name, array in stored.arrays.items():
        if name != array.count:
            pairs[f"variable {name}"] = (array_form(array), array_form(arrays.get(name)))
        if array.censored_by and name in arrays:
            pairs[f"censored_by of {name}"] = (array.censored_by, arrays[name].censored_by)
    for axis in (axis for variable in model.variables for axis in variable.axes):
        if axis.name in stored.axes and stored.axes[axis.name]["labels"] != _labels(axis):
            pairs[f"axis {axis.name}"] = ("one set of labels", "another")
    return pairs


def parameter_form(entry: dict[str, Any] | None) -> str:
    if entry is None:
        return "none"
    kind = "a word" if "choices" in entry else "an integer" if entry["integer"] else "a real number"
    default = entry["default"]
    return f"{kind} with {'no default' if default is None else f'the default {default}'}"


def array_form(array: Array | None) -> str:
    if array is None:
        return "none"
    dimensions = ", ".join(["block" if array.summed else "seed", *array.axes])
    return f"{declared_group(array.group)}({dimensions}){' by site' * array.by_site}"


def _parameters(model: Model) -> dict[str, dict[str, Any]]:
    return {
        p.name: {
            "default": None if p.default is None else typed(p.default, p.integer),
            "integer": p.integer,
            "long_name": p.long_name,
            "units": p.units,
        }
        | ({} if p.choices is None else {"choices": list(p.choices)})
        for p in all_parameters(model)
    }


def _labels(axis: Axis) -> list[float]:
    whole = all(label == int(label) for label in axis.labels)
    return [int(label) if whole else float(label) for label in axis.labels]


def _axis_entry(axis: Axis) -> dict[str, Any]:
    return {
        "long_name": axis.long_name,
        "units": axis.units,
        "labels": _labels(axis),
        "binned": axis.reach is not None,
    }


def _libraries(model: Model) -> dict[str, str]:
    from importlib.metadata import version

    names = ("numpy", "numba", "numcodecs", "dask", "distributed")
    own = {"sweep184": __version__, "python": platform.python_version()}
    return {**own, **fingerprints(model)} | {name: version(name) for name in names}
