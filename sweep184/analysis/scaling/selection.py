"""Chooses the points and the order of a collapse, from the data alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from sweep184.analysis.scaling.ansatz import (
    CENTRE,
    LOG_WIDTH,
    OMEGA,
    Ansatz,
    Form,
    Solution,
)
from sweep184.analysis.scaling.result import OMEGA_RANGE, Floats, TooLittleData
from sweep184.analysis.scaling.samples import Mask, Samples
from sweep184.analysis.scaling.statistics import plausible

OMEGAS = np.geomspace(*OMEGA_RANGE, 8)
_MAX_ORDER = 8
_WINGS = np.log(30)
"""The far wings lie this much below the peak. They say little of it, and need a high order."""


@dataclass(frozen=True)
class Trial:
    """One choice of points and form, fitted."""

    mask: Mask
    ansatz: Ansatz
    free: Mask
    solution: Solution

    @property
    def parameters(self) -> Floats:
        return self.solution.parameters[0]

    @property
    def chi2(self) -> float:
        return float(self.solution.chi2[0])

    @property
    def unknowns(self) -> float:
        return float(self.solution.unknowns[0] + self.free.sum())

    @property
    def dof(self) -> int:
        return max(0, round(len(self.ansatz.samples) - self.unknowns))

    @property
    def akaike(self) -> float:
        return self.chi2 + 2 * self.unknowns

    def fits(self, level: float) -> bool:
        return plausible(self.chi2, self.dof, level)


class Search:
    """Fits of one set of samples, with the same quantities held."""

    def __init__(self, samples: Samples, held: Mapping[str, float]) -> None:
        self.samples, self.held = samples, held
        self.pivot = float(np.exp(np.log(samples.sizes).mean()))
        self.free = np.array([k not in held for k in ("critical_point", "nu", "omega")] + [False])

    def choose(self, corrections: bool) -> Trial:
        """The most points that the form describes. A plain collapse gives none of them up."""
        trial = self._first_fit(corrections)
        ladder = [trial]
        while corrections and not trial.fits(0.02):
            cuts = [cut for cut in self._cuts(trial) if cut.dof >= min(5, trial.dof - 1) > 0]
            if not cuts:
                # Nothing fits. The smallest set would only hide that behind its few points.
                return min(ladder, key=lambda t: t.chi2 / max(1, t.dof))
            here = trial
            trial = self._best_form(
                max(cuts, key=lambda t: (here.chi2 - t.chi2) / (here.mask.sum() - t.mask.sum()))
            )
            ladder.append(trial)
        return trial

    def variations(self, trial: Trial) -> list[Trial]:
        """More cautious fits: without small sizes, in narrower windows, and of higher order."""
        form, mask, sizes = trial.ansatz.form, trial.mask, trial.ansatz.samples.sizes
        fewer = [mask & (self.samples.size > size) for size in sizes[: 1 + (len(sizes) > 6)]]
        step = 1 if form.order < max(trial.ansatz.reach) else -1
        forms = [
            form._replace(order=max(1, form.order + step)),
            form._replace(corrections=tuple(order + 1 for order in form.corrections)),
            form._replace(corrections=(*form.corrections, 1) if form.corrections else (2, 2)),
            form._replace(cusp=True),
        ]
        jobs = [(cut, form) for cut in [*fewer, *self._windows(trial, 0.75)]]
        jobs += [(mask, other) for other in forms if other != form]
        attempts = [self.attempt(*job, trial.parameters, scan=not form.corrections) for job in jobs]
        return [other for other in attempts if other]

    def fits_at_an_end(self, trial: Trial) -> bool:
        """Whether p_c could as well lie at an end of the grid that the largest size rises to.

        Values that only rise can have a critical point on the way, so the lack of a peak is no
        fault by itself. But noise on the flank of a peak can pass for one.
        """
        largest = self.samples[self.samples.size == trial.ansatz.samples.sizes[-1]]
        top = largest.log.argmax()
        for end in (largest.density.argmin(), largest.density.argmax()):
            if largest.log[top] - largest.log[end] < 2 * np.hypot(*largest.sigma[[top, end]]):
                there = Search(self.samples, {**self.held, "critical_point": largest.density[end]})
                with suppress(TooLittleData):
                    if there._first_fit(corrections=True).fits(0.002):
                        return True
        return False

    def _first_fit(self, corrections: bool) -> Trial:
        mask = self._near_peak()
        start, z = self._pilot(mask)
        if (reaching := self._reaching_peak(mask, z)) is not None:
            mask, start = reaching, self._pilot(reaching)[0]
        return self._best_form(self._first_trial(mask, start, corrections))

    def attempt(self, mask: Mask, form: Form, start: Floats, scan: bool = False) -> Trial | None:
        """Fit, unless there are too few points or sizes. `scan` tries every ω as a start."""
        samples = self.samples[mask]
        if len(samples.sizes) < 2:
            return None
        ansatz = Ansatz(samples, form, (0, 0), self.pivot, self.held.get("z"))
        reach = _reach(np.arcsinh(ansatz.scaled(start, samples)))
        ansatz = replace(ansatz, reach=reach, form=form._replace(cusp=form.cusp and all(reach)))
        free = self.free.copy()
        free[OMEGA] &= bool(form.corrections)
        unbounded = sum(term == 0 for term, _, _ in ansatz.columns())
        if len(samples) < unbounded + free[:OMEGA].sum() + (ansatz.z is None):
            return None
        guess = None
        if scan and free[OMEGA]:
            profile = omega_profile(ansatz, start, free)
            best = profile.chi2.argmin()
            start, guess = profile.parameters[best], profile.correction[best : best + 1]
        return Trial(mask, ansatz, free, ansatz.fit(start, free, guess=guess))

    def _near_peak(self) -> Mask:
        """Leave out the far wings, where each size's values are a small part of its largest."""
        mask = np.zeros(len(self.samples), dtype=bool)
        for size in self.samples.sizes:
            here = self.samples.size == size
            logs = np.sort(self.samples.log[here])
            mask |= here & (self.samples.log >= min(logs[-1] - _WINGS, logs[-7:][0]))
        return mask

    def _reaching_peak(self, mask: Mask, z: float) -> Mask | None:
        """Without any sizes that have only far wings, if enough others are left."""
        scaled = self.samples.log - z * np.log(self.samples.size)
        sizes = np.unique(self.samples.size[scaled > scaled.max() - _WINGS])
        if 4 <= len(sizes) < len(self.samples.sizes):
            return mask & np.isin(self.samples.size, sizes)
        return None

    def _pilot(self, mask: Mask) -> tuple[Floats, float]:
        """Starting values and z, from a rough plain collapse at every p_c and ν of a wide net."""
        samples = self.samples[mask]
        omega = self.held.get("omega", OMEGAS[-1])  # a free ω is scanned later
        if "critical_point" in self.held and np.all(samples.label == samples.label[0]):
            slope = np.polyfit(np.log(samples.size), samples.log, 1)[0]
            return np.array([self.held["critical_point"], 1, omega, 40]), slope
        largest = samples[samples.size == samples.size.max()]
        densities = np.unique(samples.density)
        if len(densities) < 3:
            raise TooLittleData(_MORE_POINTS)
        top = np.sort(largest.density[np.argsort(largest.log)[-3:]])
        centres = [*np.quantile(densities, np.linspace(0, 1, 17)), *np.linspace(top[0], top[-1], 9)]
        net = product(
            [self.held["critical_point"]] if "critical_point" in self.held else centres,
            [1 / self.held["nu"]] if "nu" in self.held else np.geomspace(0.15, 2.5, 9),
            [omega],
            np.log(np.ptp(densities) / np.array([8, 64])),
        )
        # Floored errors keep a few precise points from steering a form that is this rough.
        rough = replace(samples, sigma=np.hypot(samples.sigma, 0.03))
        order = 2 if len(samples) > 12 else 1
        ansatz = Ansatz(rough, Form(order, (), True), (2, 2), self.pivot, self.held.get("z"))
        coarse = ansatz.fit(np.array(list(net)), np.zeros(4, dtype=bool))
        free = self.free.copy()
        free[[OMEGA, LOG_WIDTH]] = False, True
        fine = ansatz.fit(coarse.parameters[np.argsort(coarse.chi2)[:12]], free)
        best = fine.parameters[fine.chi2.argmin()]
        # The width only shapes the basis. Keep the bend of asinh among the points.
        edge = np.abs(ansatz.scaled(best, samples)).max()
        best[LOG_WIDTH] += np.log(edge / np.clip(edge, 1.5, 300))
        return best, fine.z[fine.chi2.argmin()]

    def _first_trial(self, mask: Mask, start: Floats, corrections: bool) -> Trial:
        forms = [Form(order, (), True) for order in (3, 2, 1)]
        if corrections:
            # A correction of too low a degree passes for a change of ν long before χ² shows it. The
            # analytic one grows like x², which takes degree 4 in u.
            degrees = [(4, 3, 4), (3, 3, 3), (2, 2, 2), (1, 1, 1)]
            forms = [Form(order, tuple(rest), True) for order, *rest in degrees] + forms
        for form in forms:
            trial = self.attempt(mask, form, start, scan=True)
            if trial and (not any(trial.ansatz.reach) or trial.dof >= max(2, 2 * form.order - 2)):
                return trial
        raise TooLittleData(_MORE_POINTS)

    def _best_form(self, trial: Trial) -> Trial:
        """Walk downhill in Akaike's criterion, never giving up a correction."""
        seen = {trial.ansatz.form}
        while True:
            best = trial
            for form in _neighbours(trial.ansatz.form):
                if form in seen:
                    continue
                seen.add(form)
                other = self.attempt(trial.mask, form, trial.parameters)
                if other and other.dof >= other.unknowns / 3 and other.akaike < best.akaike - 0.1:
                    best = other
            if best is trial:
                again = self.attempt(trial.mask, trial.ansatz.form, trial.parameters, scan=True)
                return again if again and again.akaike < trial.akaike else trial
            trial = best

    def _cuts(self, trial: Trial) -> Iterator[Trial]:
        sizes = trial.ansatz.samples.sizes
        for mask in [trial.mask & (self.samples.size > sizes[0]), *self._windows(trial, 0.85)]:
            enough = len(self.samples[mask].sizes) >= min(len(sizes), 4)
            if enough and (cut := self.attempt(mask, trial.ansatz.form, trial.parameters)):
                yield cut

    def _windows(self, trial: Trial, share: float) -> Iterator[Mask]:
        """That share of the points which is nearest to p_c: in x, and in density."""
        if any(trial.ansatz.reach):
            x = trial.ansatz.scaled(trial.parameters, self.samples)
            for distance in np.abs([x, self.samples.density - trial.parameters[CENTRE]]):
                mask = trial.mask & (distance < np.quantile(distance[trial.mask], share))
                if mask.any():
                    yield mask


def omega_profile(ansatz: Ansatz, start: Floats, free: Mask) -> Solution:
    """The best fit at each of OMEGAS."""
    starts = np.tile(start, (len(OMEGAS), 1))
    starts[:, OMEGA] = OMEGAS
    return ansatz.fit(starts, free & (np.arange(4) != OMEGA))


def _reach(u: Floats) -> tuple[int, int]:
    """How many distinct u lie on each side.

    A grid in x repeats the same few at every size. A polynomial of higher degree could have any
    slope at them, and so fake a perfect collapse at the ν that the grid was laid out with.
    """
    gap = max(np.abs(u).max(), 1e-6) / 25
    counts = []
    for side in (-u, u):
        count, last = 0, 0.0
        for value in np.sort(side[side > gap]):
            if value > last + gap:
                count, last = count + 1, value
        counts.append(count)
    return counts[0], counts[1]


def _neighbours(form: Form) -> Iterator[Form]:
    yield form._replace(cusp=not form.cusp)
    for order in (form.order + 1, form.order + 2):
        if order <= _MAX_ORDER:
            yield form._replace(order=order)
    for i, order in enumerate(form.corrections):
        if order < max(form.order, 5):
            raised = (*form.corrections[:i], order + 1, *form.corrections[i + 1 :])
            yield form._replace(corrections=raised)


_MORE_POINTS = (
    "there are too few points for a collapse. Run five sizes or more, each with seven densities or "
    "more across the critical one"
)
