"""What a store has been asked for, and how its arrays are laid out. It only ever grows."""

from __future__ import annotations

import hashlib
import json
import math
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields as dataclass_fields
from datetime import UTC, datetime
from functools import cache, cached_property
from typing import Any, TypeVar

from sweep184.protocol.attributes import noun
from sweep184.protocol.declarations import (
    BLOCKS,
    DEFAULT_VARIABLE,
    Point,
    Variable,
    declared_group,
    ring_count,
    typed,
)
from sweep184.spec.limits import MAX_SEEDS
from sweep184.spec.sweep import Demand, Target, Values
from sweep184.store.format.spans import Span

FORMAT = 2
"""The newest that is known. A store that needs nothing of it is written as format 1."""
_SECOND_FORMAT = ("ring", "control", "minimum", "maximum", "censored_by", "by_site")
_CHUNK_VALUES = 2**14
_SORTED_JSON = json.JSONEncoder(sort_keys=True).encode

T = TypeVar("T")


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
    minimum: float | None = None
    maximum: float | None = None
    censored_by: str | None = None
    by_site: bool = False
    """Whether an axis is shorter at some points. The entries that do not exist are NaN."""

    @property
    def count(self) -> str:
        """The variable that counts the samples in its sums."""
        return ring_count(self.group)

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
            float(variable.minimum) if math.isfinite(variable.minimum) else None,
            float(variable.maximum) if math.isfinite(variable.maximum) else None,
            variable.censored_by,
            any(axis.length for axis in variable.axes),
        )

    def seeds(self, number: int) -> Span:
        """Those that a chunk has room for."""
        size = MAX_SEEDS if self.summed else self.chunk[0]
        return number * size, (number + 1) * size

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
    coordinates: dict[str, list[Any]] = field(default_factory=dict)
    """The values of each point dimension, in order of arrival, so that no chunk has to move."""
    arrays: dict[str, Array] = field(default_factory=dict)
    axes: dict[str, dict[str, Any]] = field(default_factory=dict)
    points: Mapping[Values, Demand] = field(default_factory=dict)
    grids: list[dict[str, Any]] = field(default_factory=list)
    libraries: list[dict[str, str]] = field(default_factory=list)
    ring: bool = True
    """False for a model with `lattice = None`."""
    control: str | None = None
    """If the model names one."""

    @property
    def noun(self) -> str:
        """What messages call the outcome of one seed."""
        return noun({"model": self.model}) if self.ring else "sample"

    @cached_property
    def format(self) -> int:
        """The oldest format that can hold it, so that older readers open all that they can."""
        stated = [_stated(entry, _SECOND_FORMAT) for entry in (self, *self.arrays.values())]
        targets = {target for demand in set(self.points.values()) for target in demand.targets}
        needs_second = (
            any(name in fields for fields in stated for name in _SECOND_FORMAT)
            or any("choices" in parameter for parameter in self.parameters.values())
            or self.groups != self.observables
            or any(target.variable != DEFAULT_VARIABLE for target in targets)
        )
        return 2 if needs_second else 1

    @cached_property
    def observables(self) -> tuple[str, ...]:
        """The groups as the model names them."""
        return tuple(dict.fromkeys(map(declared_group, self.groups)))

    @cached_property
    def groups(self) -> tuple[str, ...]:
        """Those for which finished seeds are recorded: see `declared_group`."""
        return tuple(dict.fromkeys(array.group for array in self.arrays.values()))

    @cached_property
    def variables(self) -> dict[str, Array]:
        """The arrays of the model, without the counts of samples."""
        return {name: array for name, array in self.arrays.items() if name != array.count}

    @cached_property
    def seeds(self) -> int:
        return max((demand.most for demand in set(self.points.values())), default=0)

    @cached_property
    def _indices(self) -> dict[str, dict[Any, int]]:
        return {
            name: {value: i for i, value in enumerate(values)}
            for name, values in self.coordinates.items()
        }

    def point(self, values: Values) -> dict[str, Any]:
        return {
            name: typed(value, parameter["integer"])
            for (name, parameter), value in zip(self.parameters.items(), values, strict=True)
        }

    def values(self, point: Point) -> Values:
        """The reverse of `point`. A parameter that the point lacks stands at its default."""
        return tuple(point.get(name, entry["default"]) for name, entry in self.parameters.items())

    def adopted(self, points: Mapping[Values, T], names: Iterable[str]) -> Mapping[Values, T]:
        """Points that have a value for each of `names`, with the values that they have here.

        A sweep has every parameter of its model, and a store only those that it has recorded.
        """
        if (names := list(names)) == list(self.parameters):
            return points
        columns = dict(zip(names, zip(*points, strict=True), strict=False))
        own = [
            columns.get(name) or [entry["default"]] * len(points)
            for name, entry in self.parameters.items()
        ]
        keys = zip(*own, strict=True) if own else [()] * len(points)
        return dict(zip(keys, points.values(), strict=True))

    def place(self, values: Values) -> Place:
        point = self.point(values)
        given = {k: v for k, v in point.items() if v != self.parameters[k]["default"]}
        name = hashlib.blake2b(_SORTED_JSON(given).encode(), digest_size=12)
        index = tuple(indices[point[key]] for key, indices in self._indices.items())
        return Place(point, name.hexdigest(), index)

    def to_json(self) -> bytes:
        def demand(one: Demand) -> Any:
            return one.seeds, [t[:3] if t.variable == DEFAULT_VARIABLE else t for t in one.targets]

        fields = _stated(self, _SECOND_FORMAT)
        fields["arrays"] = [_stated(array, _SECOND_FORMAT) for array in self.arrays.values()]
        demands = {one: demand(one) for one in set(self.points.values())}
        fields["points"] = [(values, demands[one]) for values, one in self.points.items()]
        return json.dumps({"format": self.format} | fields).encode()

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Manifest:
        fields["arrays"] = {
            a["name"]: Array(**a | {"axes": tuple(a["axes"]), "chunk": tuple(a["chunk"])})
            for a in fields["arrays"]
        }
        plain = cache(Demand)  # many points share each
        fields["points"] = {
            tuple(values): Demand(seeds, tuple(Target(*target) for target in targets))
            if targets
            else plain(seeds)
            for values, (seeds, targets) in fields["points"]
        }
        manifest = cls(**fields)
        names = (*manifest.arrays, *manifest.axes, *manifest.coordinates)
        if not all(name.isidentifier() for name in names):  # they become paths
            raise ValueError("a name is not an identifier")
        return manifest


def _stated(entry: Any, optional: Sequence[str]) -> dict[str, Any]:
    """A dataclass's fields, without those of `optional` that stand at their defaults."""
    return {
        one.name: getattr(entry, one.name)
        for one in dataclass_fields(entry)
        if one.name not in optional or getattr(entry, one.name) != one.default
    }
