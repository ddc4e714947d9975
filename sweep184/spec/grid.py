"""One [[grid]] table: its axes, and the seeds that it asks for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, product
from typing import Any

from sweep184.errors import InputError
from sweep184.protocol.declarations import Parameter, typed
from sweep184.protocol.model import Model, all_parameters, control_of, is_ring
from sweep184.protocol.registry import BUILTINS, is_builtin, resolve
from sweep184.protocol.ring import DENSITY, LATTICE_SIZE, size_among
from sweep184.protocol.rounding import Refined
from sweep184.spec.axes import read_axis
from sweep184.spec.demand import canonical_demand, demand_keys, read_demand
from sweep184.spec.limits import MAX_POINTS
from sweep184.spec.names import known_keys, match, wrong
from sweep184.spec.numerals import read_value
from sweep184.spec.scaled import NU, SCALED_BY, Window, windows
from sweep184.spec.sweep import Demand, Values

SWEEP_KEYS = ("model", "ensemble", "observables", "entropy")

EXAMPLES = {"density": "[0.4, 0.5, 0.6]", "lattice_size": "1000"}


@dataclass(frozen=True)
class Grid:
    blocks: list[list[list[Any]]]
    """Each block has a list of values for every parameter, and stands for their product."""
    demand: Demand
    canonical: dict[str, Any]
    named: frozenset[str]
    """The parameters that it gives values, directly or scaled."""

    @property
    def size(self) -> int:
        return sum(math.prod(map(len, block)) for block in self.blocks)

    def points(self) -> dict[Values, Demand]:
        """In plain floats, as a kernel expects them."""
        plain = [
            [[float(v) if isinstance(v, Refined) else v for v in axis] for axis in block]
            for block in self.blocks
        ]
        every = chain.from_iterable(product(*block) for block in plain)
        return dict.fromkeys(sorted(every), self.demand)


def grid_keys(model: Model) -> tuple[Parameter, ...]:
    """All that a grid may hold."""
    scaled = [key for window in windows(model) for key in (window.scaled, window.critical)]
    own = all_parameters(model)
    sizes = [parameter.name for parameter in own if parameter.choices is None]
    by = [replace(SCALED_BY, choices=sizes)] * all(p.name != SCALED_BY.name for p in own)
    return (*own, *scaled, *[NU, *by] * bool(scaled), *demand_keys(model))


def ring_by_mistake(model: Model, missing: str) -> str:
    """Advice for a model that may only have forgotten to say that it is no ring."""
    if is_builtin(model) or not is_ring(model) or missing not in (DENSITY.name, LATTICE_SIZE.name):
        return ""
    return (
        f"{model.name} is taken for a ring of cars, since it does not say lattice = None. If it is "
        "no ring, add that line to its class. Otherwise "
    )


def read_grid(given: Any, model: Model, ensemble: str, earlier_points: int) -> Grid:
    if not isinstance(given, Mapping):
        raise wrong("grid", given, "is not a table. Write [[grid]], and its keys below it.")
    advice = dict.fromkeys(SWEEP_KEYS, "It holds for the whole sweep: put it above every [[grid]].")
    keys = [key.name for key in grid_keys(model)]
    if any(match(key, keys) is None for key in given):  # only then are other models imported
        advice |= _advice_on_other_models() if model.name in BUILTINS else {}
    table = known_keys(given, keys, advice)
    scaled, by = _scaled(table, model)

    axes, canonical = [], {}
    size = 1
    for parameter in all_parameters(model):
        if parameter.name in scaled:
            parameter = scaled[parameter.name].scaled
        name = parameter.name
        if name in table:
            values, canonical[name] = read_axis(parameter, table[name])
        elif parameter.default is not None:
            values = [typed(parameter.default, parameter.integer)]
        else:
            example = f'"{parameter.choices[0]}"' if parameter.choices else EXAMPLES.get(name, "…")
            words = f" ({parameter.long_name})" * (parameter.long_name != name)
            raise InputError(
                f"{ring_by_mistake(model, name)}{name}{words} is missing. Add {name} = {example}"
            )
        axes.append(values)
        size *= len(values)
        if earlier_points + size > MAX_POINTS:
            raise InputError(
                f"the {len(values):_} values of {name} bring the sweep to "
                f"{earlier_points + size:_} points or more, and the limit is {MAX_POINTS:_}. "
                "Take fewer values, or split the sweep between stores."
            )

    names = [parameter.name for parameter in all_parameters(model)]
    blocks = [axes]
    if scaled:
        for key in (*(window.critical for window in scaled.values()), NU):
            canonical[key.name] = read_value(key, table[key.name])
        canonical |= {SCALED_BY.name: by} if by != size_among(names) else {}
        by_name = dict(zip(names, axes, strict=True))
        blocks = [_block(by_name | {by: [one]}, scaled, canonical, ensemble) for one in by_name[by]]
    demand = read_demand({k: v for k, v in table.items() if k not in names}, model)
    named = frozenset(name for name in names if name in table or name in scaled)
    return Grid(blocks, demand, canonical | canonical_demand(demand), named)


def _block(
    axes: Mapping[str, list[Any]],
    scaled: Mapping[str, Window],
    constants: Mapping[str, Any],
    ensemble: str,
) -> list[list[Any]]:
    """The values of every parameter at one size."""
    block = dict(axes)
    for name, window in scaled.items():
        critical = constants[window.critical.name]
        (size,) = axes[window.by]
        block[name] = window.values(axes[name], critical, constants[NU.name], size, ensemble)
    return list(block.values())


def _advice_on_other_models() -> dict[str, str]:
    owners: dict[str, list[str]] = {}
    for name in BUILTINS:
        for parameter in resolve(name).parameters:
            owners.setdefault(parameter.name, []).append(f'model = "{name}"')
    return {key: f"It belongs to {' or '.join(models)}." for key, models in owners.items()}


def _scaled(table: Mapping[str, Any], model: Model) -> tuple[dict[str, Window], str]:
    """The windows that the grid uses, by the names of their parameters, and the size's name."""
    names = [parameter.name for parameter in all_parameters(model)]
    scaled, known, by = {}, windows(model), size_among(names)
    settings = [key for key in grid_keys(model) if key.name in table.keys() - names]
    for key in (key for key in settings if key.name == SCALED_BY.name):
        by = read_value(key, table[key.name])
    for window in known:
        name, x, critical = window.parameter.name, window.scaled.name, window.critical.name
        if x not in table:
            if critical in table:
                raise wrong(critical, table[critical], f"has no effect without {x}. Remove it.")
            continue
        if name in table:
            raise InputError(f"{name} and {x} are both given. Write a [[grid]] for each.")
        if by not in names or f"scaled_{by}" in table.keys() - names:
            raise InputError(f'{x} needs a size to scale with. Name it, as in scaled_by = "NAME"')
        for needed, example in ((critical, 0.5), (NU.name, 2)):
            if needed not in table:
                raise InputError(
                    f"{x} needs {needed}, since {name} = {critical} + {x} × {by}^(−1/nu). "
                    f"Add it, as in {needed} = {example}"
                )
        scaled[name] = replace(window, by=by)
    for idle in (
        key.name for key in settings if not scaled and key.name in (NU.name, SCALED_BY.name)
    ):
        x = f"scaled_{control_of(model)}" if control_of(model) in table else known[0].scaled.name
        raise wrong(idle, table[idle], f"has no effect without {x}. Remove it.")
    return scaled, by
