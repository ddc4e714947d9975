"""The seeds that a grid asks for: a number, or as many as a target error takes."""

from collections.abc import Mapping
from typing import Any

from sweep184.errors import InputError
from sweep184.protocol.declarations import DEFAULT_VARIABLE, Parameter
from sweep184.protocol.function import FunctionModel
from sweep184.protocol.model import Model, noun_of
from sweep184.spec.axes import is_list
from sweep184.spec.limits import MAX_SEEDS, MIN_TARGET_SEEDS
from sweep184.spec.names import match, suggestion, wrong
from sweep184.spec.numerals import read_value
from sweep184.spec.sweep import Demand, Target

_SEEDS = Parameter("seeds", "samples at each point", minimum=1, maximum=MAX_SEEDS, integer=True)
_MAX_SEEDS = Parameter("max_seeds", "most samples", minimum=1, maximum=MAX_SEEDS, integer=True)
_TARGET_ERROR = Parameter("target_error", "relative error of a mean", minimum=0, maximum=1)
TARGET_VARIABLE = "target_variable"


def demand_keys(model: Model) -> tuple[Parameter, ...]:
    keys = (_SEEDS, _TARGET_ERROR, _MAX_SEEDS)
    if any(parameter.name == TARGET_VARIABLE for parameter in model.parameters):
        return keys
    numbers = [v.name for v in model.variables if not v.summed and not v.axes]
    return (*keys, Parameter(TARGET_VARIABLE, "variable of the target error", choices=numbers))


def read_demand(table: Mapping[str, Any], model: Model) -> Demand:
    if "seeds" not in table:
        raise InputError(
            f"seeds (the number of {noun_of(model)}s at each point) is missing. Add seeds = 100"
        )
    given = table["seeds"]
    if isinstance(given, range) and (given.start, given.step) == (0, 1):
        given = given.stop
    if is_list(given) or isinstance(given, Mapping):
        raise wrong("seeds", given, "must be one number: seeds = 100 runs the seeds 0 to 99.")
    seeds = int(read_value(_SEEDS, given))
    if "target_error" not in table:
        for key in {"max_seeds", TARGET_VARIABLE} & table.keys():
            raise wrong(key, table[key], "has no effect without target_error. Remove it.")
        return Demand(seeds)

    error = read_value(_TARGET_ERROR, table["target_error"])
    if not 0 < error < 1:
        raise wrong("target_error", error, "must lie between 0 and 1. For 1%, write 0.01.")
    variable = _target_variable(table, model)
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
    return Demand(seeds, (Target(seeds, error, max_seeds, variable),))


def _target_variable(table: Mapping[str, Any], model: Model) -> str:
    numbers = [v.name for v in model.variables if not v.summed and not v.axes]
    if TARGET_VARIABLE in table:
        if name := match(table[TARGET_VARIABLE], numbers):
            return name
        advice = suggestion(table[TARGET_VARIABLE], numbers) if numbers else "The model has none."
        raise wrong(
            TARGET_VARIABLE, table[TARGET_VARIABLE], f"is not one number for each seed. {advice}"
        )
    if DEFAULT_VARIABLE in numbers:
        return DEFAULT_VARIABLE
    if isinstance(model, FunctionModel):
        return numbers[0]
    advice = (
        f'Add {TARGET_VARIABLE} = "{numbers[0]}"' if numbers else "Remove it, and set seeds alone."
    )
    raise wrong(
        "target_error",
        table["target_error"],
        f"needs a {DEFAULT_VARIABLE} for each seed, which {model.name} does not measure. {advice}",
    )


def canonical_demand(demand: Demand) -> dict[str, Any]:
    canonical: dict[str, Any] = {"seeds": demand.seeds}
    for target in demand.targets:
        canonical |= {"target_error": target.error, "max_seeds": target.max_seeds}
        if target.variable != DEFAULT_VARIABLE:
            canonical[TARGET_VARIABLE] = target.variable
    return canonical
