"""One [[grid]] table: its axes, and the seeds that it asks for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from sweep184.errors import InputError
from sweep184.models.protocol import DENSITY, Model, Parameter, all_parameters
from sweep184.models.registry import BUILTINS, resolve
from sweep184.spec.axes import is_list, read_axis
from sweep184.spec.limits import MAX_POINTS, MAX_SEEDS, MIN_TARGET_SEEDS
from sweep184.spec.names import known_keys, match, wrong
from sweep184.spec.numerals import read_value
from sweep184.spec.scaled import CRITICAL_DENSITY, NU, SCALED_DENSITY, scaled_densities
from sweep184.spec.sweep import Demand, Target, Values

SWEEP_KEYS = ("model", "ensemble", "observables", "entropy")

_SEEDS = Parameter("seeds", "rings at each point", minimum=1, maximum=MAX_SEEDS, integer=True)
_MAX_SEEDS = Parameter("max_seeds", "most rings", minimum=1, maximum=MAX_SEEDS, integer=True)
_TARGET_ERROR = Parameter("target_error", "relative error of ⟨T_R⟩", minimum=0, maximum=1)
_SETTINGS = (_SEEDS, SCALED_DENSITY, CRITICAL_DENSITY, NU, _TARGET_ERROR, _MAX_SEEDS)
_EXAMPLES = {"density": "[0.4, 0.5, 0.6]", "lattice_size": "1000"}


@dataclass(frozen=True)
class Grid:
    blocks: list[list[list[float]]]
    """Each block has a list of values for every parameter, and stands for their product."""
    demand: Demand
    canonical: dict[str, Any]

    @property
    def size(self) -> int:
        return sum(math.prod(map(len, block)) for block in self.blocks)

    def points(self) -> Iterator[tuple[Values, Demand]]:
        return ((values, self.demand) for block in self.blocks for values in product(*block))


def grid_keys(model: Model) -> tuple[Parameter, ...]:
    """All that a grid may hold."""
    return (*all_parameters(model), *_SETTINGS)


def read_grid(given: Any, model: Model, ensemble: str, earlier_points: int) -> Grid:
    if not isinstance(given, Mapping):
        raise wrong("grid", given, "is not a table. Write [[grid]], and its keys below it.")
    for parameter in model.parameters:
        if parameter.name in (setting.name for setting in _SETTINGS):
            raise InputError(
                f"model {model.name} has a parameter {parameter.name}, but a grid has its own use "
                "for that key. Rename the parameter."
            )
    advice = dict.fromkeys(SWEEP_KEYS, "It holds for the whole sweep: put it above every [[grid]].")
    keys = [key.name for key in grid_keys(model)]
    if any(match(key, keys) is None for key in given):  # only then are other models imported
        advice |= _advice_on_other_models()
    table = known_keys(given, keys, advice)
    scaled = _is_scaled(table)

    axes, canonical = [], {}
    size = 1
    for parameter in all_parameters(model):
        if parameter is DENSITY and scaled:
            parameter = SCALED_DENSITY
        name = parameter.name
        if name in table:
            values, canonical[name] = read_axis(parameter, table[name])
        elif parameter.default is not None:
            values = [int(parameter.default) if parameter.integer else parameter.default + 0.0]
        else:
            example = _EXAMPLES.get(name, "…")
            raise InputError(f"{name} ({parameter.long_name}) is missing. Add {name} = {example}")
        axes.append(values)
        size *= len(values)
        if earlier_points + size > MAX_POINTS:
            raise InputError(
                f"the {len(values):_} values of {name} bring the sweep to "
                f"{earlier_points + size:_} points or more, and the limit is {MAX_POINTS:_}. "
                "Take fewer values, or split the sweep between stores."
            )

    blocks = [axes]
    if scaled:
        critical, nu = (read_value(key, table[key.name]) for key in (CRITICAL_DENSITY, NU))
        canonical |= {"critical_density": critical, "nu": nu}
        blocks = [
            [scaled_densities(axes[0], critical, nu, int(length), ensemble), [length], *axes[2:]]
            for length in axes[1]
        ]
    demand = _read_demand(table, model)
    canonical["seeds"] = demand.seeds
    for target in demand.targets:
        canonical |= {"target_error": target.error, "max_seeds": target.max_seeds}
    return Grid(blocks, demand, canonical)


def _advice_on_other_models() -> dict[str, str]:
    owners: dict[str, list[str]] = {}
    for name in BUILTINS:
        for parameter in resolve(name).parameters:
            owners.setdefault(parameter.name, []).append(f'model = "{name}"')
    return {key: f"It belongs to {' or '.join(models)}." for key, models in owners.items()}


def _is_scaled(table: Mapping[str, Any]) -> bool:
    scaled = "scaled_density" in table
    if scaled and "density" in table:
        raise InputError("density and scaled_density are both given. Write a [[grid]] for each.")
    for key, example in (("critical_density", 0.5), ("nu", 2)):
        if scaled and key not in table:
            raise InputError(
                f"scaled_density needs {key}, since density = critical_density + scaled_density × "
                f"lattice_size^(−1/nu). Add it, as in {key} = {example}"
            )
        if key in table and not scaled:
            raise wrong(key, table[key], "has no effect without scaled_density. Remove it.")
    return scaled


def _read_demand(table: Mapping[str, Any], model: Model) -> Demand:
    if "seeds" not in table:
        raise InputError("seeds (the number of rings at each point) is missing. Add seeds = 100")
    given = table["seeds"]
    if isinstance(given, range) and (given.start, given.step) == (0, 1):
        given = given.stop
    if is_list(given) or isinstance(given, Mapping):
        raise wrong("seeds", given, "must be one number: seeds = 100 runs the seeds 0 to 99.")
    seeds = int(read_value(_SEEDS, given))
    if "target_error" not in table:
        if "max_seeds" in table:
            raise wrong(
                "max_seeds", table["max_seeds"], "has no effect without target_error. Remove it."
            )
        return Demand(seeds)

    error = read_value(_TARGET_ERROR, table["target_error"])
    if not 0 < error < 1:
        raise wrong("target_error", error, "must lie between 0 and 1. For 1%, write 0.01.")
    if not any(
        v.name == "relaxation_time" and v.group == "ring" and not v.summed and not v.axes
        for v in model.variables
    ):
        raise wrong(
            "target_error",
            error,
            f"needs a relaxation_time for each seed, which {model.name} does not measure. "
            "Remove it, and set seeds alone.",
        )
    if "max_seeds" not in table:
        raise wrong("target_error", error, "needs a cap. Add one, as in max_seeds = 100_000")
    max_seeds = int(read_value(_MAX_SEEDS, table["max_seeds"]))
    if seeds < MIN_TARGET_SEEDS:
        raise wrong(
            "seeds",
            seeds,
            f"is too few to judge an error by. With target_error, start from {MIN_TARGET_SEEDS} "
            "or more.",
        )
    if max_seeds < seeds:
        raise wrong("max_seeds", max_seeds, f"is below seeds = {seeds}, the start. Raise it.")
    return Demand(seeds, (Target(seeds, error, max_seeds),))
