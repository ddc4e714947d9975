"""A validated sweep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from sweep184.protocol.declarations import DEFAULT_VARIABLE
from sweep184.protocol.model import Model, all_parameters

Values = tuple[Any, ...]
"""A point's value of every parameter, defaults included, in the order of `all_parameters`."""


class Target(NamedTuple):
    """From `seeds`, add more until a mean has this relative error, or there are `max_seeds`."""

    seeds: int
    error: float
    max_seeds: int
    variable: str = DEFAULT_VARIABLE


class Demand(NamedTuple):
    """How many seeds a point needs: at least `seeds`, and enough for every target."""

    seeds: int
    targets: tuple[Target, ...] = ()

    @property
    def most(self) -> int:
        return max([self.seeds, *(target.max_seeds for target in self.targets)])

    def united(self, other: Demand) -> Demand:
        targets = tuple(sorted({*self.targets, *other.targets}))
        return Demand(max(self.seeds, other.seeds), targets)


@dataclass(frozen=True)
class Sweep:
    model: Model
    ensemble: str
    groups: tuple[str, ...]
    """The observables, in the model's order, `ring` included."""
    entropy: int
    dimensions: tuple[str, ...]
    """The parameters that some grid names, in the model's order."""
    points: Mapping[Values, Demand]
    grids: tuple[Mapping[str, Any], ...]
    """The grids in canonical form: plain JSON that reads back as the same points."""

    @property
    def parameters(self) -> list[str]:
        """The names of a point's values."""
        return [parameter.name for parameter in all_parameters(self.model)]

    def point(self, values: Values) -> dict[str, Any]:
        return dict(zip(self.parameters, values, strict=True))


def unite(tables: Sequence[Mapping[Values, Demand]]) -> Mapping[Values, Demand]:
    """One demand for each point. Like each of the tables, it is sorted by point."""
    filled = [table for table in tables if table]
    if filled and all(table == filled[0] for table in filled[1:]):
        return filled[0]
    united: dict[Values, Demand] = {}
    both = cache(Demand.united)  # many points share each demand
    for table in filled:
        shared = {v: both(united[v], table[v]) for v in table if v in united}
        united.update(table)
        united.update(shared)
    return {values: united[values] for values in sorted(united)}
