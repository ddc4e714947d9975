"""What a store has been asked for, and how its arrays are laid out. It only ever grows."""

from __future__ import annotations

import hashlib
import json
import math
import platform
import uuid
from bisect import bisect_right
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from sweep184._version import __version__
from sweep184.errors import InputError
from sweep184.models.fingerprint import fingerprint
from sweep184.models.protocol import BLOCKS, Axis, Model, Variable, all_parameters, all_variables
from sweep184.spec.sweep import Demand, Sweep, Target, Values, unite

FORMAT = 1
_CHUNK_VALUES = 2**14


@dataclass(frozen=True)
class Array:
    """A variable as it is stored. A chunk holds one point: all its blocks, or a run of seeds."""

    name: str
    long_name: str
    units: str
    group: str
    summed: bool
    axes: tuple[str, ...]
    chunk: tuple[int, ...]
    """The shape of a chunk, without the point's dimensions."""

    @classmethod
    def of(cls, variable: Variable) -> Array:
        lengths = tuple(len(axis.labels) for axis in variable.axes)
        rows = BLOCKS if variable.summed else max(1, _CHUNK_VALUES // math.prod(lengths))
        return cls(
            variable.name,
            variable.long_name,
            variable.units,
            variable.group,
            variable.summed,
            tuple(axis.name for axis in variable.axes),
            (rows, *lengths),
        )

    def key(self, place: Place, number: int) -> str:
        indices = (*place.index, number, *[0] * len(self.axes))
        return f"{self.name}/c." + ".".join(map(str, indices))


@dataclass(frozen=True)
class Place:
    """Where a point is kept."""

    point: dict[str, Any]
    name: str
    index: tuple[int, ...]


@dataclass(frozen=True)
class Manifest:
    model: str
    model_version: int
    ensemble: str
    entropy: int
    parameters: dict[str, dict[str, Any]]
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    revision: int = 0
    coordinates: dict[str, list[float]] = field(default_factory=dict)
    """The values of each point dimension, in order of arrival, so that no chunk has to move."""
    arrays: dict[str, Array] = field(default_factory=dict)
    axes: dict[str, dict[str, Any]] = field(default_factory=dict)
    points: dict[Values, Demand] = field(default_factory=dict)
    grids: list[dict[str, Any]] = field(default_factory=list)
    libraries: list[dict[str, str]] = field(default_factory=list)

    @classmethod
    def empty(cls, sweep: Sweep) -> Manifest:
        model = sweep.model
        return cls(model.name, model.version, sweep.ensemble, sweep.entropy, _parameters(model))

    @cached_property
    def groups(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(array.group for array in self.arrays.values()))

    @cached_property
    def seeds(self) -> int:
        return max((demand.most for demand in self.points.values()), default=0)

    @cached_property
    def _indices(self) -> dict[str, dict[float, int]]:
        return {
            name: {value: i for i, value in enumerate(values)}
            for name, values in self.coordinates.items()
        }

    def point(self, values: Values) -> dict[str, Any]:
        return {
            name: int(value) if parameter["integer"] else float(value)
            for (name, parameter), value in zip(self.parameters.items(), values, strict=True)
        }

    def place(self, values: Values) -> Place:
        point = self.point(values)
        given = {k: v for k, v in point.items() if v != self.parameters[k]["default"]}
        name = hashlib.blake2b(json.dumps(given, sort_keys=True).encode(), digest_size=12)
        index = tuple(indices[point[key]] for key, indices in self._indices.items())
        return Place(point, name.hexdigest(), index)

    def to_json(self) -> bytes:
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        fields["arrays"] = [asdict(array) for array in self.arrays.values()]
        fields["points"] = list(self.points.items())
        return json.dumps({"format": FORMAT} | fields).encode()

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Manifest:
        fields["arrays"] = {
            a["name"]: Array(**a | {"axes": tuple(a["axes"]), "chunk": tuple(a["chunk"])})
            for a in fields["arrays"]
        }
        fields["points"] = {
            tuple(values): Demand(seeds, tuple(Target(*target) for target in targets))
            for values, (seeds, targets) in fields["points"]
        }
        manifest = cls(**fields)
        names = (*manifest.arrays, *manifest.axes, *manifest.coordinates)
        if not all(name.isidentifier() for name in names):  # they become paths
            raise ValueError("a name is not an identifier")
        return manifest


def united(old: Manifest, sweep: Sweep, location: str) -> Manifest:
    """The manifest once the sweep is added: `old` itself if it asks for nothing new."""
    refuse_conflicts(old, sweep.model, location, ensemble=sweep.ensemble, entropy=sweep.entropy)
    points = unite([*old.points.items(), *sweep.points.items()])
    coordinates = {}
    for position, (name, parameter) in enumerate(old.parameters.items()):
        if name in old.coordinates or name in sweep.dimensions:
            known = old.coordinates.get(name, [])
            kind = int if parameter["integer"] else float
            added = {kind(values[position]) for values in points} - set(known)
            coordinates[name] = known + sorted(added)

    groups = {*old.groups, *sweep.groups}
    variables = [variable for variable in all_variables(sweep.model) if variable.group in groups]
    arrays = {v.name: old.arrays.get(v.name) or Array.of(v) for v in variables}
    if (points, coordinates, arrays) == (old.points, old.coordinates, old.arrays):
        return old

    axes = {axis.name: axis for variable in variables for axis in variable.axes}
    every_point = [old.point(values) for values in points]
    libraries = _libraries(sweep.model)
    return replace(
        old,
        revision=old.revision + 1,
        coordinates=coordinates,
        arrays=arrays,
        axes={name: _axis(axis, every_point) for name, axis in axes.items()},
        points=points,
        grids=old.grids + [dict(grid) for grid in sweep.grids if grid not in old.grids],
        libraries=old.libraries + [libraries] * (libraries not in old.libraries),
    )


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
            + "Make the sweep match the store, or give it a new store. Nothing was changed."
        )


def kernel_was_edited(stored: Manifest, model: Model) -> bool:
    known = {versions["kernel"] for versions in stored.libraries if "kernel" in versions}
    return bool(known) and fingerprint(model) not in {*known, None}


def _differences(pairs: dict[str, tuple[Any, Any]]) -> list[str]:
    return [f"{what}: the store has {a}, the sweep {b}" for what, (a, b) in pairs.items() if a != b]


def _definitions(stored: Manifest, model: Model) -> dict[str, tuple[Any, Any]]:
    """What the store and the model each say of the results' meaning. Wording may differ."""

    def parameters(table: dict[str, dict[str, Any]]) -> str:
        return ", ".join(
            name + " (integer)" * p["integer"] + f" = {p['default']}" * (p["default"] is not None)
            for name, p in table.items()
        )

    def form(array: Array | None) -> str:
        if array is None:
            return "none"
        dimensions = ", ".join(["block" if array.summed else "seed", *array.axes])
        return f"{array.group}({dimensions})"

    pairs: dict[str, tuple[Any, Any]] = {
        "version of the model's results": (stored.model_version, model.version),
        "parameters and defaults": (parameters(stored.parameters), parameters(_parameters(model))),
    }
    variables = [variable for variable in all_variables(model) if variable.group in stored.groups]
    arrays = {variable.name: Array.of(variable) for variable in variables}
    for name in sorted({*arrays, *stored.arrays}):
        pairs[f"variable {name}"] = (form(stored.arrays.get(name)), form(arrays.get(name)))
    for axis in (axis for variable in model.variables for axis in variable.axes):
        if axis.name in stored.axes and stored.axes[axis.name]["labels"] != _labels(axis):
            pairs[f"axis {axis.name}"] = ("one set of labels", "another")
    return pairs


def _parameters(model: Model) -> dict[str, dict[str, Any]]:
    return {
        p.name: {
            "default": p.default if p.default is None else (int if p.integer else float)(p.default),
            "integer": p.integer,
            "long_name": p.long_name,
            "units": p.units,
        }
        for p in all_parameters(model)
    }


def _labels(axis: Axis) -> list[float]:
    whole = all(label == int(label) for label in axis.labels)
    return [int(label) if whole else float(label) for label in axis.labels]


def _axis(axis: Axis, points: list[dict[str, Any]]) -> dict[str, Any]:
    labels = _labels(axis)
    length = len(labels)
    if axis.reach:
        length = max(1, bisect_right(labels, max(map(axis.reach, points))))
    return {
        "long_name": axis.long_name,
        "units": axis.units,
        "labels": labels,
        "binned": axis.reach is not None,
        "length": length,
    }


def _libraries(model: Model) -> dict[str, str]:
    from importlib.metadata import version

    names = ("numpy", "numba", "numcodecs", "dask", "distributed")
    own = {"sweep184": __version__, "python": platform.python_version()}
    if kernel := fingerprint(model):
        own["kernel"] = kernel
    return own | {name: version(name) for name in names}
