"""Holds every point of a sweep to its model's predictions, at one level for all the tests."""

from __future__ import annotations

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from sweep184.analysis.check_result import LEAST_RINGS, CheckResult, Row
from sweep184.analysis.findings import Finding, examine
from sweep184.analysis.points import Index, Points
from sweep184.errors import InputError
from sweep184.protocol.declarations import Point, describe
from sweep184.protocol.model import Model, all_parameters
from sweep184.protocol.prediction import Prediction
from sweep184.protocol.registry import builtin, resolve


def check(ds: xr.Dataset, *, level: float = 0.01, model: Model | str | None = None) -> CheckResult:
    """Test a sweep, whole or partial, against the exact laws of its model.

    A correct sweep fails with a probability of at most `level`, however many points it has.
    `model` is needed for a model of your own: the object, or "module:attribute".
    """
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(
            f"level must be a probability between 0 and 1, such as 0.01, not {level!r}"
        )
    points = Points(ds)
    model = _model_of(ds, model)
    findings = []
    with np.errstate(all="ignore"):
        for index in _occupied(points, model):
            point = {p.name: _value(points, index, p) for p in all_parameters(model)}
            findings += [(index, *found) for found in _examined(points, index, model, point)]
    # Bonferroni's bound holds however the tests are correlated.
    tests = sum(not (math.isnan(found.p_value) or found.certain) for *_, found in findings)
    rows = [
        _row(
            index, {key: points.point(index)[key] for key in points.parameters}, *rest, tests, level
        )
        for index, *rest in sorted(findings, key=lambda entry: entry[0][::-1])
    ]
    return CheckResult(rows, float(level), points.dims, points.coordinates(), dict(ds.attrs))


def _value(points: Points, index: Index, parameter: Any) -> float:
    """A model may have gained a parameter since the store was made."""
    point = points.point(index)
    if parameter.name not in {*points.declared, *point} and parameter.default is not None:
        return parameter.default
    return (int if parameter.integer else float)(point[parameter.name])


def _model_of(ds: xr.Dataset, given: Model | str | None) -> Model:
    if not {"model", "model_version", "ensemble"} <= ds.attrs.keys():
        raise InputError(
            "the dataset has lost the attributes that name its model and ensemble: "
            "pass what open_sweep returns, or a selection from it"
        )
    name, version = ds.attrs["model"], ds.attrs["model_version"]
    model = builtin(name) if given is None else resolve(given)
    if model is None:
        raise InputError(
            f"the predictions of {name!r} are in its own code, which a store never loads. "
            "Give --model MODULE:ATTRIBUTE, or model= in Python"
        )
    if (model.name, model.version) != (name, version):
        raise InputError(
            f"these results are from version {version} of {name!r}, not from version "
            f"{model.version} of {model.name!r}: give the model that made them"
        )
    return model


def _occupied(points: Points, model: Model) -> list[Index]:
    """Points at which any group has been computed."""
    sources: dict[str, str] = {}
    for variable in sorted(model.variables, key=lambda variable: not variable.summed):
        if variable.name in points.ds:
            sources.setdefault(variable.group, variable.name)
    found = {index for name in sources.values() for index in points.occupied(name)}
    return sorted(found, key=lambda index: index[::-1])


def _examined(
    points: Points, index: Index, model: Model, point: Point
) -> Iterator[tuple[str, Finding]]:
    where = f"model {model.name!r} at {describe(point)}"
    try:
        predict = getattr(model, "predictions", None)
        laws = predict(point, points.ds.attrs["ensemble"]) if predict else None
        laws = [laws] if isinstance(laws, Prediction) else list(laws or ())
    except Exception as error:  # a user's code may raise anything
        raise InputError(f"{where}: predictions raised {type(error).__name__}: {error}") from error
    if not laws:
        first = next(v.name for v in model.variables if v.name in points.ds)
        laws = [Prediction(first, reason="the model makes no prediction")]
    seen = set()
    for law in laws:
        if not isinstance(law, Prediction):
            raise InputError(
                f"{where}: predictions must yield sweep184.Prediction, not {law!r:.60}"
            )
        if law.variable in seen:
            raise InputError(f"{where}: {law.variable!r} has two predictions. Join them in one")
        seen.add(law.variable)
        try:
            finding = examine(points, index, model, law)
        except InputError as error:
            raise InputError(f"{where}, the prediction of {law.variable!r}: {error}") from error
        if finding:
            yield law.variable, finding


def _row(index: Index, point: Point, name: str, found: Finding, tests: int, level: float) -> Row:
    p_value, detail = float(np.minimum(found.p_value * max(tests, 1), 1)), found.detail
    if math.isnan(p_value):
        verdict = "no prediction"
    elif p_value < level:
        verdict = "fail"
    elif found.certain or round(found.telling_rings) >= LEAST_RINGS:
        verdict = "pass"
    else:
        verdict = "inconclusive"
        few = found.rings < LEAST_RINGS
        detail = f"fewer than {LEAST_RINGS} rings" if few else "too rare on these rings"

    if math.isnan(found.within_error) or found.rings < LEAST_RINGS:
        infinite_ring = ""
    elif found.infinite_p_value * max(tests, 1) < level:
        infinite_ring = "differs"
    else:
        infinite_ring = "agrees" if found.within_error == 1 else "shifted"
    copied = {key: getattr(found, key) for key in Row._fields if hasattr(found, key)}
    decided = {"p_value": p_value, "detail": detail, "infinite_ring": infinite_ring}
    return Row(index, point, name, verdict, **copied | decided)
