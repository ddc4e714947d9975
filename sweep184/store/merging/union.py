"""The manifest of a union of stores, and what keeps stores from having one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from sweep184.errors import InputError
from sweep184.protocol.declarations import declared_group, ring_count
from sweep184.protocol.model import Model, all_parameters
from sweep184.spec.sweep import unite
from sweep184.store.growth import array_form, axis_lengths, grown_coordinates, parameter_form
from sweep184.store.manifest import Array, Manifest
from sweep184.store.store import Store


def refuse_differences(stores: Sequence[Store]) -> None:
    """Raise unless all are results of one model with the same random streams."""
    seen: dict[str, tuple[Any, Store]] = {}
    for store in stores:
        for what, value in _meanings(store.manifest, stores[0].manifest):
            earlier, other = seen.setdefault(what, (value, store))
            if earlier != value:
                shown = ("one set", "another") if isinstance(value, list) else (earlier, value)
                pool = 'To pool their samples, use xarray.concat([a, b], "seed"). '
                raise InputError(
                    f"these stores cannot be merged, since they differ in {what}:\n"
                    f"  {other.folder.location} has {shown[0]}\n"
                    f"  {store.folder.location} has {shown[1]}\n"
                    "Keep them apart, or run one of the sweeps again to match the other. "
                    f"{pool * (what == 'the entropy')}Nothing was changed."
                )


def _meanings(manifest: Manifest, first: Manifest) -> Iterator[tuple[str, Any]]:
    """What gives the results their meaning. Only what a model may gain can be left unsaid."""
    yield "the model", manifest.model
    yield "the version of the model's results", manifest.model_version
    yield "the lattice", "a ring" if manifest.ring else "None"
    yield "the ensemble", manifest.ensemble or "none"
    yield "the entropy", manifest.entropy
    for name, entry in (first.parameters | manifest.parameters).items():
        if name in manifest.parameters or entry["default"] is None:
            if name not in first.parameters and entry["default"] is None:
                yield f"the parameter {name}", parameter_form(None)
            yield f"the parameter {name}", parameter_form(manifest.parameters.get(name))
    names = list(manifest.parameters)
    for position, name in enumerate(names):
        for later in names[position + 1 :]:
            yield f"the order of {' and '.join(sorted([name, later]))}", f"{name} first"
    for name, array in _variables(manifest).items():
        yield f"the variable {name}", array_form(array)
        if array.censored_by:
            yield f"what censors {name}", array.censored_by
    for name, axis in manifest.axes.items():
        yield f"the labels of the axis {name}", axis["labels"]


def union(old: Manifest | None, sources: Sequence[Manifest], model: Model | None) -> Manifest:
    """`old` once the sources are added to it: itself if they ask for nothing new."""
    every = [*([old] if old else []), *sources]
    first = every[0]
    base = old or Manifest(
        first.model, first.model_version, first.ensemble, first.entropy, {}, ring=first.ring
    )
    control = next((manifest.control for manifest in every if manifest.control), None)
    new = replace(base, parameters=_parameters(every, model), control=control)

    points = unite([new.adopted(m.points, m.parameters) for m in _distinct(every)])
    dimensions = {name for manifest in every for name in manifest.coordinates}
    new = replace(
        new,
        points=points,
        coordinates=grown_coordinates(new, points, dimensions),
        arrays=_arrays(base, every, model),
        grids=_each_once(manifest.grids for manifest in every),
        libraries=_each_once(manifest.libraries for manifest in every),
    )
    new = replace(new, axes=_axes(new, every, model))
    return base if new == base else replace(new, revision=base.revision + 1)


def _distinct(every: Sequence[Manifest]) -> Iterator[Manifest]:
    """The parts of a sweep all have its points."""
    yield every[0]
    for last, one in pairwise(every):
        if (one.parameters, one.points) != (last.parameters, last.points):
            yield one


def _variables(manifest: Manifest) -> dict[str, Array]:
    """Those of the model, without the counts of samples."""
    return {name: array for name, array in manifest.arrays.items() if name != array.count}


def _each_once(lists: Iterable[list[Any]]) -> list[Any]:
    found: list[Any] = []
    for items in lists:
        found += [item for item in items if item not in found]
    return found


def _in_order(lists: Iterable[Iterable[str]], declared: Sequence[str]) -> list[str]:
    """All the names: in the model's order, or else in one that keeps each list's."""
    names: list[str] = []
    for one in lists:
        position = len(names)
        for name in reversed(list(one)):
            if name in names:
                position = names.index(name)
            else:
                names.insert(position, name)
    return sorted(names, key=declared.index) if {*names} <= {*declared} else names


def _parameters(every: Sequence[Manifest], model: Model | None) -> dict[str, dict[str, Any]]:
    declared = [parameter.name for parameter in all_parameters(model)] if model else []
    found = {}
    for name in _in_order((manifest.parameters for manifest in every), declared):
        entries = [manifest.parameters[name] for manifest in every if name in manifest.parameters]
        found[name] = dict(entries[0])
        if "choices" in entries[0]:
            found[name]["choices"] = _each_once(entry["choices"] for entry in entries)
    return found


def _arrays(base: Manifest, every: Sequence[Manifest], model: Model | None) -> dict[str, Array]:
    """A group's variables cover the same seeds, so they share one only if they do in every store.

    Those that `base` has keep their groups.
    """
    declared = [variable.name for variable in model.variables] if model else []
    names = _in_order(map(_variables, every), declared)
    copies = {name: [m.arrays[name] for m in every if name in m.arrays] for name in names}

    def seniority(name: str) -> tuple[int, int]:
        return sum(a.group != declared_group(a.group) for a in copies[name]), -len(copies[name])

    groups = {name: base.arrays[name].group for name in names if name in base.arrays}
    taken = Counter(map(declared_group, groups.values()))
    named: dict[tuple[str | None, ...], str] = {}
    for name in sorted((name for name in names if name not in groups), key=seniority):
        homes = tuple(m.arrays[name].group if name in m.arrays else None for m in every)
        plain = declared_group(copies[name][0].group)
        groups[name] = named.setdefault(homes, f"{plain}+{name}" if taken[plain] else plain)
        taken[plain] += 1

    arrays = {name: _described(copies[name], groups[name]) for name in names}
    for name in names:
        if (array := arrays[name]).summed and array.count not in arrays:
            count = next(m.arrays[m.arrays[name].count] for m in every if name in m.arrays)
            arrays[array.count] = replace(
                count,
                name=ring_count(array.group),
                long_name=count.long_name.removesuffix(count.group) + array.group,
                group=array.group,
            )
    return arrays


def _described(copies: Sequence[Array], group: str) -> Array:
    """A store that was made before the model stated a range or a censoring says nothing of it."""
    return replace(
        copies[0],
        group=group,
        minimum=min((a.minimum for a in copies if a.minimum is not None), default=None),
        maximum=max((a.maximum for a in copies if a.maximum is not None), default=None),
        censored_by=next((a.censored_by for a in copies if a.censored_by), None),
    )


def _axes(new: Manifest, every: Sequence[Manifest], model: Model | None) -> dict[str, Any]:
    """Without the model they are long enough for all that is stored, and a run does the rest."""
    axes: dict[str, Any] = {}
    for manifest in every:
        for name, axis in manifest.axes.items():
            known = axes.get(name, axis)
            axes[name] = known | {"length": max(known["length"], axis["length"])}
    if model and axes:
        declared = {axis.name: axis for variable in model.variables for axis in variable.axes}
        for name, length in axis_lengths([declared[name] for name in axes], new, model).items():
            axes[name]["length"] = length
    return axes
