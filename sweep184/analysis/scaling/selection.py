"""Chooses the points, the form and the corrections of a collapse, from the data alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import fdtrc

from sweep184.analysis.scaling import corrections
from sweep184.analysis.scaling.ansatz import (
    CENTRE,
    INVERSE_NU,
    INVERSE_NU_RANGE,
    Ansatz,
    Collapse,
    Solution,
    Verdicts,
)
from sweep184.analysis.scaling.corrections import NARROW, NONE, STEP, USUAL, Hypothesis
from sweep184.analysis.scaling.pilot import starts
from sweep184.analysis.scaling.result import Floats
from sweep184.analysis.scaling.samples import Mask, Samples
from sweep184.analysis.scaling.statistics import plausible

_DETAILS = (0.5, 0.8, 1.2, 1.8, 2.7, 4, 6, 9)
_ANALYTIC = (0.003, 0.02, 0.1, 0.5)
_CAUTION_COSTS = 2.0
_STEPS = 25
_LEAST_POINTS = 24


@dataclass(frozen=True)
class Trial:
    """One choice of points, form and corrections, fitted."""

    ansatz: Ansatz
    solution: Solution
    settled: bool

    @property
    def collapse(self) -> Collapse:
        return self.solution.collapse

    @property
    def samples(self) -> Samples:
        return self.collapse.samples

    def fits(self, level: float) -> bool:
        return plausible(self.solution.chi2, round(self.solution.dof), level)


@dataclass(frozen=True)
class Survey:
    """The trial under the best hypothesis, and what every hypothesis gives."""

    search: Search
    trial: Trial
    hypotheses: list[Hypothesis]
    verdicts: Verdicts

    def allowed(self) -> tuple[list[Hypothesis], Floats]:
        """The hypotheses within three standard deviations of the best, and their deviances."""
        deviance = self.verdicts.deviance
        (near,) = np.nonzero(deviance <= deviance.min() + 9)
        return [self.hypotheses[i] for i in near], deviance[near]

    def at(self, numbers: Floats) -> Trial:
        """The best collapse that has these three numbers."""
        held = dict(zip(("critical_point", "nu", "z"), numbers, strict=True))
        search = Search(self.search.samples, held)
        values, errors = self.verdicts.numbers, self.verdicts.errors
        distance = ((values - numbers) / np.where(errors > 0, errors, np.inf)) ** 2
        hypothesis = self.hypotheses[(self.verdicts.deviance + distance.sum(axis=1)).argmin()]
        return search.settle(self.trial.collapse.with_numbers(numbers), hypothesis, 5)


class Search:
    """Fits of one set of samples, with the same numbers held."""

    def __init__(self, samples: Samples, held: Mapping[str, float], corrected: bool = True) -> None:
        self.samples, self.held, self.corrected = samples, held, corrected
        self.narrow = bool(samples.size.max() < NARROW * samples.size.min())
        self.omegas = [held["omega"]] if "omega" in held else corrections.exponents(self.narrow)
        centre, nu, z = (held.get(name, np.nan) for name in ("critical_point", "nu", "z"))
        self.numbers = np.array([centre, 1 / nu, z])
        self.free = np.isnan(self.numbers)
        self.rivals: list[float] = []
        """Other values of p_c at which the data collapse as well."""

    def _choose(self) -> Trial:
        """The most points that agree with each other. A plain collapse gives none of them up."""
        first = Hypothesis(self.held.get("omega", 0.8), USUAL, 0.1, 0.05)
        trials = []
        for start in starts(self.samples, self.numbers):
            if not self.corrected:
                start = replace(start, form=start.form._replace(analytic=0))
            trials.append(self.settle(start, first if self.corrected else NONE, steps=8))
        trials.sort(key=lambda trial: trial.solution.deviance)
        near = [t for t in trials if t.solution.deviance < trials[0].solution.deviance + 30]
        trial, *others = sorted(map(self._tuned, near), key=lambda t: t.solution.deviance)
        centre, error = trial.collapse.numbers[CENTRE], trial.solution.errors[CENTRE]
        self.rivals = [
            other.collapse.numbers[CENTRE]
            for other in others
            if other.solution.deviance < trial.solution.deviance + 9
            and abs(other.collapse.numbers[CENTRE] - centre) > 4 * error
        ]
        if shared := _shared(trial):
            collapse = replace(trial.collapse, shared=shared)
            trial = self._tuned(self.settle(collapse, trial.solution.hypothesis, 3))
        while self.corrected and (keep := self._cut(trial)) is not None:
            trial = self._tuned(self.settle(trial.collapse[keep], trial.solution.hypothesis, 3))
        return trial

    def survey(self) -> Survey:
        trial, hypotheses = self._choose(), [NONE]
        for _ in range(3):
            hypotheses = self._hypotheses() if self.corrected else hypotheses
            verdicts = trial.ansatz.compare(hypotheses)
            if self.corrected and "omega" not in self.held:
                more = self._finer(hypotheses, verdicts.deviance)
                hypotheses, verdicts = hypotheses + more, verdicts + trial.ansatz.compare(more)
            before, best = trial, hypotheses[verdicts.deviance.argmin()]
            trial = self.settle(trial.collapse, best)
            # The verdicts hold for as long as the model that they were linear about.
            same_noise = abs(trial.collapse.noise / before.collapse.noise - 1) < 0.1
            if same_noise and abs(trial.solution.deviance - verdicts.deviance.min()) < 4:
                break
        return self._with_caution(Survey(self, trial, hypotheses, verdicts))

    def _hypotheses(self) -> list[Hypothesis]:
        found = corrections.singles(self.omegas, self.narrow)
        found += corrections.pairs(self.omegas, self.narrow)
        if not self.narrow and "omega" not in self.held:
            found += corrections.crossovers(self.samples.size.max() / self.samples.size.min())
        return found

    def _with_caution(self, survey: Survey) -> Survey:
        """What made points disagree may linger in their neighbours. So try without those too."""
        trial = survey.trial
        far = np.abs(trial.samples.position - trial.collapse.numbers[CENTRE])
        mask = far <= np.quantile(far, 0.75)
        if not far.any():
            mask = trial.samples.size > trial.samples.size.min()
        if len(trial.samples) == len(self.samples) or len(trial.samples[mask].sizes) < 3:
            return survey
        hypotheses, deviance = survey.allowed()
        verdicts = Ansatz(trial.collapse[mask], self.free).compare(hypotheses)
        verdicts = survey.verdicts + replace(verdicts, deviance=deviance + _CAUTION_COSTS)
        return replace(survey, hypotheses=survey.hypotheses + hypotheses, verdicts=verdicts)

    def following(self, other: Survey) -> Survey:
        """Under the hypotheses that a survey of more points allows, and with its evidence."""
        hypotheses, deviance = other.allowed()
        (start,) = starts(self.samples, self.numbers)
        start = replace(start, form=other.trial.collapse.form._replace(cusp=False))
        trial = self.settle(start, other.trial.solution.hypothesis)
        verdicts = replace(trial.ansatz.compare(hypotheses), deviance=deviance)
        return Survey(self, trial, hypotheses, verdicts)

    def _finer(self, hypotheses: list[Hypothesis], deviance: Floats) -> list[Hypothesis]:
        """Values of ω between those tried, next to the best."""
        ranked = [hypotheses[i] for i in np.argsort(deviance) if hypotheses[i].omega]
        best = ranked[0]
        kinds = [one for one in ranked if one.omega == best.omega and one[4:] == best[4:]][:4]
        kinds += [one for one in ranked if one.omega == best.omega and not any(one[4:])][:3]
        omegas = best.omega * STEP ** np.array([-0.8, -0.6, -0.4, -0.2, 0.2, 0.4, 0.6, 0.8])
        low, high = min(one.omega for one in ranked), self.omegas[-1]
        return [
            one._replace(omega=omega)
            for omega in omegas[(omegas >= low) & (omegas <= high)].tolist()
            for one in dict.fromkeys(kinds)
        ]

    def settle(self, collapse: Collapse, hypothesis: Hypothesis, steps: int = _STEPS) -> Trial:
        """Gauss–Newton, in steps that move no point far."""
        share, last = 1.0, np.zeros(2 * len(collapse.samples))
        for _ in range(steps):
            ansatz = Ansatz(collapse, self.free)
            solution = ansatz.solve(hypothesis)
            goal = solution.collapse
            noise = np.sqrt(max(1, (solution.chi2 + 1) / (solution.dof + 1)))
            change = goal.with_numbers(collapse.numbers).moves - collapse.moves
            across = (change[1] * collapse.x - change[0] * collapse.stretch) / np.hypot(
                collapse.x, collapse.form.width
            )
            step = np.append(across, change[2])
            still = np.all(np.abs(goal.numbers - collapse.numbers) * share <= 0.1 * solution.errors)
            if (
                still
                and np.abs(step).max() * share < 0.02
                and abs(noise / collapse.noise - 1) < 0.03
            ):
                return Trial(ansatz, solution, True)
            # A cusp puts a kink in χ², which full steps would cross for ever.
            share = share / 2 if step @ last < -0.5 * (last @ last) else min(1, 1.3 * share)
            part, last = min(share, 0.4 / max(np.abs(step).max(), 1e-9)), step
            numbers = collapse.numbers + part * (goal.numbers - collapse.numbers)
            if self.free[INVERSE_NU]:
                numbers[INVERSE_NU] = np.clip(numbers[INVERSE_NU], *INVERSE_NU_RANGE)
            moves = collapse.moves + part * (goal.moves - collapse.moves)
            collapse = replace(goal, numbers=numbers, moves=moves, noise=noise)
        return Trial(ansatz, replace(solution, collapse=collapse), False)

    def _tuned(self, trial: Trial) -> Trial:
        """With the form and the corrections that have the most evidence, each in turn."""
        for _ in range(3):
            before, hypothesis = trial.solution.deviance, trial.solution.hypothesis
            if self.corrected:
                some = corrections.singles(self.omegas[1::2] or self.omegas, self.narrow)
                some = [one for one in some if one.height == USUAL] + [hypothesis]
                hypothesis = some[trial.ansatz.compare(some).deviance.argmin()]
            trial = self.settle(self._best_form(trial.collapse, hypothesis), hypothesis, 10)
            if trial.solution.deviance > before - 10:
                break
        return trial

    def _best_form(self, collapse: Collapse, hypothesis: Hypothesis) -> Collapse:
        form, edge = collapse.form, np.abs(collapse.x).max()
        if np.ptp(collapse.x) == 0:
            return replace(
                collapse, form=form._replace(cusp=False, analytic=_ANALYTIC[0] * self.corrected)
            )
        here = _DETAILS.index(min(_DETAILS, key=lambda detail: abs(detail - form.detail)))
        found = []
        both_sides = collapse.x.min() < 0 < collapse.x.max()
        jobs = [(form.width * 2.5**k, form.cusp and both_sides) for k in (0, -1, 1)]
        for width, cusp in [*jobs, (form.width, both_sides and not form.cusp)]:
            if width != form.width and not edge / 1000 < width < 2 * edge:
                continue
            other = replace(collapse, form=form._replace(width=width, cusp=cusp))
            ansatz = Ansatz(other, self.free)
            forms = [other.form._replace(detail=d) for d in _DETAILS[max(0, here - 2) : here + 3]]
            deviances = ansatz.compare_forms(forms, hypothesis)
            found.append((deviances.min(), len(found), forms[deviances.argmin()], ansatz))
        *_, form, ansatz = min(found)
        if self.corrected:
            forms = [form._replace(analytic=analytic) for analytic in _ANALYTIC]
            form = forms[ansatz.compare_forms(forms, hypothesis).argmin()]
        return replace(collapse, form=form)

    def _cut(self, trial: Trial) -> Mask | None:
        """The points to keep, if the smallest size or some outer points disagree with the rest."""
        solution, count = trial.solution, len(trial.samples)
        masks = [mask for mask in self._windows(trial.collapse) if self._enough(trial, mask)]
        if not masks:
            return None
        lost = np.array([count - mask.sum() for mask in masks])
        gains = solution.misfit - trial.ansatz.misfits(masks, solution.hypothesis)
        dof = np.maximum(solution.dof - lost, 1)
        scatter = np.maximum(1, (solution.chi2 - gains) / dof)
        ratios = gains / lost / scatter
        chances = fdtrc(lost, np.where(scatter > 1, dof, 1e6), np.maximum(ratios, 0))
        if chances.min() > (0.002 if trial.fits(0.01) else 0.02):
            return None
        return masks[chances.argmin()]

    def _enough(self, trial: Trial, mask: Mask) -> bool:
        sizes, least = len(trial.samples.sizes), _LEAST_POINTS * (np.ptp(trial.collapse.x) > 0)
        return least <= mask.sum() < len(mask) and len(trial.samples[mask].sizes) >= min(sizes, 4)

    def _windows(self, collapse: Collapse) -> Iterator[Mask]:
        """Without the smallest size, or the points farthest from p_c: in p, or in x on a side."""
        samples, x = collapse.samples, collapse.x
        yield samples.size > samples.size.min()
        far = np.abs(samples.position - collapse.numbers[CENTRE])
        for distance, share in product((far, np.abs(x), x, -x), (0.95, 0.85, 0.7)):
            edge = np.quantile(distance, share)
            if edge > 0 and min((side[distance <= edge] > 0).mean() for side in (x, -x)) > 0.1:
                yield distance <= edge * 1.001


def _shared(trial: Trial) -> float:
    """How much of their variance neighbours share, as after reweighting, or with common seeds.

    Their residuals are then alike. So they are under a form that does not fit, but only shared
    noise leaves them closer to each other than their errors allow.
    """
    samples = trial.samples
    order = np.lexsort((samples.position, samples.size))
    residuals, same = trial.solution.residuals[order], np.diff(samples.size[order]) == 0
    before, after = residuals[:-1][same], residuals[1:][same]
    if len(before) < 10 or residuals.std() < 0.1:
        return 0.0
    alike = before @ after / np.sqrt((before @ before) * (after @ after))
    own = np.mean((after - before) ** 2) / 2
    return float(min(1 - own, 0.9)) if own < 0.6 and alike > 2 / np.sqrt(len(before)) else 0.0
