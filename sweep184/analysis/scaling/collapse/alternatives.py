"""What other fits of the same data say of a collapse: of its held values, z and its errors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep184.analysis.scaling.collapse import doubts
from sweep184.analysis.scaling.collapse.bars import NAMES, bars
from sweep184.analysis.scaling.collapse.corrections import NARROW, SLOW
from sweep184.analysis.scaling.collapse.form import Z
from sweep184.analysis.scaling.collapse.search import ALLOWED, Search, Survey
from sweep184.analysis.scaling.fitted import IMPRECISE, Fitted, left_open, scale_of, with_error

_REJECTED = 3.5
"""How many errors of the free fit a held value may lie from it."""
_HELPS = 0.7
"""A step is advised if it would shrink an error to this share."""
_FLATTEST = 0.5
"""A logarithm can pass only for a smaller z than this."""


def rejected(survey: Survey) -> Iterator[tuple[str, str]]:
    """The held values that a fit without them rejects, each with the reason."""
    search = survey.search
    samples, held = search.samples, search.held
    # One value of the control is the critical point, and says nothing of ν.
    kept = {"critical_point", "nu"} if np.ptp(samples.position) == 0 else set()
    if not kept < held.keys():
        return
    free = Search(samples, {name: held[name] for name in kept}).survey()
    values, errors = bars(free).T
    if any(doubts.problems(free, values, errors)):  # its errors alone are then not enough
        one, other = (Search(free.trial.samples, s.held).first() for s in (search, free.search))
        if one.solution.at_best < other.solution.at_best + ALLOWED:
            return
    for name, value, error in zip(NAMES, values, errors, strict=True):
        gap = held[name] - value if name in held.keys() - kept else 0
        # A held ω says only that no correction is slower.
        if (gap if name == "omega" else abs(gap)) > _REJECTED * error:
            words = doubts.centre_name(samples.control) if name == "critical_point" else name
            found = f"a free fit gives {with_error(value, error)}. Leave it free"
            yield name, f"the data reject the held {words} = {held[name]:.10g}: {found}"


def judged(name: str, fitted: Fitted, survey: Survey) -> Fitted:
    """With what makes this one number poor, or else the advice if it is imprecise."""
    if name == "omega" and left_open(fitted):
        return replace(fitted, advice="the data leave ω open, and the other errors allow for that")
    problem = ""
    if name == "omega" and survey.search.narrow:
        problem = f"sizes over less than a factor of {NARROW} cannot tell ω. Widen their range"
    if name == "z" and 3 * fitted.error < fitted.value < _FLATTEST and _is_logarithm(survey):
        problem = (
            "a logarithm, with z = 0, fits the data about as well as this power, or better. Only "
            "larger sizes and smaller errors can tell the two apart"
        )
    if problem:
        return replace(fitted, problems=(*fitted.problems, problem))
    scale = scale_of(name, fitted.value, survey.search.samples.position)
    if name == "omega" or fitted.error <= IMPRECISE * scale:
        return fitted
    return replace(fitted, advice=_advice(name, fitted, survey))


def _is_logarithm(survey: Survey) -> bool:
    """Whether y = A ln L + B(x) is allowed. Then exp(y / A) would collapse, with z = 1."""
    collapse, held = survey.trial.collapse, survey.search.held
    samples, z = collapse.samples, collapse.numbers[Z]
    central = (samples.value / collapse.unit * collapse.knee)[np.abs(collapse.x).argmin()]
    logs = (samples.value / central - 1) / z
    if not np.abs(logs).max() < 100:
        return False
    error = np.exp(logs) * samples.error / abs(central * z)
    other = Search(replace(samples, value=np.exp(logs), error=error), held).first()
    return other.solution.deviance < survey.trial.solution.deviance + ALLOWED


def _advice(name: str, fitted: Fitted, survey: Survey) -> str:
    """The steps that would narrow the error. Those that need no new data are tried."""
    search, i, steps = survey.search, NAMES.index(name), []
    fastest = max(one.omega for one in survey.hypotheses)
    for slowest in (omega for omega in (SLOW, 1.0) if omega <= fastest and search.corrected):
        if bars(survey, slowest)[i, 1] < _HELPS * fitted.error:
            steps.append(f"hold omega, if you know that it is {slowest:g} or more")
            break
    if (inner := survey.inner) and bars(inner)[i, 1] < _HELPS * fitted.error:
        steps.append("drop the points farthest from p_c")
    is_noisy = fitted.statistical_error > fitted.systematic_error
    steps.append("add samples" if is_noisy else "widen the range of sizes, and add samples")
    return f"the error is wide. To narrow it, {'; or '.join(steps)}"
