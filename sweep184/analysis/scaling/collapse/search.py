"""Chooses the points, the form and the corrections of a collapse, from the data alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import fdtrc

from sweep184.analysis.scaling.collapse import corrections, strays
from sweep184.analysis.scaling.collapse.corrections import (
    NARROW,
    NONE,
    STEP,
    USUAL,
    WIDER,
    Hypothesis,
)
from sweep184.analysis.scaling.collapse.form import (
    CENTRE,
    INVERSE_NU,
    INVERSE_NU_RANGE,
    Form,
    Placement,
)
from sweep184.analysis.scaling.collapse.linear import Ansatz, Solution, Verdicts
from sweep184.analysis.scaling.collapse.start import starts
from sweep184.analysis.scaling.data import FitPoints, Mask
from sweep184.analysis.scaling.fitted import Floats
from sweep184.analysis.scaling.goodness_of_fit import plausible

_DETAILS = (0.5, 0.8, 1.2, 1.8, 2.7, 4, 6, 9)
_ANALYTIC = ((0.01, 0.2), (0.03, 0.2), *product((0.1, 0.3), (0.2, 0.6, 1)))
"""The choices of `Form.analytic` and `Form.fall`. A series that starts small also falls fast."""
_INNER, _INNER_COSTS = 0.7, 1.0
"""The share of the points that give a second opinion, and the deviance that it starts from."""
ALLOWED = 9
"""A deviance this far above the best is three standard deviations."""
_STEPS = 25
_LEAST_POINTS = 24
_CUT_LEVEL, _CUT_LEVEL_OF_A_MISFIT = 0.0005, 0.01


@dataclass(frozen=True)
class Candidate:
    """One choice of points, form and corrections, fitted."""

    ansatz: Ansatz
    solution: Solution
    settled: bool

    @property
    def collapse(self) -> Placement:
        return self.solution.collapse

    @property
    def samples(self) -> FitPoints:
        return self.collapse.samples

    def fits(self, level: float) -> bool:
        return plausible(self.solution.chi2, round(self.solution.dof), level)


@dataclass(frozen=True)
class Survey:
    """The trial under the best hypothesis, and what every hypothesis gives."""

    search: Search
    trial: Candidate
    hypotheses: list[Hypothesis]
    verdicts: Verdicts
    omegas: Floats
    """Every ω that was tried."""

    @cached_property
    def inner(self) -> Survey | None:
        return self.search.inner_of(self.trial)

    def allowed(self) -> tuple[list[Hypothesis], Floats]:
        """The hypotheses within three standard deviations of the best, and their deviances."""
        deviance = self.verdicts.deviance
        (near,) = np.nonzero(deviance <= deviance.min() + ALLOWED)
        return [self.hypotheses[i] for i in near], deviance[near]


class Search:
    """Fits of one set of samples, with the same numbers held."""

    def __init__(
        self, samples: FitPoints, held: Mapping[str, float], corrected: bool = True
    ) -> None:
        self.samples, self.held, self.corrected = samples, held, corrected
        self.narrow = bool(samples.size.max() < NARROW * samples.size.min())
        self.omegas = [held["omega"]] if "omega" in held else corrections.exponents(self.narrow)
        centre, nu, z = (held.get(name, np.nan) for name in ("critical_point", "nu", "z"))
        self.numbers = np.array([centre, 1 / nu, z])
        self.free = np.isnan(self.numbers)
        self.rivals: list[float] = []
        """Other values of p_c at which the data collapse as well."""
        self.strays = np.zeros(len(samples), dtype=bool)
        """The single points that lie far from the curve through all the others."""

    def first(self) -> Candidate:
        """The best collapse of all the points, from any of the starts."""
        first = Hypothesis(self.held.get("omega", 0.8), USUAL, 0.1, 0.05)
        trials = []
        for start in starts(self.samples[~self.strays], self.numbers):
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
            if other.solution.deviance < trial.solution.deviance + ALLOWED
            and abs(other.collapse.numbers[CENTRE] - centre) > 4 * error
        ]
        if not self.samples.series and (shared := _shared(trial)):
            collapse = replace(trial.collapse, shared=shared)
            trial = self._tuned(self.settle(collapse, trial.solution.hypothesis, 3))
        return trial

    def survey(self) -> Survey:
        """With a second opinion from the points nearest p_c, if the outer ones are suspect.

        They are if some had to be cut, or if their shape needs a large correction. That may be
        real, or may only mimic wings that do not scale, and the points alone cannot tell.
        """
        whole = self._agreeing(self._without_strays())
        self.rivals += self._rivals(whole.trial)
        is_cut = len(whole.trial.samples) < np.sum(~self.strays)
        suspect = is_cut or whole.trial.solution.hypothesis.shape >= USUAL
        if not (suspect and (inner := whole.inner)):
            return whole
        offset = whole.verdicts.deviance.min() - inner.verdicts.deviance.min() + _INNER_COSTS
        verdicts = whole.verdicts + replace(
            inner.verdicts, deviance=inner.verdicts.deviance + offset
        )
        return replace(whole, hypotheses=whole.hypotheses + inner.hypotheses, verdicts=verdicts)

    def _without_strays(self) -> Candidate:
        """The first collapse. It starts afresh without a bad point, which may have misled it."""
        trial = self.first()
        while self.corrected and trial.solution.dof > 10 and self.strays.sum() < strays.MOST:
            found = [(trial.solution.deviance, trial, self.strays, self.rivals)]
            for suspect, least_gain in strays.suspects(trial.ansatz, trial.solution):
                self.strays = found[0][2] | self.samples.among(suspect)
                other = self.first()
                found.append(
                    (other.solution.deviance + least_gain, other, self.strays, self.rivals)
                )
            _, trial, self.strays, self.rivals = min(found, key=lambda one: one[0])
            if trial is found[0][1]:
                break
        return trial

    def inner_of(self, trial: Candidate) -> Survey | None:
        """Of the points nearest p_c alone, if they are enough."""
        collapse, samples = trial.collapse, trial.samples
        far = np.abs(samples.position - collapse.numbers[CENTRE])
        mask = far <= np.quantile(far, _INNER) if far.any() else samples.size > samples.size.min()
        if not self._enough(trial, mask):
            return None
        found = self._survey(self._tuned(self.settle(collapse[mask], trial.solution.hypothesis, 3)))
        return found if found.trial.settled else None

    def _rivals(self, trial: Candidate) -> Iterator[float]:
        """Values of the grid at which p_c could lie too."""
        for there in (*self._ends(trial), *_beside(trial)) if self.free[CENTRE] else ():
            held = {**self.held, "critical_point": there}
            rival = Search(trial.samples, held, self.corrected).first().solution
            if rival.at_best < trial.solution.at_best + ALLOWED:
                yield there

    def _ends(self, trial: Candidate) -> Iterator[float]:
        """The ends of the grid that the largest size rises to.

        Values that only rise can have a critical point on the way, so the lack of a peak is no
        fault by itself. But in noisy data, the flank of a peak can pass for such a rise.
        """
        samples = trial.samples
        largest = samples[samples.size == samples.size.max()]
        height, top = np.abs(largest.value), np.abs(largest.value).argmax()
        for end in (largest.position.argmin(), largest.position.argmax()):
            there = float(largest.position[end])
            near = abs(there - trial.collapse.numbers[CENTRE]) < 50 * trial.solution.errors[CENTRE]
            if near and height[top] - height[end] < 2 * np.hypot(*largest.error[[top, end]]):
                yield there

    def _agreeing(self, trial: Candidate) -> Survey:
        """Of the most points that agree with each other. A plain collapse gives none of them up."""
        while True:
            # A gross misfit needs no survey to show that no other correction would explain it.
            keep = self._cut(trial) if trial.collapse.noise > 3 else None
            if keep is None:
                survey = self._survey(trial)
                trial, keep = survey.trial, self._cut(survey.trial)
                if keep is None:
                    return survey
            trial = self._tuned(self.settle(trial.collapse[keep], trial.solution.hypothesis, 3))

    def _survey(self, trial: Candidate) -> Survey:
        hypotheses = [NONE]
        for _ in range(3):
            hypotheses = self._hypotheses() if self.corrected else hypotheses
            verdicts = trial.ansatz.compare(hypotheses)
            step = STEP
            while self.corrected and "omega" not in self.held and step > 1.01:
                if more := self._finer(hypotheses, verdicts.deviance, step):
                    hypotheses, verdicts = hypotheses + more, verdicts + trial.ansatz.compare(more)
                step **= 1 / 3
            before, best = trial, hypotheses[verdicts.deviance.argmin()]
            trial = self.settle(trial.collapse, best)
            # The verdicts hold for as long as the model that they were linear about.
            same_noise = abs(trial.collapse.noise / before.collapse.noise - 1) < 0.1
            if same_noise and abs(trial.solution.deviance - verdicts.deviance.min()) < 4:
                break
        omegas = np.unique([one.omega for one in hypotheses])
        survey = Survey(self, trial, hypotheses, verdicts, omegas)
        if not self.corrected:
            return survey
        hypotheses = survey.allowed()[0]
        verdicts = trial.ansatz.compare(hypotheses, WIDER)
        return self._under(Survey(self, trial, hypotheses, verdicts, omegas), trial)

    def _hypotheses(self) -> list[Hypothesis]:
        found = corrections.singles(self.omegas, self.narrow)
        found += corrections.pairs(self.omegas, self.narrow)
        if not self.narrow and "omega" not in self.held:
            found += corrections.crossovers(self.samples.size.max() / self.samples.size.min())
        return found

    def _under(self, other: Survey, trial: Candidate) -> Survey:
        """Under the hypotheses that this survey allows, widened, and with its evidence."""
        hypotheses, deviance = other.allowed()
        verdicts = trial.ansatz.compare([one.wider(self.narrow) for one in hypotheses], WIDER)
        return Survey(self, trial, hypotheses, replace(verdicts, deviance=deviance), other.omegas)

    def following(self, other: Survey) -> Survey:
        """With what a survey of more points has learnt."""
        (start,) = starts(self.samples, self.numbers)
        start = replace(start, form=other.trial.collapse.form._replace(cusp=False))
        return self._under(other, self.settle(start, other.trial.solution.hypothesis))

    def _finer(self, tried: list[Hypothesis], deviance: Floats, step: float) -> list[Hypothesis]:
        """Values of ω within a `step` of the best, unless those tried are close enough."""
        order = [i for i in np.argsort(deviance) if tried[i].omega]
        best = tried[order[0]]
        kinds = [tried[i] for i in order if tried[i].omega == best.omega]
        alike = [
            i for i in order if tried[i][1:] == best[1:] and deviance[i] < deviance.min() + ALLOWED
        ]
        if len(alike) > 4:
            return []
        kinds = [one for one in kinds if one[4:] == best[4:]][:4] + [
            one for one in kinds if not any(one[4:])
        ][:3]
        omegas = best.omega * step ** (np.array([-2, -1, 1, 2]) / 3)
        low, high = min(tried[i].omega for i in order), self.omegas[-1]
        return [
            one._replace(omega=omega)
            for omega in omegas[(omegas >= low) & (omegas <= high)].tolist()
            for one in dict.fromkeys(kinds)
        ]

    def settle(self, collapse: Placement, hypothesis: Hypothesis, steps: int = _STEPS) -> Candidate:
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
                return Candidate(ansatz, solution, True)
            # A cusp puts a kink in χ², which full steps would cross for ever.
            share = share / 2 if step @ last < -0.5 * (last @ last) else min(1, 1.3 * share)
            part, last = min(share, 0.4 / max(np.abs(step).max(), 1e-9)), step
            numbers = collapse.numbers + part * (goal.numbers - collapse.numbers)
            if self.free[INVERSE_NU]:
                numbers[INVERSE_NU] = np.clip(numbers[INVERSE_NU], *INVERSE_NU_RANGE)
            moves = collapse.moves + part * (goal.moves - collapse.moves)
            collapse = replace(goal, numbers=numbers, moves=moves, noise=noise)
        return Candidate(ansatz, replace(solution, collapse=collapse), False)

    def _tuned(self, trial: Candidate) -> Candidate:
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

    def _best_form(self, collapse: Placement, hypothesis: Hypothesis) -> Placement:
        form, edge = collapse.form, np.abs(collapse.x).max()
        if np.ptp(collapse.x) == 0:
            return replace(collapse, form=form._replace(cusp=False))
        here = _DETAILS.index(min(_DETAILS, key=lambda detail: abs(detail - form.detail)))
        found: dict[Form, float] = {}
        both_sides = bool(collapse.x.min() < 0 < collapse.x.max())
        jobs = [(form.width * 2.5**k, form.cusp and both_sides) for k in (0, -1, 1)]
        for width, cusp in [*jobs, (form.width, both_sides and not form.cusp)]:
            if width != form.width and not edge / 1000 < width < 2 * edge:
                continue
            other = replace(collapse, form=form._replace(width=width, cusp=cusp))
            ansatz = Ansatz(other, self.free)
            forms = [other.form._replace(detail=d) for d in _DETAILS[max(0, here - 2) : here + 3]]
            best = forms[ansatz.compare_forms(forms, hypothesis).argmin()]
            forms = [best._replace(analytic=a * self.corrected, fall=f) for a, f in _ANALYTIC]
            deviances = ansatz.compare_forms(forms, hypothesis)
            found[forms[deviances.argmin()]] = deviances.min()
        return replace(collapse, form=min(found, key=lambda form: found[form]))

    def _cut(self, trial: Candidate) -> Mask | None:
        """The points to keep, if the smallest size or some outer points disagree with the rest."""
        solution, count = trial.solution, len(trial.samples)
        masks = [mask for mask in self._windows(trial.collapse) if self._enough(trial, mask)]
        if not (masks and self.corrected):
            return None
        lost = np.array([count - mask.sum() for mask in masks])
        gains = solution.misfit - trial.ansatz.misfits(masks, solution.hypothesis)
        dof = np.maximum(solution.dof - lost, 1)
        scatter = np.maximum(1, (solution.chi2 - gains) / dof)
        ratios = gains / lost / scatter
        chances = fdtrc(lost, np.where(scatter > 1, dof, 1e6), np.maximum(ratios, 0))
        level = _CUT_LEVEL if trial.fits(0.01) else _CUT_LEVEL_OF_A_MISFIT
        return masks[chances.argmin()] if chances.min() < level else None

    def _enough(self, trial: Candidate, mask: Mask) -> bool:
        sizes, least = len(trial.samples.sizes), _LEAST_POINTS * (np.ptp(trial.collapse.x) > 0)
        return least <= mask.sum() < len(mask) and len(trial.samples[mask].sizes) >= min(sizes, 4)

    def _windows(self, collapse: Placement) -> Iterator[Mask]:
        """Without the smallest size, or the points farthest from p_c: in p, or in x on a side."""
        samples, x = collapse.samples, collapse.x
        yield samples.size > samples.size.min()
        far = np.abs(samples.position - collapse.numbers[CENTRE])
        for distance, share in product((far, np.abs(x), x, -x), (0.95, 0.85, 0.7)):
            edge = np.quantile(distance, share)
            if edge > 0 and min((side[distance <= edge] > 0).mean() for side in (x, -x)) > 0.2:
                yield distance <= edge * 1.001


def _beside(trial: Candidate) -> Iterator[float]:
    """The values next to p_c, if F may have followed the noise at one, which pins p_c to it.

    It can if its centre holds that value alone, or if all sizes there share their noise.
    """
    collapse, labels = trial.collapse, trial.samples.label
    offsets = labels - collapse.numbers[CENTRE]
    others = labels != labels[np.abs(offsets).argmin()]
    if trial.samples.series or collapse.form.width < np.abs(collapse.x[others]).min(initial=np.inf):
        for side in (offsets, -offsets):
            if (far := others & (side > 4 * trial.solution.errors[CENTRE])).any():
                yield float(labels[far][side[far].argmin()])


def _shared(trial: Candidate) -> float:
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
