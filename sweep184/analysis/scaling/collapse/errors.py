"""The data collapse: its values, its errors, and whether to trust them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from sweep184.analysis.scaling.collapse import doubts
from sweep184.analysis.scaling.collapse.form import INVERSE_NU, INVERSE_NU_RANGE
from sweep184.analysis.scaling.collapse.search import Search, Survey
from sweep184.analysis.scaling.data import RESAMPLES, FitPoints, Mask
from sweep184.analysis.scaling.fitted import Fitted, Floats, TooLittleData
from sweep184.analysis.scaling.result import Scaling
from sweep184.protocol.ring import SIZE

NAMES = ("critical_point", "nu", "z", "omega")

_ALLOWANCE = 1.05
"""For what the hypotheses take as known: the form, the points, and the stated errors."""


def fit_collapse(
    samples: FitPoints,
    held: Mapping[str, float],
    corrections: bool = True,
    alone: bool = True,
    bias: bool = True,
) -> Scaling:
    """The collapse. With `alone`, also z from the critical point alone, if the grid has it.

    Without `bias`, a plain collapse is spared the corrected one that its total error needs.
    """
    control = samples.control
    if len(samples.sizes) < 2:
        raise TooLittleData(
            f"finite-size scaling compares sizes, and there is only L = {samples.size[0]:.10g}. "
            "Run five sizes or more, a factor of 2 to 4 apart"
        )
    if np.all(samples.label == samples.label[0]):
        label = float(samples.label[0])
        if held.get("critical_point", label) != label:
            raise TooLittleData(f"the only {control} is {label}. Run the critical {control} too")
        reason = f"there is only one {control}. Run seven or more across the critical one"
        fitted, left_out = _power_law(samples, held, corrections)
        return Scaling(fitted, {"nu": reason}, control=control, left_out=left_out)
    if len(np.unique(samples.position)) < 3 or len(samples) < 8:
        raise TooLittleData(
            "there are too few points for a collapse. Run five sizes or more, each with seven "
            f"values of {control} or more across the critical one"
        )

    survey = Search(samples, held, corrections).survey()
    fitted = _with_errors(survey, bias)
    for name in ("z", "nu"):
        if name not in held:
            fitted[name] = resting_on(fitted["critical_point"], fitted[name])
    skipped = {}
    there = at_critical_point(samples.label, fitted["critical_point"])
    critical = samples[there & (samples.size >= survey.trial.samples.size.min())]
    alone = alone and "z" not in held
    if alone and len(critical.sizes) >= 3:
        slope = _power_law(critical, held, corrections, survey)[0]["z"]
        fitted["z_critical"] = resting_on(fitted["critical_point"], slope)
    elif alone:
        skipped["z_critical"] = (
            f"p_c is not known to lie at one {control} that has three sizes or more. Run p_c at "
            f"every size, or hold {doubts.centre_name(control)}"
        )
    points = _points(survey)
    return Scaling(fitted, skipped, points, control=control, left_out=_left_out(survey))


def at_critical_point(labels: Floats, critical: Fitted) -> Mask:
    """The points at the grid's nearest value to p_c, if p_c singles it out and agrees with it."""
    distance = np.abs(labels - critical.value)
    nearest = labels == labels[distance.argmin()]
    alone = not np.any(distance[~nearest] < distance.min() + 3 * critical.error)
    return nearest & (distance <= 4 * critical.error + 1e-9 * abs(critical.value)) & alone


def resting_on(critical: Fitted, fitted: Fitted) -> Fitted:
    """A number that was fitted at this p_c, and so is no better than it."""
    if fitted.poor or not critical.poor:
        return fitted
    return replace(fitted, problems=("it rests on the critical point, whose fit is poor",))


def _power_law(
    samples: FitPoints, held: Mapping[str, float], corrections: bool, whole: Survey | None = None
) -> tuple[dict[str, Fitted], tuple[str, ...]]:
    """z and ω from one value of the control, and what was left out."""
    held = {**held, "critical_point": float(samples.label[0])}
    # At x = 0 nothing depends on ν, so holding it at any value takes it out of the fit.
    search = Search(replace(samples, position=samples.label), held | {"nu": 1.0}, corrections)
    survey = search.following(whole) if whole and corrections else search.survey()
    held.pop("nu", None)
    problems: tuple[str, ...] = ()
    if np.abs(samples.position - samples.label).max() > 1e-9:
        problems = (
            f"{samples.control} {samples.label[0]:.10g} does not fill a whole number of cells at "
            "every size, which adds corrections of its own. Use sizes at which it does",
        )
    fitted = {
        name: replace(one, held=held, problems=one.problems + problems * (name not in held))
        for name, one in _with_errors(survey).items()
        if name != "nu"
    }
    return fitted, _left_out(survey)


def _bars(survey: Survey) -> Floats:
    """The value and the total error of each of NAMES."""
    deviance, numbers, errors = vars(survey.verdicts).values()
    intervals = [covering(deviance, numbers[:, i], errors[:, i]) for i in range(3)]
    intervals[INVERSE_NU] = 1 / np.maximum(intervals[INVERSE_NU][::-1], INVERSE_NU_RANGE[0] / 5)
    omegas, tried = np.array([one.omega for one in survey.hypotheses]), survey.omegas
    # Each ω that was tried stands for those between it and the next.
    gaps = np.interp(omegas, tried, np.gradient(tried)) if len(tried) > 1 else 0 * omegas
    intervals.append(covering(deviance, omegas, gaps / 3))
    bars = np.array([shortest_bar(interval) for interval in intervals])
    bars[:3, 1] *= _ALLOWANCE
    return bars


def _with_errors(survey: Survey, bias: bool = True) -> dict[str, Fitted]:
    search, trial, solution = survey.search, survey.trial, survey.trial.solution
    values, errors = _bars(survey).T
    if bias and not search.corrected:
        # A plain collapse is known to be biased, by about its distance from the corrected one.
        better, allowance = _bars(Search(search.samples, search.held).survey()).T
        errors = np.maximum(errors, np.hypot(values - better, allowance))

    gains = trial.ansatz.gains(solution, errors[-1] * ("omega" not in search.held))
    gains[INVERSE_NU] *= -(values[INVERSE_NU] ** 2)
    noise = np.random.default_rng(0).standard_normal((gains.shape[1], RESAMPLES))
    shifts = gains @ (noise - noise.mean(axis=1, keepdims=True))
    statistical = np.minimum(np.linalg.norm(gains, axis=1), errors)
    shifts *= (statistical / np.maximum(shifts.std(axis=1), 1e-300))[:, None]

    chi2_per_dof = solution.chi2 / solution.dof if solution.dof > 0.5 else math.nan
    problems, assumptions = tuple(doubts.problems(survey, values, errors)), doubts.assumed(survey)
    fitted = {}
    for i, name in enumerate(NAMES):
        if name in search.held:
            value = search.held[name]
            constant = np.full(RESAMPLES, value)
            fitted[name] = Fitted(value, 0.0, 0.0, chi2_per_dof, constant, search.held)
        elif name != "omega" or search.corrected:
            parts = float(statistical[i]), math.sqrt(errors[i] ** 2 - statistical[i] ** 2)
            one = Fitted(float(values[i]), *parts, chi2_per_dof, values[i] + shifts[i], search.held)
            own = doubts.vagueness(name, one, survey)
            fitted[name] = replace(one, problems=problems + own, assumptions=assumptions)
    return fitted


def _used(survey: Survey) -> Mask:
    given, kept = survey.search.samples, survey.trial.samples
    return np.isin(given.label + 1j * given.size, kept.label + 1j * kept.size)


def _left_out(survey: Survey) -> tuple[str, ...]:
    samples, kept = survey.search.samples, survey.trial.samples
    small = samples.size < kept.size.min()
    groups = {"of the smallest sizes": small, "far from p_c": ~_used(survey) & ~small}
    return samples.left_out + tuple(
        f"{samples[mask].named()} {where}, which the form that fits the others does not describe"
        for where, mask in groups.items()
        if mask.any()
    )


def _points(survey: Survey) -> xr.Dataset:
    """Under the best hypothesis alone. The numbers that are reported lie between several."""
    samples, used, trial = survey.search.samples, _used(survey), survey.trial
    centre, inverse_nu, z = trial.collapse.numbers.tolist()
    limit, residual = np.full((2, len(samples)), np.nan)
    limit[used], residual[used] = trial.ansatz.limit(trial.solution), trial.solution.residuals
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        columns = {
            "x": (samples.position - centre) * samples.size**inverse_nu,
            "value": samples.value / samples.size**z,
            "error": samples.error / samples.size**z,
            "correction": np.where(samples.value == limit, 1, samples.value / limit),
            "corrected": limit / samples.size**z,
            "residual": residual,
            "used": used,
        }
    size = samples.size if np.any(samples.size % 1) else samples.size.astype(int)
    return xr.Dataset(
        {name: ("point", column) for name, column in columns.items()},
        {samples.control: ("point", samples.label), SIZE: ("point", size)},
        {"critical_point": centre, "nu": 1 / inverse_nu, "z": z},
    )


def covering(deviance: Floats, values: Floats, errors: Floats) -> Floats:
    """For k = 1, 2 and 3, the lowest and the highest value that some hypothesis allows at kσ.

    A hypothesis allows θ if (θ − value)²/error², plus its deviance above the best, is under k².
    """
    room = np.array([1, 4, 9])[:, None] - (deviance - deviance.min())
    reach = np.where(room >= 0, errors * np.sqrt(np.abs(room)), -np.inf)
    return np.array([(values - reach).min(axis=1), (values + reach).max(axis=1)])


def shortest_bar(intervals: Floats) -> tuple[float, float]:
    """The value and the least error such that k errors reach over the kth of those intervals."""
    (low, high), k = intervals, np.array([1, 2, 3])
    error = ((high[:, None] - low) / (k[:, None] + k)).max()
    return float((high - k * error).max()), float(error)
