"""The scaling form, as a linear model about one collapse.

f is a Gaussian process, written as a cosine series whose coefficients fall off. Every other
coefficient has a Gaussian prior too. So all can be integrated out, and one Cholesky factor gives
the three numbers, their errors, and the evidence for the priors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from sweep184.analysis.scaling.collapse.corrections import LOGARITHM, Hypothesis, widths
from sweep184.analysis.scaling.collapse.form import CENTRE, INVERSE_NU, Curve, Form, Placement, Z
from sweep184.analysis.scaling.data import Mask
from sweep184.analysis.scaling.fitted import Floats

_SHARED_OVER = 0.25
"""Noise that points share is taken to reach over this much of the range of u."""
_POWERS = np.array([1, 2, 3, 4, 6])
"""Of p − p_c, in the analytic corrections to the height and the stretch."""


@dataclass(frozen=True)
class Verdicts:
    """One row for each hypothesis."""

    deviance: Floats
    """−2 ln(evidence)."""
    numbers: Floats
    errors: Floats

    def __add__(self, other: Verdicts) -> Verdicts:
        return Verdicts(*(np.concatenate([v, vars(other)[k]]) for k, v in vars(self).items()))


@dataclass(frozen=True)
class Solution:
    """One hypothesis, solved in full."""

    hypothesis: Hypothesis
    collapse: Placement
    """Moved to the solution."""
    errors: Floats
    deviance: float
    at_best: float
    """The deviance at the best values of the three numbers, as if those had been held."""
    misfit: float
    """χ² with the priors' share in it, in units of the stated errors."""
    residuals: Floats
    """In stated errors."""
    independent: Floats
    """The same, less the noise that each shares with its neighbours."""
    leverage: Floats
    """The fitted values are `leverage.T @ leverage` times the data."""
    gain: Floats
    """How the three numbers follow the noise of each point."""
    coefficients: Floats

    @property
    def chi2(self) -> float:
        return float(self.independent @ self.independent)

    @property
    def surprises(self) -> Floats:
        """How many errors each point lies from the fit of all the others."""
        return self.independent / np.sqrt(np.maximum(1 - (self.leverage**2).sum(axis=0), 1e-6))

    @property
    def dof(self) -> float:
        return len(self.residuals) - float((self.leverage**2).sum())


class Ansatz:
    """The linear model about one collapse.

    Its columns are those of f, the analytic corrections, a hypothesis, and the three numbers.
    """

    def __init__(self, collapse: Placement, free: Mask) -> None:
        self.collapse, self.free = collapse, free
        samples, x, stretch = collapse.samples, collapse.x, collapse.stretch
        height, error = collapse.heights()
        self.curve = curve = Curve(x, height, collapse.form)
        self.waves, slopes = curve.basis(x, collapse.blur * stretch)
        self.error = error
        self.smallest = samples.size.min()

        # The slope of f comes from a fit of f alone, with room for the corrections to its shape.
        shapes = curve.shapes(x)
        room = self._centred(np.array([(samples.size / self.smallest) ** -k for k in (0.4, 1)]))
        design = np.hstack([self.waves, *(shapes * term[:, None] for term in room)])
        priors = np.append(curve.priors(collapse.form), np.full(2 * shapes.shape[1], 0.1))
        design = design * priors / (error * collapse.noise)[:, None]
        factor = _factor(design.T @ design, np.ones(len(priors)))
        target = (height - curve.mean) / (error * collapse.noise)
        f = (cho_solve((factor, True), design.T @ target) * priors)[: self.waves.shape[1]]
        slope, level = slopes @ f, np.tanh(curve.mean + self.waves @ f)

        self.response = np.array([-slope * stretch, slope * x, level])
        """How the left side follows the centre, the stretch and the height."""
        self.target = height - curve.mean + (self.response * collapse.moves).sum(axis=0)
        # A shift counts as large if it changes the curve by as much as a large change of height.
        shift = min(min(1, curve.range) / max(np.abs(slope).max(), 1e-300), np.ptp(x))
        self.units = np.array([shift / stretch, np.ones_like(x), np.ones_like(x)])
        self.channels = np.hstack([(self.response * self.units).T, shapes])
        self.kinds = np.array([1, 1, 0] + [2] * shapes.shape[1])
        """Which of a hypothesis's widths each channel has."""

        distance = samples.position - collapse.numbers[CENTRE]
        self.powers = np.vander(distance / (np.abs(distance).max() or 1), 7, True)[:, _POWERS]
        self.background = np.hstack(
            [
                self.waves,
                self.powers * self.response[INVERSE_NU, :, None],
                self.powers * self.response[Z, :, None],
            ]
        )
        self.slopes = (self.response * collapse.levers).T
        # These only limit one step, since they are centred on the numbers as they stand.
        self.steps = np.array([np.ptp(samples.position), 1.0, 10.0]) * free

    def _centred(self, terms: Floats) -> Floats:
        """Less their mean over the sizes, which f can take up."""
        return terms - terms.sum(axis=1, keepdims=True) / terms.shape[1]

    def _factors(self, terms: Floats) -> Floats:
        """(point, term, channel). A cusp cannot take up a shift, since it lies at u = 0."""
        factors = np.repeat(self._centred(terms).T[..., None], len(self.kinds), axis=2)
        if self.collapse.form.cusp:
            factors[..., CENTRE] = terms.T
        return factors

    def _columns(self, terms: Floats) -> Floats:
        return (self._factors(terms) * self.channels[:, None]).reshape(len(self.target), -1)

    def _terms(self, hypothesis: Hypothesis) -> Floats:
        return hypothesis.terms(self.collapse.samples.size, self.smallest)

    def _background_priors(self, form: Form) -> Floats:
        analytic = form.analytic * form.fall ** (_POWERS - 1)
        return np.concatenate([self.curve.priors(form), analytic, analytic])

    def _priors(self, alike: Sequence[Hypothesis]) -> Floats:
        """Of the columns after the background, with a 1 for the data."""
        own = widths(tuple(alike))[..., self.kinds]
        priors = np.ones((len(alike), own[0].size + 4))
        priors[:, :-4], priors[:, -4:-1] = own.reshape(len(alike), -1), self.steps
        return priors

    def _all_priors(self, hypothesis: Hypothesis, form: Form) -> Floats:
        return np.append(self._background_priors(form), self._priors([hypothesis]))

    def _design(self, hypothesis: Hypothesis) -> Floats:
        """With the data as the last column."""
        columns = [self.background, self._columns(self._terms(hypothesis)), self.slopes]
        return np.column_stack([*columns, self.target])

    def _whitened(self, columns: Floats, mask: Mask | slice = slice(None)) -> Floats:
        """These rows, in units in which their noise is independent and has variance 1."""
        collapse = self.collapse
        columns = columns[mask] / (self.error[mask] * collapse.noise)[:, None]
        if collapse.samples.series:
            clock, label = collapse.samples.clock[mask], collapse.samples.label[mask]
            for here in label == np.unique(label)[:, None]:
                matrix = np.exp(-np.abs(clock[here, None] - clock[here]))
                columns[here] = np.linalg.solve(np.linalg.cholesky(matrix), columns[here])
        elif collapse.shared:
            size, u = collapse.samples.size[mask], collapse.u[mask]
            for here in size == np.unique(size)[:, None]:
                near = np.exp(-np.abs(u[here, None] - u[here]) / (_SHARED_OVER * self.curve.span))
                matrix = collapse.shared * near + (1 - collapse.shared) * np.eye(len(near))
                columns[here] = np.linalg.solve(np.linalg.cholesky(matrix), columns[here])
        return columns

    def _deviance(self, factor: Floats) -> Floats:
        diagonal = np.diagonal(factor, axis1=-2, axis2=-1)
        noise = 2 * len(self.target) * np.log(self.collapse.noise)
        return diagonal[..., -1] ** 2 + 2 * np.log(diagonal[..., :-1]).sum(axis=-1) + noise

    def compare_forms(self, forms: Sequence[Form], hypothesis: Hypothesis) -> Floats:
        """The deviance of each. They must have this collapse's width."""
        design = self._whitened(self._design(hypothesis))
        priors = np.array([self._all_priors(hypothesis, form) for form in forms])
        return self._deviance(_factor(design.T @ design, priors))

    def compare(self, hypotheses: Sequence[Hypothesis], analytic: float = 1) -> Verdicts:
        """What each gives, with the analytic terms so many times as wide.

        Those with the same exponents should be next to each other.
        """
        form = self.collapse.form._replace(analytic=analytic * self.collapse.form.analytic)
        background = self._whitened(self.background * self._background_priors(form))
        vectors, values, _ = np.linalg.svd(background, full_matrices=False)
        shrink = vectors * (1 - 1 / np.hypot(1, values))
        common = np.column_stack([self.slopes, self.target])
        corners, deviances = [], []
        for _, group in groupby(hypotheses, lambda one: (one.omega, one.second, one.crossover)):
            alike = list(group)
            design = self._whitened(np.hstack([self._columns(self._terms(alike[0])), common]))
            design -= shrink @ (vectors.T @ design)  # which integrates the background out
            factor = _factor(design.T @ design, self._priors(alike))
            corners.append(factor[:, -4:, -4:-1])
            deviances.append(self._deviance(factor) + [one.cost for one in alike])
        corner = np.concatenate(corners)
        inverse = np.linalg.inv(corner[:, :3])
        return Verdicts(
            np.concatenate(deviances) + np.log1p(values**2).sum(),
            self.collapse.numbers + (corner[:, 3:] @ inverse)[:, 0] * self.steps,
            np.linalg.norm(inverse, axis=1) * self.steps,
        )

    def misfits(self, masks: Sequence[Mask], hypothesis: Hypothesis) -> Floats:
        """`Solution.misfit`, had only these points been there."""
        design, priors = self._design(hypothesis), self._all_priors(hypothesis, self.collapse.form)
        grams = np.array([part.T @ part for part in (self._whitened(design, m) for m in masks)])
        return (_factor(grams, priors)[:, -1, -1] ** 2 - 1) * self.collapse.noise**2

    def solve(self, hypothesis: Hypothesis) -> Solution:
        collapse, priors = self.collapse, self._all_priors(hypothesis, self.collapse.form)
        plain = self._design(hypothesis) * priors
        design = self._whitened(plain)
        whole = _factor(design.T @ design, np.ones(design.shape[1]))
        factor = whole[:-1, :-1]
        leverage = solve_triangular(factor, design[:, :-1].T, lower=True, check_finite=False)
        solved = solve_triangular(factor.T, whole[-1, :-1], check_finite=False)
        left = np.append(-solved, 1)
        inverse, coefficients = np.linalg.inv(factor[-3:, -3:]), solved * priors[:-1]
        errors = np.linalg.norm(inverse, axis=0) * self.steps

        analytic, changes = self._split(coefficients)[1:]
        terms = self._terms(hypothesis)
        moves = (self._factors(terms) * changes).sum(axis=1).T[:3] * self.units
        moves[1:] += analytic @ self.powers.T
        numbers = collapse.numbers + coefficients[-3:]
        deviance = float(self._deviance(whole)) + hypothesis.cost
        return Solution(
            hypothesis,
            replace(collapse, numbers=numbers, moves=moves, blur=errors[CENTRE]),
            errors,
            deviance,
            deviance - 2 * np.log(np.diagonal(factor)[-3:]).sum(),
            float(whole[-1, -1] ** 2 - 1) * collapse.noise**2,
            plain @ left / self.error,
            design @ left * collapse.noise,
            leverage,
            self.steps[:, None] * (inverse.T @ leverage[-3:]),
            coefficients,
        )

    def _split(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """Those of f, of the powers of p − p_c, and of each function of the size."""
        f, analytic, changes = np.split(
            coefficients[:-3], np.cumsum([self.waves.shape[1], 2 * len(_POWERS)])
        )
        return f, analytic.reshape(2, -1), changes.reshape(-1, len(self.kinds))

    def gains(self, solution: Solution, omega_error: float) -> Floats:
        """How the three numbers and ω follow the noise of each point, if ω is this free."""
        hypothesis, changes = solution.hypothesis, self._split(solution.coefficients)[2]
        nearby = hypothesis._replace(omega=hypothesis.omega * 1.001)
        change = self._columns(self._terms(nearby) - self._terms(hypothesis)) @ changes.ravel()
        column = self._whitened(change[:, None])[:, 0] / (0.001 * hypothesis.omega or 1)
        new = column - solution.leverage.T @ (solution.leverage @ column)
        omega = new * omega_error**2 / (1 + new @ column * omega_error**2)
        return np.vstack([solution.gain - np.outer(solution.gain @ column, omega), omega])

    def drift(self, solution: Solution) -> float:
        """The factor by which the corrections change the width, or a typical height, with size."""
        size, changes = self.collapse.samples.size, self._split(solution.coefficients)[2]
        moves = (self._factors(self._terms(solution.hypothesis)) * changes).sum(axis=1)
        heights = np.abs((moves * self.channels)[:, Z:].sum(axis=1))
        height = sum(np.median(heights[size == end]) for end in (size.min(), size.max()))
        return float(np.exp(max(height, np.ptp(moves[:, INVERSE_NU]))))

    def limit(self, solution: Solution) -> Floats:
        """The value that each point would have if there were no corrections."""
        f, _, changes = self._split(solution.coefficients)
        collapse, hypothesis = solution.collapse, solution.hypothesis
        terms = self._terms(hypothesis)
        offsets = self._factors(terms)[0] - terms[:, :1]  # the factors where every term is 0
        offsets[0] *= hypothesis.omega != LOGARITHM  # which has no limit
        change = (offsets * changes).sum(axis=0)
        collapse = replace(collapse, moves=change[:3, None] * self.units)
        x = collapse.x
        height = self.curve.mean + self.curve.basis(x)[0] @ f + self.curve.shapes(x) @ change[3:]
        value = np.sinh(np.clip(height, -300, 300)) * collapse.unit
        here = self.collapse.samples
        slope = np.hypot(collapse.unit, value) / np.hypot(self.collapse.unit, here.value)
        return value + solution.residuals * here.error * slope


def _factor(gram: Floats, priors: Floats) -> Floats:
    """The Cholesky factor of the posterior's precision, in units of the priors."""
    matrix = gram * priors[..., None] * priors[..., None, :]
    diagonal = np.einsum("...ii->...i", matrix)
    diagonal *= 1 + 1e-13  # more than rounding can take away
    diagonal += 1
    return np.asarray(np.linalg.cholesky(matrix), dtype=float)
