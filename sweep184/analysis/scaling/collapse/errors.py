"""The data collapse: its values, its errors, and whether to trust them."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from sweep184.analysis.scaling.collapse import alternatives, doubts
from sweep184.analysis.scaling.collapse.bars import NAMES, bars
from sweep184.analysis.scaling.collapse.form import INVERSE_NU
from sweep184.analysis.scaling.collapse.search import Search, Survey
from sweep184.analysis.scaling.data import RESAMPLES, FitPoints, Mask, noise_for
from sweep184.analysis.scaling.fitted import Fitted, Floats, TooLittleData
from sweep184.analysis.scaling.plane import label_of
from sweep184.analysis.scaling.result import Scaling
from sweep184.parallel.blas import one_blas_thread
from sweep184.protocol.ring import SIZE


@one_blas_thread()
def fit_collapse(
    samples: FitPoints,
    held: Mapping[str, float],
    corrections: bool = True,
    alone: bool = True,
    thorough: bool = True,
) -> Scaling:
    """The collapse. With `alone`, also z from the critical point alone, if the grid has it.

    Unless it is `thorough`, it is spared the other fits that test it and give its bias.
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
        fitted, survey = _power_law(samples, held, corrections, thorough)
        points = _points(survey)
        return Scaling(fitted, {"nu": reason}, points, control=control, left_out=_left_out(survey))
    if len(np.unique(samples.position)) < 3 or len(samples) < 8:
        raise TooLittleData(
            "there are too few points for a collapse. Run five sizes or more, each with seven "
            f"values of {control} or more across the critical one"
        )

    survey = Search(samples, held, corrections).survey()
    fitted = _with_errors(survey, thorough)
    skipped = {}
    there = at_critical_point(samples.label, fitted["critical_point"])
    critical = samples[
        there & ~survey.search.strays & (samples.size >= survey.trial.samples.size.min())
    ]
    alone = alone and "z" not in held
    if alone and len(critical.sizes) >= 3:
        slope = _power_law(critical, held, corrections, thorough, survey)[0]["z"]
        bias = _bias_at(critical.label[0], fitted["critical_point"], fitted["z"])
        fitted["z_critical"] = replace(
            slope,
            systematic_error=math.hypot(slope.systematic_error, bias),
            problems=slope.problems or fitted["z"].problems,
        )
    elif alone:
        skipped["z_critical"] = (
            f"the critical {control} has been run at fewer than three sizes. Run it at every size"
            if there.any() or "critical_point" in held
            else f"p_c, with its error, singles out no {control} of the grid. If you know which is "
            f"critical, hold {doubts.centre_name(control)} there"
        )
    points = _points(survey)
    return Scaling(fitted, skipped, points, control=control, left_out=_left_out(survey))


def at_critical_point(labels: Floats, critical: Fitted) -> Mask:
    """The points at the grid's nearest value to p_c, if p_c singles it out and agrees with it."""
    distance = np.abs(labels - critical.value)
    nearest = labels == labels[distance.argmin()]
    alone = not np.any(distance[~nearest] < distance.min() + 3 * critical.error)
    return nearest & (distance <= 4 * critical.error + 1e-9 * abs(critical.value)) & alone


def _bias_at(label: float, critical: Fitted, z: Fitted) -> float:
    """How far z may be off at a value of the grid that is only near p_c. The two move together."""
    if not critical.statistical_error:
        return 0.0
    (variance, covariance), _ = np.cov(critical.resamples, z.resamples)
    return abs(covariance / variance) * math.hypot(label - critical.value, critical.error)


def resting_on(critical: Fitted, fitted: Fitted) -> Fitted:
    """A number that was fitted at this p_c, and so is no better than it."""
    if fitted.poor or not critical.poor:
        return fitted
    return replace(fitted, problems=("it rests on the critical point, whose fit is poor",))


def _power_law(
    samples: FitPoints,
    held: Mapping[str, float],
    corrections: bool,
    thorough: bool,
    whole: Survey | None = None,
) -> tuple[dict[str, Fitted], Survey]:
    """z and ω from one value of the control."""
    held = {**held, "critical_point": float(samples.label[0])}
    # At x = 0 nothing depends on ν, so holding it at any value takes it out of the fit.
    search = Search(replace(samples, position=samples.label), held | {"nu": 1.0}, corrections)
    survey = search.following(whole) if whole and corrections else None
    if not (survey and survey.trial.fits(0.02)):  # p_c may need other corrections than the rest
        survey = search.survey()
    held.pop("nu", None)
    problems: tuple[str, ...] = ()
    if np.abs(samples.position - samples.label).max() > 1e-9:
        problems = (
            f"{samples.control} {samples.label[0]:.10g} does not fill a whole number of cells at "
            "every size, which adds corrections of its own. Use sizes at which it does",
        )
    fitted = {
        name: replace(one, held=held, problems=one.problems + problems * (name not in held))
        for name, one in _with_errors(survey, thorough, test=not whole).items()
        if name != "nu"
    }
    return fitted, survey


def _with_errors(survey: Survey, thorough: bool = True, test: bool = True) -> dict[str, Fitted]:
    search, trial, solution = survey.search, survey.trial, survey.trial.solution
    samples = trial.samples
    values, errors = bars(survey).T
    if thorough and not search.corrected:
        # A plain collapse is known to be biased, by about its distance from the corrected one.
        better, allowance = bars(Search(search.samples, search.held).survey()).T
        errors = np.maximum(errors, np.hypot(values - better, allowance))

    gains = trial.ansatz.gains(solution, errors[-1] * ("omega" not in search.held))
    gains[INVERSE_NU] *= -(values[INVERSE_NU] ** 2)
    noise = noise_for(samples.value, samples.error).standard_normal((len(samples), RESAMPLES))
    shifts = gains @ (noise - noise.mean(axis=1, keepdims=True))
    statistical = np.minimum(np.linalg.norm(gains, axis=1), errors)
    shifts *= (statistical / np.maximum(shifts.std(axis=1), 1e-300))[:, None]

    chi2_per_dof = solution.chi2 / solution.dof if solution.dof > 0.5 else math.nan
    problems, assumptions = tuple(doubts.problems(survey, values, errors)), doubts.assumed(survey)
    rejected = dict(alternatives.rejected(survey)) if thorough and test else {}
    problems = (*rejected.values(), *problems)
    fitted = {}
    for i, name in enumerate(NAMES):
        if name in search.held:
            value, own = search.held[name], (rejected[name],) if name in rejected else ()
            constant = np.full(RESAMPLES, value)
            fitted[name] = Fitted(value, 0.0, 0.0, chi2_per_dof, constant, search.held, own)
        elif name != "omega" or search.corrected:
            parts = float(statistical[i]), math.sqrt(errors[i] ** 2 - statistical[i] ** 2)
            one = Fitted(float(values[i]), *parts, chi2_per_dof, values[i] + shifts[i], search.held)
            one = replace(one, problems=problems, assumptions=assumptions)
            fitted[name] = alternatives.judged(name, one, survey) if thorough else one
    return fitted


def _left_out(survey: Survey) -> tuple[str, ...]:
    samples, kept, strays = survey.search.samples, survey.trial.samples, survey.search.strays
    small = (samples.size < kept.size.min()) & ~strays
    misfit = "which the form that fits the others does not describe"
    groups = {
        "far off the curve through all the others. Check for a slip or a bad run": strays,
        f"of the smallest sizes, {misfit}": small,
        f"far from p_c, {misfit}": ~samples.among(kept) & ~small & ~strays,
    }
    found = (f"{samples[mask].named()} {why}" for why, mask in groups.items() if mask.any())
    return (*samples.left_out, *found)


def _points(survey: Survey) -> xr.Dataset:
    """Under the best hypothesis alone. The numbers that are reported lie between several."""
    samples, trial = survey.search.samples, survey.trial
    used = samples.among(trial.samples)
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
            "stray": survey.search.strays,
        }
    size = samples.size if np.any(samples.size % 1) else samples.size.astype(int)
    return xr.Dataset(
        {name: ("point", column) for name, column in columns.items()},
        {label_of(samples.control): ("point", samples.label), SIZE: ("point", size)},
        {"critical_point": centre, "nu": 1 / inverse_nu, "z": z},
    )
