"""Holds every point of a sweep to its model's predictions, at one level for all the tests."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from sweep184.analysis.check.comparisons import outcomes
from sweep184.analysis.check.invariants import (
    Breach,
    Limits,
    broken,
    cohorts,
    limits_of,
    out_of_bounds,
)
from sweep184.analysis.check.laws import Case, cases_of
from sweep184.analysis.check.point_data import Measured, PointsReadOnce, as_declared
from sweep184.analysis.check.result import LEAST_RINGS, CheckResult, Finding, Gap
from sweep184.analysis.reading.points import Index, Points
from sweep184.analysis.reading.quantities import Declared
from sweep184.errors import InputError, users_code
from sweep184.parallel.map import spread, spreading
from sweep184.protocol import attributes
from sweep184.protocol.declarations import Parameter, Point, describe, typed
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model, all_parameters, noun_of
from sweep184.protocol.prediction import Prediction
from sweep184.protocol.registry import model_of

if TYPE_CHECKING:
    from distributed import Client

_LEAST_PARTS, _MOST_TOGETHER = 64, 8
_MOST_WAITING = 2**18
"""Values that wait for their tests. Neighbouring points share the NumPy calls of those."""


@dataclass(frozen=True)
class _Examined:
    """What was found at one point, before the number of tests in the sweep is known."""

    place: Index
    point: Point
    findings: list[Finding]
    breaches: list[Breach]
    samples: dict[str, int]
    """For each variable that has been computed."""
    certain: set[str]
    """Variables whose bounds leave them one value."""
    left_out: dict[str, str]


def check(
    ds: xr.Dataset,
    *,
    level: float = 0.01,
    model: Model | str | None = None,
    strict: bool = False,
    client: Client | None = None,
    workers: int | None = None,
) -> CheckResult:
    """Test a sweep against the exact laws, bounds and identities of its model.

    The sweep need not be finished.

    Parameters
    ----------
    ds : xarray.Dataset
        What `run` or `open_sweep` returned, or a selection from it.
    level : float
        The greatest probability that a correct sweep fails, however many points it has.
    model : Model or str, optional
        A model of your own, as the object or as "module:attribute". Its laws are in its code, so
        the check needs it.
    strict : bool
        Whether a variable that no law tested turns "pass" into "inconclusive".
    client : distributed.Client, optional
        A Dask client whose workers are to read the points. They need the store at the same path.
    workers : int, optional
        The most processes to use on this machine. By default long work takes every core.

    Returns
    -------
    CheckResult
        The verdict, each finding, and the variables that no law tested. Print it for a table.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> sweep184.check(ds.sel(density=0.4, lattice_size=256)).verdict
    'pass'
    """
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(
            f"level must be a probability between 0 and 1, such as 0.01, not {level!r}"
        )
    model = _model_of(Points(ds).ds, model)
    points = PointsReadOnce(as_declared(ds, model))
    with spreading(client, workers):
        work = partial(_examine, points, model, Declared(model))
        places = _occupied(points, model)
        size = min(len(places) // _LEAST_PARTS + 1, _MOST_TOGETHER)
        parts = [places[start : start + size] for start in range(0, len(places), size)]
        what = "Checking points" + f", {size} at a time" * (size > 1)
        examined = list(chain.from_iterable(spread(work, parts, what)))
    # Bonferroni's bound holds however the tests are correlated.
    findings = [found for at in examined for found in at.findings]
    tests = max(sum(not (math.isnan(found.p_value) or found.certain) for found in findings), 1)
    suspects = {found.variable for found in findings if found.p_value * tests < level}
    suspects |= {b.variables[0] for at in examined for b in at.breaches if len(b.variables) == 1}
    rows, gaps, noun = [], [], noun_of(model)
    for at in examined:
        here = _with_breaches(at, suspects, level / tests)
        rows += (judged := [_judged(at, found, tests, level, noun) for found in here])
        gaps += _gaps(at, judged)
    grid = points.dims, points.coordinates(), dict(ds.attrs)
    return CheckResult(rows, float(level), *grid, gaps=gaps, strict=bool(strict))


def _value(points: Points, index: Index, parameter: Parameter) -> Any:
    """A model may have gained a parameter since the store was made."""
    point = points.point(index)
    if parameter.name not in {*points.declared, *point} and parameter.default is not None:
        return parameter.default
    return typed(point[parameter.name], parameter.integer)


def _model_of(ds: xr.Dataset, given: Model | str | None) -> Model:
    if not {"model", "model_version", "ensemble"} <= ds.attrs.keys():
        raise InputError(
            "the dataset has lost the attributes that name its model and ensemble: "
            "pass what open_sweep returns, or a selection from it"
        )
    name = ds.attrs["model"]
    model = model_of(ds.attrs, given)
    if model is None and model_of({**ds.attrs, "model_version": None}):
        model_of(ds.attrs, name)  # which says that this built-in model has another version
    if attributes.of_function(ds.attrs):
        raise InputError(
            f"{name} is a plain function, which states no predictions to check. A model that is a "
            "class can. For the means and their errors, use summary"
        )
    if model is None:
        raise InputError(
            f"the predictions of {name!r} are in its own code, which a store never loads. "
            "Give --model MODULE:ATTRIBUTE, or model= in Python"
        )
    return model


def _occupied(points: Points, model: Model) -> list[Index]:
    """Points at which any group has been computed."""
    sources: dict[str, str] = {}
    for variable in sorted(model.variables, key=lambda variable: not variable.summed):
        if variable.name in points.ds:
            group = points.ds.variables[variable.name].attrs.get("group", variable.group)
            sources.setdefault(group, variable.name)
    found = {index for name in sources.values() for index in points.occupied(name)}
    return sorted(found, key=lambda index: index[::-1])


@np.errstate(all="ignore")
def _examine(
    points: PointsReadOnce, model: Model, declared: Declared, places: Sequence[Index]
) -> list[_Examined]:
    examined: list[_Examined] = []
    waiting: list[tuple[_Examined, list[Case]]] = []
    members = optional(model, "bounds"), optional(model, "identities")
    for index in places:
        point: Point = {p.name: _value(points, index, p) for p in all_parameters(model)}
        measured = Measured(points, index, model, declared, point)
        with _at(model, point):
            at, cases = _begun(model, measured, *members)
        examined.append(at)
        waiting.append((at, cases))
        cases = [case for _, own in waiting for case in own]
        if index == places[-1] or sum(case.sample.size for case in cases) > _MOST_WAITING:
            found = iter(outcomes([trial for case in cases for trial in case.trials.values()]))
            for at, cases in waiting:
                at.findings.extend([case.decided(found) for case in cases])
            waiting = []
    return examined


def _begun(
    model: Model, measured: Measured, bounds: Any, identities: Any
) -> tuple[_Examined, list[Case]]:
    """All but the findings, and the cases that will give those."""
    points, point = measured.points, measured.point
    ensemble, named = points.ds.attrs["ensemble"], points.point(measured.index)
    limits = limits_of(model, measured, _asked("bounds", bounds, point, ensemble))
    names, breaches = list(limits), list(out_of_bounds(measured, limits))
    if identities:
        for values in cohorts(measured):
            stated = _asked("identities", identities, point, ensemble, values)
            breaches += filter(None, (broken(each, names) for each in _listed(stated)))
    laws = _asked("predictions", getattr(model, "predictions", None), point, ensemble)
    cases = cases_of(measured, model, list(_laws(measured, laws, limits)))
    certain = {name for name, ends in limits.items() if not np.count_nonzero(ends[0] != ends[1])}
    place = measured.index, {name: named[name] for name in points.parameters}
    return _Examined(*place, [], breaches, measured.totals, certain, measured.left_out), cases


@contextmanager
def _at(model: Model, point: Point) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        where = f" at {describe(point)}" * bool(point)
        joint = "," if str(error).startswith("the prediction of") else ":"
        raise InputError(f"model {model.name!r}{where}{joint} {error}") from error


def _asked(name: str, member: Callable[..., Any] | None, *arguments: Any) -> Any:
    """What a member of the model returns, or a list of what it yields."""
    with users_code(name):
        answer = member(*arguments) if member else None
        return list(answer) if isinstance(answer, Iterator) else answer


def _listed(answer: Any) -> list[Any]:
    return list(answer) if isinstance(answer, Iterable) else [] if answer is None else [answer]


def _laws(measured: Measured, laws: Any, limits: Limits) -> Iterator[tuple[Prediction, float]]:
    """Each with a bound on the size of one sample's value."""
    laws = _listed(laws)
    if not laws:
        laws = [
            Prediction(name, reason="the model makes no prediction") for name in measured.values
        ]
    seen = set()
    for law in laws:
        if not isinstance(law, Prediction):
            raise InputError(f"predictions must yield sweep184.Prediction, not {law!r:.60}")
        if law.variable in seen:
            raise InputError(f"{law.variable!r} has two predictions. Join them in one")
        seen.add(law.variable)
        ends = limits.get(law.variable, ())
        yield law, max((abs(end).max() for end in ends), default=math.inf)


def _with_breaches(at: _Examined, suspects: set[str], least_p: float) -> list[Finding]:
    """A broken identity fails one of its variables: if possible, one that is wrong anyway."""
    findings = {found.observable: found for found in at.findings}
    failed = {found.variable for found in at.findings if found.p_value < least_p}
    for breach in at.breaches:
        name = min(breach.variables, key=lambda name: (name not in failed, name not in suspects))
        # A bound says more than a law does of the same observable: it gives the seed.
        if name not in failed or (name in findings and findings[name].p_value > 0):
            found = findings.get(name) or Finding(name, name, at.samples.get(name, 0))
            findings[name] = found._replace(p_value=0.0, detail=breach.detail)
            failed.add(name)
    return list(findings.values())


def _gaps(at: _Examined, judged: list[Finding]) -> Iterator[Gap]:
    """The variables that were not held to a law at this point, or only in some of their bins."""
    for name in at.samples:
        own = [found for found in judged if found.variable == name]
        tested = [found for found in own if found.verdict in ("pass", "fail")]
        if name in at.certain or any(found.whole or found.p_value == 0 for found in tested):
            continue
        why = own[0].detail if own else "the model gives no law for it"
        why = at.left_out.get(name, "").replace(name, "it", 1) or why
        yield Gap(at.place, at.point, name, why, in_part=bool(tested))


def _judged(at: _Examined, found: Finding, tests: int, level: float, noun: str) -> Finding:
    p_value, detail = min(float(found.p_value) * tests, 1.0), found.detail
    if math.isnan(p_value):
        verdict = "no prediction"
    elif p_value < level:
        verdict = "fail"
    elif found.certain or round(found.telling_rings) >= LEAST_RINGS:
        verdict = "pass"
    else:
        verdict = "inconclusive"
        few = found.rings < LEAST_RINGS
        detail = f"fewer than {LEAST_RINGS} {noun}s" if few else f"too rare on these {noun}s"
        if not (few or found.at or found.error):
            detail = f"all {noun}s agree, on another value than the law's. Add seeds"

    if math.isnan(found.within_error) or found.rings < LEAST_RINGS:
        infinite_ring = ""
    elif found.infinite_p_value * tests < level:
        infinite_ring = "differs"
    else:
        infinite_ring = "agrees" if found.within_error == 1 else "shifted"
    decided: dict[str, Any] = {"p_value": p_value, "detail": detail, "infinite_ring": infinite_ring}
    return found._replace(place=at.place, point=at.point, verdict=verdict, **decided)
