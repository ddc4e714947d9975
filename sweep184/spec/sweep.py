"""A validated sweep."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

from sweep184.errors import SweepWarning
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
    rounded: Mapping[str, Mapping[float, float]]
    """For each parameter, the values that earlier releases rounded, with what they made of them."""

    @property
    def parameters(self) -> list[str]:
        """The names of a point's values."""
        return [parameter.name for parameter in all_parameters(self.model)]

    def point(self, values: Values) -> dict[str, Any]:
        return dict(zip(self.parameters, values, strict=True))

    def on_stored_points(self, stored: Mapping[str, Collection[Any]]) -> Sweep:
        """The sweep with the rounded values that these coordinates hold in place of its own."""
        sweep = self
        for name, pairs in self.rounded.items():
            held = set(stored.get(name, ()))
            moves = {new: old for new, old in pairs.items() if old in held and new not in held}
            if moves:
                new, old = min(moves.items())
                warnings.warn(
                    f"the store has {name} = {old}, which is {new} rounded to fewer digits, and "
                    f"keeps using it{f' and {len(moves) - 1} more like it' * (len(moves) > 1)}. "
                    f"For the finer value, type it as {new}, or use a new store",
                    SweepWarning,
                    stacklevel=2,
                )
                sweep = sweep._moved(name, moves)
        return sweep

    def _moved(self, name: str, moves: Mapping[Any, float]) -> Sweep:
        def moved(given: Any) -> Any:
            if isinstance(given, list):
                return list(map(moved, given))
            return moves.get(given, given) if isinstance(given, float) else given

        at = self.parameters.index(name)
        points = [{(*v[:at], moved(v[at]), *v[at + 1 :]): d} for v, d in self.points.items()]
        grids = ({k: moved(v) if k == name else v for k, v in g.items()} for g in self.grids)
        return replace(self, points=unite(points), grids=tuple(grids))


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
