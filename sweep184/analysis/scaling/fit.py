"""The data collapse: its values, its errors, and whether to trust them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
import xarray as xr

from sweep184.analysis.scaling.ansatz import (
    CENTRE,
    INVERSE_NU,
    INVERSE_NU_RANGE,
    LOG_WIDTH,
    OMEGA,
    Solution,
    inverse,
)
from sweep184.analysis.scaling.result import (
    OMEGA_RANGE,
    Fitted,
    Floats,
    Scaling,
    TooLittleData,
    left_open,
)
from sweep184.analysis.scaling.samples import Mask, Samples
from sweep184.analysis.scaling.selection import Search, Trial, omega_profile
from sweep184.analysis.scaling.statistics import squared_bias
from sweep184.errors import InputError

NAMES = ("critical_point", "nu", "omega", "z")


def held_values(**values: float | None) -> dict[str, float]:
    """Those that are given, checked."""
    held: dict[str, float] = {}
    for name, value in values.items():
        if value is None:
            continue
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name} is {value!r}: give a finite number, or leave it to be fitted")
        low, high = {"nu": (0.1, 100), "omega": (0.01, 10)}.get(name, (-math.inf, math.inf))
        if not low <= value <= high:
            raise InputError(f"{name} is {value}, but must lie between {low} and {high}")
        held[name] = float(value)
    return held


def fit_collapse(
    samples: Samples, held: Mapping[str, float], corrections: bool = True, alone: bool = True
) -> Scaling:
    """The collapse. With `alone`, also z from the critical point alone, if the grid has it."""
    control = samples.control
    if len(samples.sizes) < 2:
        raise TooLittleData(
            f"finite-size scaling compares sizes, and there is only L = {samples.size[0]:.0f}. "
            "Run five sizes or more, a factor of 2 to 4 apart"
        )
    if np.all(samples.label == samples.label[0]):
        label = float(samples.label[0])
        if held.get("critical_point", label) != label:
            raise TooLittleData(f"the only density is {label}. Run the critical density too")
        reason = "there is only one density. Run seven or more across the critical one"
        return Scaling(_power_law(samples, held, corrections), {"nu": reason}, control=control)

    search = Search(samples, held)
    trial = search.choose(corrections)
    fitted = _with_errors(search, trial, corrections)
    for name in ("z", "nu"):
        if name not in held:
            fitted[name] = resting_on(fitted["critical_point"], fitted[name])
    skipped = {}
    if corrections and "omega" not in fitted:
        skipped["omega"] = "there are too few points to fit corrections to scaling"
    critical = samples[at_critical_point(samples.label, fitted["critical_point"])]
    alone = alone and "z" not in held
    if alone and len(critical.sizes) >= 3:
        slope = _power_law(critical, held, corrections)["z"]
        fitted["z_critical"] = resting_on(fitted["critical_point"], slope)
    elif alone:
        skipped["z_critical"] = (
            "p_c is not known to lie at one density that has three sizes or more. Run p_c at "
            "every size, or hold critical_density"
        )
    return Scaling(fitted, skipped, _points(samples, trial), control=control)


def at_critical_point(labels: Floats, critical: Fitted) -> Mask:
    """The points at the grid's nearest density to p_c, if p_c singles it out and agrees with it."""
    distance = np.abs(labels - critical.value)
    nearest = labels == labels[distance.argmin()]
    alone = not np.any(distance[~nearest] < distance.min() + 3 * critical.error)
    return nearest & (distance <= 4 * critical.error + 1e-9) & alone


def resting_on(critical: Fitted, fitted: Fitted) -> Fitted:
    """A number that was fitted at this p_c, and so is no better than it."""
    if fitted.poor or not critical.poor:
        return fitted
    return replace(fitted, problems=("it rests on the critical density, whose fit is poor",))


def _power_law(samples: Samples, held: Mapping[str, float], corrections: bool) -> dict[str, Fitted]:
    """z and ω from one density."""
    held = {**held, "critical_point": float(samples.label[0])}
    # At x = 0 nothing depends on ν, so holding it at any value takes it out of the fit.
    search = Search(replace(samples, density=samples.label), held | {"nu": 1.0})
    fitted = _with_errors(search, search.choose(corrections), corrections)
    held.pop("nu", None)
    problems: tuple[str, ...] = ()
    if np.abs(samples.density - samples.label).max() > 1e-9:
        problems = (
            f"density {samples.label[0]:.10g} is not a whole number of cars at every size, which "
            "adds corrections of its own. Use sizes at which it is",
        )
    return {
        name: replace(one, held=held, problems=one.problems + problems * (name not in held))
        for name, one in fitted.items()
        if name != "nu"
    }


def _values(solution: Solution) -> Floats:
    """The numbers of NAMES, for each data set."""
    p = solution.parameters
    return np.stack([p[:, CENTRE], 1 / p[:, INVERSE_NU], p[:, OMEGA], solution.z], axis=1)


def _variances(solution: Solution, free: Mask) -> Floats:
    """Theirs, from the curvature of χ²."""
    covariance, slope = inverse(solution.curvature, free), solution.z_slope[:, None]
    variances = np.diagonal(covariance, axis1=1, axis2=2).copy()
    variances[:, INVERSE_NU] /= solution.parameters[:, INVERSE_NU] ** 4
    variances[:, NAMES.index("z")] = solution.z_variance + (slope @ covariance @ slope.mT)[:, 0, 0]
    return variances


def _with_errors(search: Search, trial: Trial, corrections: bool) -> dict[str, Fitted]:
    ansatz, values = trial.ansatz, _values(trial.solution)[0]
    # Without a free ω, the profile is the one fit.
    profile = (
        omega_profile(ansatz, trial.parameters, trial.free) if trial.free[OMEGA] else trial.solution
    )
    resamples = _values(_refit(trial, profile))
    statistical = np.sqrt(np.mean((resamples - values) ** 2, axis=0))

    variance, own = np.zeros(4), _variances(trial.solution, trial.free)[0]
    for other in search.variations(trial):
        chance = np.maximum(0, _variances(other.solution, other.free)[0] - own)
        shift = _values(other.solution)[0] - values
        # A plain collapse is known to be biased, so nothing of its shifts is put down to chance.
        bias = squared_bias(shift, own, chance * bool(ansatz.form.corrections))
        variance = np.maximum(variance, bias)
    allowed = _profile_errors(trial, profile) ** 2
    # Resamples pile up at an end of ω's range, and then show no spread.
    allowed[OMEGA] = max(allowed[OMEGA], min(own[OMEGA], np.ptp(OMEGA_RANGE) ** 2 / 12))
    variance += np.maximum(0, allowed - statistical**2)
    chi2_per_dof = trial.chi2 / trial.dof if trial.dof else math.nan
    if not trial.fits(0.02):
        variance += statistical**2 * (chi2_per_dof - 1)

    problems = tuple(_problems(search, trial, corrections))
    fitted = {}
    for i, name in enumerate(NAMES):
        if name in search.held:
            value = search.held[name]
            constant = np.full(len(resamples), value)
            fitted[name] = Fitted(value, 0.0, 0.0, chi2_per_dof, constant, search.held)
        elif name != "omega" or ansatz.form.corrections:
            errors = float(statistical[i]), math.sqrt(variance[i])
            one = Fitted(float(values[i]), *errors, chi2_per_dof, resamples[:, i], search.held)
            fitted[name] = replace(one, problems=problems + _vagueness(name, one, search, trial))
    return fitted


def _refit(trial: Trial, profile: Solution) -> Solution:
    """Each resample, from the ω that suits it best: χ²(ω) often has more than one minimum."""
    ansatz, logs = trial.ansatz, trial.ansatz.samples.resampled
    others, nothing = trial.free & (np.arange(4) != OMEGA), np.zeros(4, dtype=bool)
    starts = [(trial.parameters, trial.solution.correction[0])]
    starts += [
        (parameters, correction)
        for parameters, correction, chi2 in zip(
            profile.parameters, profile.correction, profile.chi2, strict=True
        )
        if chi2 < trial.chi2 + 12
    ][::2]
    reached = []
    for parameters, correction in starts:
        there = ansatz.fit(parameters, nothing, logs, correction[None])
        gradient = there.gradient[:, None]
        gain = (gradient @ inverse(there.curvature, others) @ gradient.mT)[:, 0, 0]
        reached.append(there.chi2 - gain)
    best = np.array([parameters for parameters, _ in starts])[np.argmin(reached, axis=0)]
    return ansatz.fit(best, trial.free, logs, trial.solution.correction)


def _profile_errors(trial: Trial, profile: Solution) -> Floats:
    """Errors such that two of them reach a rise in χ² of 4, and three a rise of 9, at any ω.

    Weak corrections leave χ²(ω) almost flat, and far from a parabola.
    """
    variances = _variances(profile, trial.free & (np.arange(4) != OMEGA))
    sigmas = np.array([2, 3])[:, None, None]
    room = sigmas**2 - np.maximum(0, profile.chi2 - trial.chi2)[:, None]
    reach = np.abs(_values(profile) - _values(trial.solution)) + np.sqrt(np.abs(variances * room))
    return np.where(room > 0, reach / sigmas, 0).max(axis=(0, 1))


def _problems(search: Search, trial: Trial, corrections: bool) -> Iterator[str]:
    """What makes the whole fit poor."""
    samples, reach = trial.ansatz.samples, trial.ansatz.reach
    sizes = samples.sizes
    if not trial.fits(0.002):
        advice = "Add larger sizes, and densities closer to p_c"
        yield (
            f"the scaling form does not describe the data (χ² = {trial.chi2:.0f} for {trial.dof} "
            f"degrees of freedom). {advice if corrections else 'Fit with corrections to scaling'}"
        )
    if len(sizes) < (3 if "omega" in search.held else 4) or sizes[-1] < 8 * sizes[0]:
        yield (
            f"{len(sizes)} sizes from {sizes[0]:.0f} to {sizes[-1]:.0f} cannot tell corrections to "
            "scaling from the exponents, so the error may be too small. Run five sizes or more, "
            "over a factor of 100 or more"
        )
    elif trial.dof < (5 if any(reach) else 1) or (
        corrections and not trial.ansatz.form.corrections
    ):
        more = "densities near p_c" if any(reach) else "sizes"
        yield f"{len(samples)} points are too few to test the fit. Add {more}"
    if np.median(samples.seeds) < 10:
        yield "most points have under 10 seeds, too few for error bars. Run 100 or more"
    if np.all(samples.label == samples.label[0]):
        return
    centre = trial.parameters[CENTRE]
    largest = samples[samples.size == sizes[-1]]
    peak, ends = largest.density[largest.log.argmax()], np.quantile(samples.density, [0, 1])
    # A peak that is cut off at the end of the grid can be fitted as a lower one just inside it.
    cut_off = peak in ends and abs(peak - centre) < np.ptp(ends) / 4
    if trial.free[CENTRE] and (min(reach) < 3 or cut_off or search.fits_at_an_end(trial)):
        yield (
            f"there are too few densities on one side of p_c ≈ {centre:.4g} to locate it. Add "
            "densities on both sides, or hold critical_density"
        )
    elif max(reach) < 3:
        yield "too few distinct densities to give the shape of F(x). Run four or more on each side"
    # With no critical point in reach, any broad hump collapses, at a huge ν and a false p_c and z.
    inverse_nu = trial.parameters[INVERSE_NU]
    narrowing = (sizes[-1] / sizes[0]) ** inverse_nu
    if trial.free[INVERSE_NU] and (narrowing < 2 or inverse_nu in INVERSE_NU_RANGE):
        yield (
            f"these data show no critical point: with ν = {1 / inverse_nu:.3g}, the peak narrows "
            f"by a factor of {narrowing:.2g} over the sizes. Widen the range of densities and sizes"
        )
    x = np.abs(trial.ansatz.scaled(trial.parameters, samples))
    logs = [samples.log[samples.size == size] for size in sizes]
    resolved = sum(np.sum(log > log.max() - math.log(5)) >= 3 for log in logs)
    if min(resolved, len(np.unique(samples.size[x < 3]))) < min(3, len(sizes)):
        width = math.exp(trial.parameters[LOG_WIDTH])
        width *= (search.pivot / sizes[-1]) ** inverse_nu
        yield (
            f"the densities miss the critical region, which at L = {sizes[-1]:.0f} is about "
            f"{centre:.5g} ± {width:.1g}. Add densities there, as a grid in scaled_density does"
        )


def _vagueness(name: str, fitted: Fitted, search: Search, trial: Trial) -> tuple[str, ...]:
    """What makes this one number poor."""
    if name == "omega":
        if left_open(fitted):
            return (
                f"the data leave ω open within the {OMEGA_RANGE[0]} to {OMEGA_RANGE[1]:g} that is "
                "searched. The other errors allow for that. Add seeds and small sizes, "
                "or hold omega",
            )
        return ()
    scale = {
        "critical_point": np.ptp(search.samples.density),
        "nu": fitted.value / 2,  # beyond 5% its errors are far from Gaussian
        "z": max(1, abs(fitted.value)),
    }[name]
    # Where the form does not fit, the error is large for that reason, which has its own advice.
    if fitted.error <= 0.1 * scale or not trial.fits(0.002):
        return ()
    return (
        "the data barely constrain it. Add seeds, a wider range of sizes, and densities close to "
        "p_c, as a grid in scaled_density has",
    )


def _points(samples: Samples, trial: Trial) -> xr.Dataset:
    centre, nu, _, z = _values(trial.solution)[0]
    value = np.exp(samples.log - samples.sigma**2 / 2 - z * np.log(samples.size))
    correction = np.full(len(samples), np.nan)
    correction[trial.mask] = trial.solution.correction[0]
    columns = {
        "x": (samples.density - centre) * samples.size ** (1 / nu),
        "value": value,
        "error": value * samples.sigma,
        "correction": correction,
        "used": trial.mask,
    }
    return xr.Dataset(
        {name: ("point", column) for name, column in columns.items()},
        {
            samples.control: ("point", samples.label),
            "lattice_size": ("point", samples.size.astype(int)),
        },
    )
