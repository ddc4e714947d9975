"""The manifest of a union: of a store and a sweep, or of several stores."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

from sweep184.protocol.declarations import Axis, Point, declared_group, ring_count, typed
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model, all_parameters
from sweep184.spec.sweep import Values, unite
from sweep184.spec.telling_points import telling_points
from sweep184.store.format.manifest import Array, Manifest


def union(old: Manifest | None, sources: Sequence[Manifest], model: Model | None) -> Manifest:
    """`old` once the sources are added to it: itself if they ask for nothing new.

    What is stored keeps its place and its wording. The model, if it is known, has the last word on
    the ranges and the control.
    """
    every = [*([old] if old else []), *sources]
    first = every[0]
    base = old or Manifest(
        first.model, first.model_version, first.ensemble, first.entropy, {}, ring=first.ring
    )
    stated = next((manifest.control for manifest in every if manifest.control), None)
    control = optional(model, "control") if model else stated
    new = replace(base, parameters=_parameters(base, every, model), control=control)
    points = unite([new.adopted(m.points, m.parameters) for m in every])
    dimensions = {name for manifest in every for name in manifest.coordinates}
    new = replace(
        new,
        points=points,
        coordinates=_coordinates(new, points, dimensions),
        arrays=_arrays(base, every, model),
        grids=_each_once(manifest.grids for manifest in every),
        libraries=_each_once(manifest.libraries for manifest in every),
    )
    new = replace(new, axes=_axes(new, every, model))
    return base if new == base else replace(new, revision=base.revision + 1)


def _each_once(lists: Iterable[list[Any]]) -> list[Any]:
    found: list[Any] = []
    for items in lists:
        found += [item for item in items if item not in found]
    return found


def _in_order(kept: Iterable[str], added: Iterable[str], orders: list[list[str]]) -> list[str]:
    """The kept names, with the added ones. The first order that has two names decides for them."""

    def precedes(one: str, other: str) -> bool:
        order = next((names for names in orders if one in names and other in names), [one, other])
        return order.index(one) < order.index(other)

    names = list(kept)
    for name in (name for name in added if name not in names):
        before = (i + 1 for i, other in enumerate(names) if precedes(other, name))
        names.insert(max(before, default=0), name)
    return names


def _parameters(
    base: Manifest, every: Sequence[Manifest], model: Model | None
) -> dict[str, dict[str, Any]]:
    entries: dict[str, dict[str, Any]] = {}
    for name, entry in (pair for manifest in every for pair in manifest.parameters.items()):
        known = entries.setdefault(name, dict(entry))
        if "choices" in entry:
            known["choices"] = _each_once([known["choices"], entry["choices"]])
    declared = all_parameters(model) if model else ()
    for parameter in declared:
        if parameter.choices and parameter.name in entries:
            entries[parameter.name]["choices"] = list(parameter.choices)
    by_position = sorted(entries, key=lambda name: (entries[name].get("position", math.inf), name))
    orders = [[p.name for p in declared], *(list(m.parameters) for m in every), by_position]
    return {name: entries[name] for name in _in_order(base.parameters, entries, orders)}


def _coordinates(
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


def _arrays(base: Manifest, every: Sequence[Manifest], model: Model | None) -> dict[str, Array]:
    """A group's variables cover the same seeds, so they share one only if they do in every store.

    Those that `base` has keep their groups.
    """
    declared = {variable.name: Array.of(variable) for variable in model.variables} if model else {}
    orders = [list(declared), *(list(manifest.variables) for manifest in every)]
    names = _in_order((), _each_once(orders[1:]), orders)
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

    arrays = {name: _described(copies[name], declared.get(name), groups[name]) for name in names}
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


def _described(copies: Sequence[Array], declared: Array | None, group: str) -> Array:
    """Without the model, a range holds only as far as every store states it."""
    sayers: Sequence[Any] = [declared] if declared else copies
    lows, highs = [a.minimum for a in sayers], [a.maximum for a in sayers]
    return replace(
        copies[0],
        group=group,
        minimum=None if None in lows else min(lows),
        maximum=None if None in highs else max(highs),
        censored_by=next((a.censored_by for a in sayers if a.censored_by), None),
    )


def _axes(new: Manifest, every: Sequence[Manifest], model: Model | None) -> dict[str, Any]:
    """Long enough for all that is stored and, if the model is known, for all that is asked."""
    axes: dict[str, Any] = {}
    for manifest in every:
        for name, axis in manifest.axes.items():
            known = axes.get(name, axis)
            axes[name] = known | {"length": max(known["length"], axis["length"])}
    if model and axes:
        declared = {axis.name: axis for variable in model.variables for axis in variable.axes}
        lengths = _lengths([declared[name] for name in axes], new, model)
        for axis, length in zip(axes.values(), lengths, strict=True):
            axis["length"] = max(axis["length"], length)
    return axes


def _lengths(axes: Collection[Axis], manifest: Manifest, model: Model) -> list[int]:
    """The most entries that each axis has at any of the manifest's points."""
    gained = {p.name: p.default for p in all_parameters(model) if p.name not in manifest.parameters}
    names, defaults = [*manifest.parameters, *gained], tuple(gained.values())
    points = (values + defaults for values in manifest.points) if gained else manifest.points

    def entries(point: Point) -> list[int]:
        return [axis.entries(point) for axis in axes]

    lengths = [1] * len(axes)
    for point in telling_points(entries, points, names):
        lengths = list(map(max, lengths, entries(point)))
    return lengths
