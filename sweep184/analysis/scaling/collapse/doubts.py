"""What makes a collapse poor, and what even a good one has to assume."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import chdtr, fdtrc

from sweep184.analysis.scaling.collapse.corrections import NARROW, SLOW, USUAL, Hypothesis
from sweep184.analysis.scaling.collapse.form import CENTRE, INVERSE_NU, INVERSE_NU_RANGE
from sweep184.analysis.scaling.collapse.search import Candidate, Survey
from sweep184.analysis.scaling.fitted import OMEGA_RANGE, Floats
from sweep184.protocol.ring import DENSITY

_LEVEL = 0.001
_TOLERATED = 25.0
"""Up to this χ²/dof, scatter with no pattern is put down to errors that were stated too small."""
_DRIFT = 1.5
"""A larger factor than this is no correction. A narrow range can only follow a smaller one."""


def centre_name(control: str) -> str:
    return "critical_density" if control == DENSITY.name else "critical_point"


def assumed(survey: Survey) -> tuple[str, ...]:
    search, trial = survey.search, survey.trial
    sizes = search.samples.sizes
    if not search.corrected:
        corrections = "there are no corrections to scaling"
    elif "omega" in search.held:
        corrections = f"no correction to scaling falls more slowly than L^−{search.held['omega']:g}"
    elif search.narrow:
        corrections = (
            f"corrections to scaling have ω ≥ {SLOW} and are not far above {USUAL:.0%} at "
            f"L = {trial.samples.size.min():.10g}. Sizes over a factor of {NARROW} or more would "
            f"test that, and these span {sizes[-1] / sizes[0]:.3g}"
        )
    elif _excess(survey, lambda one: one.omega < 0.15) < 9:
        corrections = (
            f"corrections to scaling are logarithmic or have ω ≥ {OMEGA_RANGE[0]:.1g}. The data "
            f"allow one that slow, and the errors cover it. {_decisive(survey)}"
        )
    else:
        corrections = "no weaker and slower correction to scaling hides under the one that is seen"
    clauses = [corrections]
    chi2, dof = trial.solution.chi2, trial.solution.dof
    is_wide = dof > 5 and not trial.collapse.shared and chdtr(dof, chi2) < _LEVEL
    if trial.samples.series:
        clause = (
            f"all values of {trial.samples.size_name} come from the same samples, and share their "
            f"noise at most as a random walk's do. The fit takes {len(sizes)} of them"
        )
        if not trial.fits(0.02):
            clause += ". They scatter more than that, and its errors are scaled up to match"
        clauses.append(clause)
    elif is_wide or not trial.fits(0.02):
        clauses.append(
            f"the stated errors are too {'large' if is_wide else 'small'}: the points scatter "
            f"{np.sqrt(chi2 / dof):.2g} times as much as they say, at random. The errors of the "
            f"fit are {'not scaled down' if is_wide else 'scaled up to match'}"
        )
    if trial.collapse.shared:
        clauses.append(
            f"neighbouring points at one size share {trial.collapse.shared:.0%} of their variance, "
            "as their residuals suggest. That happens when they come from the same samples"
        )
    return tuple(clauses)


def _excess(survey: Survey, among: Callable[[Hypothesis], bool]) -> float:
    """How much worse than the best hypothesis the best of this kind is."""
    deviance = survey.verdicts.deviance
    return deviance[[among(one) for one in survey.hypotheses]].min(initial=np.inf) - deviance.min()


def _decisive(survey: Survey) -> str:
    samples = survey.search.samples
    if samples.series:
        return f"Sizes are values of {samples.size_name} here. Going 16 times as far would decide"
    return f"Sizes up to {16 * samples.size.max():.10g}, or more seeds at every size, would decide"


def _later(survey: Survey, advice: str) -> str:
    """A longer series would still be fitted from its early times."""
    if (samples := survey.search.samples).series:
        name = samples.size_name
        return f"Leave out the early times, by .sel({name}=slice(START, None)) or --select {name}=…"
    return f"{advice}, and drop the smallest"


def problems(survey: Survey, values: Floats, errors: Floats) -> Iterator[str]:
    """What makes the whole fit poor."""
    search, trial = survey.search, survey.trial
    samples, solution, control = trial.samples, trial.solution, trial.samples.control
    sizes, flat = samples.sizes, np.ptp(samples.position) == 0
    yield from _misfit(survey)
    if len(sizes) < 3 or sizes[-1] < 3 * sizes[0]:
        yield (
            f"{len(sizes)} sizes from {sizes[0]:.10g} to {sizes[-1]:.10g} cannot tell corrections "
            "to scaling from the exponents, so the error may be too small. Run five sizes or more, "
            "over a factor of 100 or more"
        )
    elif solution.dof < 5 and not flat:
        yield f"{len(samples)} points are too few to test the fit. Add values of {control} near p_c"
    if (drift := _least_drift(survey)) > (1 + USUAL if search.narrow else _DRIFT):
        yield (
            f"the corrections to scaling come to a factor of {drift:.2g} over these sizes, which "
            f"is too much for a correction. {_later(survey, 'Add larger sizes')}"
        )
    if search.corrected and "omega" not in search.held:
        yield from _of_the_corrections(survey)
    if samples.unsure > len(search.samples) / 4:
        yield (
            f"{samples.unsure} points have no error bar, and those that have one may not be "
            "typical. Add seeds"
        )
    if np.median(samples.seeds) < 10:
        yield "most points have under 10 seeds, too few for error bars. Run 100 or more"
    if not flat:
        yield from _of_the_grid(survey, values[CENTRE], errors[CENTRE], values[INVERSE_NU])


def _least_drift(survey: Survey) -> float:
    """A slow correction can trade any drift against z, so a fast one gets its say if it fits."""
    ansatz, deviance = survey.trial.ansatz, survey.verdicts.deviance
    order = np.argsort(deviance)[: np.sum(deviance < deviance.min() + 4)]
    fast = [survey.hypotheses[i] for i in order if survey.hypotheses[i].omega >= SLOW]
    best = survey.trial.solution
    return ansatz.drift(ansatz.solve(fast[0]) if fast and best.hypothesis.omega < SLOW else best)


def _of_the_corrections(survey: Survey) -> Iterator[str]:
    """Where the data need corrections so slow or so large that the limit is guesswork."""
    given, kept = survey.search.samples, survey.trial.samples
    if _excess(survey, lambda one: not one.crossover) > 4:
        late = survey.trial.solution.hypothesis.crossover * kept.size.min()
        name = kept.size_name if kept.series else "L"
        yield (
            f"the exponents seem to cross over to other values near {name} = {late:.0f}. "
            + _later(survey, f"Run sizes up to {max(100 * late, 4 * kept.size.max()):.0f}")
        )
    elif _excess(survey, lambda one: one.omega >= 0.2) > 9:
        yield (
            "the data drift with size like a logarithm, or like a correction with ω < 0.2, which "
            f"can pass for a change of the exponents. {_decisive(survey)}"
        )
    elif (
        survey.search.narrow
        and len(kept) < 0.8 * len(given)
        and survey.trial.solution.hypothesis.shape >= 0.05
    ):
        yield (
            f"the sizes are too small: {len(given) - len(kept)} points do not collapse at all, and "
            "the shape of the rest changes more with size than so narrow a range can follow. "
            f"Run sizes up to {NARROW * kept.size.min():.10g} or more"
        )


def _misfit(survey: Survey) -> Iterator[str]:
    trial, solution = survey.trial, survey.trial.solution
    numbers = f"χ² = {solution.chi2:.0f} for {solution.dof:.0f} degrees of freedom"
    too_large = not trial.fits(_LEVEL)
    if not survey.search.corrected:
        if too_large:
            yield (
                f"the scaling form does not describe the data ({numbers}). "
                "Fit with corrections to scaling"
            )
    elif not _is_scatter(trial, too_large):
        advice = "add larger sizes" + " and points closer to p_c" * bool(np.ptp(trial.collapse.x))
        if trial.samples.series:
            advice = "leave out any early transient, and late times that feel the system's size"
        yield (
            f"the scaling form does not describe the data ({numbers}), or else their errors are "
            f"too small or not independent. Look at the residuals, and {advice}"
        )
    elif not trial.settled:
        yield "the fit does not settle on one collapse. Add seeds, and points closer to p_c"


def _is_scatter(trial: Candidate, too_large: bool) -> bool:
    """Whether no more of χ² lies in a smooth trend at each size than chance allows (an F test)."""
    solution, size = trial.solution, trial.samples.size
    u = trial.collapse.u
    trends = []
    for one in np.unique(size):
        here = size == one
        powers = np.zeros((len(u), min(4, here.sum() // 2)))
        powers[here] = np.linalg.qr(np.vander(u[here], powers.shape[1], increasing=True))[0]
        trends.append(powers)
    basis = np.hstack(trends)
    smooth = float(np.sum((solution.independent @ basis) ** 2))
    dof = basis.shape[1] - float(np.sum((solution.leverage @ basis) ** 2))
    rest = solution.dof - dof
    if too_large and (min(dof, rest) < 3 or solution.chi2 > _TOLERATED * solution.dof):
        return False
    if min(dof, rest) < 1:
        return True
    chance = fdtrc(dof, rest, smooth / dof / max(1, (solution.chi2 - smooth) / rest))
    return bool(chance > _LEVEL * (10 if too_large else 1))


def _of_the_grid(survey: Survey, centre: float, error: float, nu: float) -> Iterator[str]:
    search, collapse = survey.search, survey.trial.collapse
    samples, control = collapse.samples, collapse.samples.control
    sizes, width = samples.sizes, collapse.form.width
    u = np.arcsinh((samples.position - centre) * collapse.stretch / width)
    reach = _reach(np.where(np.abs(samples.position - centre) > 2 * error, u, 0))
    advice = f"Add values of {control} close to it on both sides, or hold {centre_name(control)}"
    if search.free[CENTRE] and min(reach) < 3:
        yield f"there are too few points on one side of p_c ≈ {centre:.6g} to locate it. {advice}"
    elif search.rivals:
        yield f"the data collapse as well with p_c ≈ {search.rivals[0]:.6g}. {advice}"
    elif max(reach) < 3:
        yield (
            f"too few distinct values of {control} to give the shape of F(x). "
            "Run four or more on each side"
        )
    # With no critical point in reach, any broad hump collapses, at a huge ν and a false p_c and z.
    inverse_nu = min(collapse.numbers[INVERSE_NU], 1 / nu)
    narrowing = (sizes[-1] / sizes[0]) ** inverse_nu
    if search.free[INVERSE_NU] and (narrowing < 1.5 or inverse_nu in INVERSE_NU_RANGE):
        yield (
            f"these data show no critical point: with ν = {1 / inverse_nu:.3g}, the curves narrow "
            f"by a factor of {narrowing:.2g} over the sizes. Widen the range of {control} and sizes"
        )
    height, noise = collapse.heights()
    telling = samples.label[np.abs(height - np.median(height)) > 3 * noise * collapse.noise]
    if search.free[INVERSE_NU] and len(set(telling)) < 3:
        yield (
            f"ν rests on too few points: at nearly every value of {control}, the scaled data are "
            f"constant within their errors. Add three values or more at which they clearly are not"
        )
    near = np.abs(height - height[np.abs(collapse.x).argmin()]) < np.log(5)
    resolved = sum(np.sum(near[samples.size == size]) >= 3 for size in sizes)
    if resolved < min(3, len(sizes)):
        extent = np.abs(collapse.x[near]).max() / collapse.stretch.max()
        yield (
            f"the values of {control} miss the critical region, which at L = {sizes[-1]:.10g} is "
            f"about {centre:.6g} ± {extent:.1g}. Add some there, as a grid in scaled_{control} does"
        )


def _reach(u: Floats) -> tuple[int, int]:
    """How many distinct u lie on each side. A grid in x repeats the same few at every size."""
    gap = max(np.abs(u).max(), 1e-6) / 25
    counts = []
    for side in (-u, u):
        count, last = 0, 0.0
        for value in np.sort(side[side > gap]):
            if value > last + gap:
                count, last = count + 1, value
        counts.append(count)
    return counts[0], counts[1]
