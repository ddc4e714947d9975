"""A sweep file, a preset's name, or a dict of the same shape → a validated Sweep."""

import math
import os
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from importlib.machinery import PathFinder
from importlib.util import find_spec
from operator import itemgetter
from pathlib import Path
from typing import Any

from sweep184.compiled.ensembles import ENSEMBLES, check_initial_state
from sweep184.errors import InputError
from sweep184.progress import stage
from sweep184.protocol.declarations import MAIN_GROUP, Parameter, Point, describe
from sweep184.protocol.function import FunctionModel
from sweep184.protocol.model import (
    Model,
    all_parameters,
    default_groups,
    ensembles_of,
    groups_of,
    is_ring,
)
from sweep184.protocol.registry import BUILTINS, resolve
from sweep184.protocol.ring import CORRELATION
from sweep184.protocol.rounding import Refined
from sweep184.spec import as_typed
from sweep184.spec.axes import is_list
from sweep184.spec.demand import TARGET_VARIABLE
from sweep184.spec.grid import EXAMPLES, SWEEP_KEYS, Grid, grid_keys, read_grid
from sweep184.spec.limits import MAX_COMBINATIONS, MAX_ENTROPY
from sweep184.spec.names import choose, fold, known_keys, match, shown, within, wrong
from sweep184.spec.numerals import read_value
from sweep184.spec.presets import locate
from sweep184.spec.sweep import Sweep, Values, unite
from sweep184.spec.telling_points import telling_points
from sweep184.spec.text import read_table

DEFAULT_MODEL = BUILTINS[0]

_ENTROPY = Parameter("entropy", "root of the streams", minimum=0, maximum=MAX_ENTROPY, integer=True)


def read_sweep(spec: str | os.PathLike[str] | Mapping[str, Any] | Sweep) -> Sweep:
    """Validate a sweep, or raise InputError with what is wrong, where, and the likely fix."""
    if isinstance(spec, Sweep):
        return spec
    if isinstance(spec, Mapping):
        return _read(spec, None)
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"a sweep is the path of a TOML file or a dict, not {shown(spec)}.")
    name = os.fsdecode(spec)
    if "\n" in name:
        raise InputError("a sweep is a path or a dict. For TOML text, pass tomllib.loads(text).")
    with within(name):
        path = locate(name)
        return _read(read_table(path), path.absolute().parent)


def read_model(given: Any, folder: Path | None = None) -> Model:
    """The model that a sweep names. Its module may lie in `folder`, beside the sweep file."""
    if isinstance(given, str):
        given = given.strip() if ":" in given else fold(given)
        if ":" in given and folder:
            _make_importable(given.partition(":")[0].partition(".")[0], folder)
    elif type(given).__module__ in ("builtins", "decimal") and not (
        callable(given) or hasattr(given, "kernel")
    ):
        raise wrong("model", given, f'is not a name. Write one in quotes, as "{DEFAULT_MODEL}".')
    return resolve(given)


@stage("Reading the sweep")
def _read(given: Mapping[Any, Any], folder: Path | None) -> Sweep:
    named = (value for key, value in given.items() if match(key, ["model"]))
    model = read_model(next(named, DEFAULT_MODEL), folder)
    advice = {key.name: "It belongs in a grid: put it below [[grid]]." for key in grid_keys(model)}
    table = known_keys(given, (*SWEEP_KEYS, "grid"), advice)
    ensemble = _read_ensemble(table, model)
    entropy = int(read_value(_ENTROPY, table.get("entropy", 0)))
    tables = table.get("grid", [])
    tables = tables if isinstance(tables, list | tuple) else [tables]
    if isinstance(model, FunctionModel):
        model, grids = _of_function(model, tables)
    else:
        grids = _read_grids(tables, model, ensemble)
    groups = _read_groups(table, model, grids)

    names = [parameter.name for parameter in all_parameters(model)]
    dimensions = tuple(name for name in names if any(name in grid.named for grid in grids))
    _limit_combinations(grids, names)
    points = unite([grid.points() for grid in grids])
    _validate(points, names, model, ensemble)
    canonical = tuple(grid.canonical for grid in grids)
    return Sweep(
        model, ensemble, groups, entropy, dimensions, points, canonical, _rounded(grids, names)
    )


def _rounded(grids: Sequence[Grid], names: Sequence[str]) -> dict[str, dict[float, float]]:
    """Values that would have been rounded to one were kept apart, and so are left out."""
    found: dict[str, dict[float, float]] = {name: {} for name in names}
    for block in (block for grid in grids for block in grid.blocks):
        for name, values in zip(names, block, strict=True):
            if pairs := {float(v): v.rounded for v in values if isinstance(v, Refined)}:
                counts = Counter([*values, *pairs.values()])
                found[name] |= {new: old for new, old in pairs.items() if counts[old] == 1}
    return found


def _make_importable(module: str, folder: Path) -> None:
    beside = PathFinder.find_spec(module, [str(folder)]) if module.isidentifier() else None
    if beside is None:
        return
    if str(folder) not in sys.path:
        # Last, so that it hides no library; for good, since worker processes inherit the path.
        sys.path.append(str(folder))
    found = find_spec(module) if module != "__main__" else None
    origins = [spec.origin for spec in (beside, found) if spec and spec.origin]
    if len({os.path.realpath(origin) for origin in origins}) > 1:
        raise InputError(
            f"model: the module {module} beside the sweep file is hidden by {origins[1]}. "
            "Rename yours."
        )


def _read_ensemble(table: Mapping[str, Any], model: Model) -> str:
    ensembles = ensembles_of(model)
    given = table.get("ensemble", ensembles[0])
    if ensembles == ("",) and given != "":
        raise wrong("ensemble", given, f"has no meaning, since {model.name} has none. Remove it.")
    return choose("ensemble", given, ensembles)


def _read_groups(table: Mapping[str, Any], model: Model, grids: Sequence[Grid]) -> tuple[str, ...]:
    groups = groups_of(model)
    given = table.get("observables", default_groups(model))
    if isinstance(given, str):
        given = given.replace(",", " ").split() or [given]
    wanted = {
        choose("observables", name, groups) for name in (given if is_list(given) else [given])
    }
    targets = {target.variable for grid in grids for target in grid.demand.targets}
    wanted |= {variable.group for variable in model.variables if variable.name in targets}
    return tuple(group for group in groups if group == MAIN_GROUP or group in wanted)


def _of_function(model: FunctionModel, tables: Sequence[Any]) -> tuple[Model, list[Grid]]:
    """Until it has been called, it is taken to return whatever the grids name as a target."""
    tables = [as_typed.plain_grid(table, model) for table in tables]
    known = [table for table in tables if isinstance(table, Mapping)]
    targets = (v for table in known for k, v in table.items() if match(k, [TARGET_VARIABLE]))
    model = FunctionModel(model.function, known, (), dict.fromkeys(map(str, targets), ()))
    resolve(model)
    grids = _read_grids([as_typed.with_numbers(table, model) for table in tables], model, "")
    return model, [as_typed.with_types(*pair, model) for pair in zip(grids, tables, strict=True)]


def _read_grids(tables: Sequence[Any], model: Model, ensemble: str) -> list[Grid]:
    if not tables:
        required = [p.name for p in all_parameters(model) if p.default is None]
        lines = "".join(f"    {name} = {EXAMPLES.get(name, '…')}\n" for name in required)
        raise InputError(
            f"the sweep has no grid. Add one, such as:\n    [[grid]]\n{lines}    seeds = 100"
        )
    grids: list[Grid] = []
    points = 0
    for number, table in enumerate(tables, 1):
        with within(f"grid {number}" if len(tables) > 1 else None):
            grids.append(read_grid(table, model, ensemble, points))
        points += grids[-1].size
    return grids


def _limit_combinations(grids: Sequence[Grid], names: Sequence[str]) -> None:
    counts = {
        name: len(set().union(*(block[i] for grid in grids for block in grid.blocks)))
        for i, name in enumerate(names)
    }
    if (combinations := math.prod(counts.values())) > MAX_COMBINATIONS:
        factors = " × ".join(f"{n:_} of {name}" for name, n in counts.items() if n > 1)
        raise InputError(
            f"the grids' values, {factors}, make a dataset of {combinations:_} places, and the "
            f"limit is {MAX_COMBINATIONS:_}. Let the grids share values, or use several stores."
        )


def _validate(
    points: Collection[Values], names: Sequence[str], model: Model, ensemble: str
) -> None:
    sites = {axis.name: axis for v in model.variables for axis in v.axes if axis.length}

    def each(some: Iterable[Values]) -> Iterator[Point]:
        return map(dict, map(partial(zip, names), some))

    def measure_axes(point: Point) -> None:
        for axis in sites.values():
            axis.entries(point)

    tests: list[tuple[Callable[[Point], object], Iterable[Point]]] = []
    if is_ring(model) and ensemble in ENSEMBLES and CORRELATION.name in names:
        correlated = filter(itemgetter(names.index(CORRELATION.name)), points)
        tests.append((lambda point: check_initial_state(point, ensemble), each(correlated)))
    if validate := getattr(model, "validate", None):
        tests.append((lambda point: validate(point, ensemble), each(points)))
    if sites:
        tests.append((measure_axes, telling_points(measure_axes, points, names)))
    for test, some in tests:
        for point in some:
            try:
                test(point)
            except ValueError as error:
                raise InputError(f"{model.name} cannot run at {describe(point)}: {error}") from None
            except Exception as error:
                raise InputError(
                    f"the validate method{' or an axis' * bool(sites)} of {model.name} failed "
                    f"at {describe(point)}: {error!r}"
                ) from error
