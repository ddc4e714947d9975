"""τ(p) from the jam lifetimes, and γ from τ ∝ |p − p_c|^(−γ).

The lifetimes are fitted, not P_S(t): their corrections go as 1/θ, while the tail of P_S(t) sets in
so late that τ would come out biased.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar

from sweep184.analysis.scaling.histograms import Histogram, Term
from sweep184.analysis.scaling.result import Fitted, Floats, TooLittleData
from sweep184.analysis.scaling.samples import Mask, realised_density
from sweep184.analysis.scaling.statistics import plausible

MIN_SIZE_OVER_TAU = 50


class Decay(NamedTuple):
    """ln τ at one point."""

    label: float
    density: float
    size: float
    log: float
    noise: Floats
    shifts: Floats
    """What each variation of the fit does to it."""


def measure_decays(lifetimes: xr.DataArray, points: Mask, ensemble: str | None) -> list[Decay]:
    """τ for each density that allows it, on the largest ring that does."""
    decays = []
    rng = np.random.default_rng(0)
    for i, label in enumerate(lifetimes.density.values.tolist()):
        for j in sorted(np.flatnonzero(points[i]), key=lambda j: -lifetimes.lattice_size.values[j]):
            size = float(lifetimes.lattice_size.values[j])
            histogram = Histogram.read(lifetimes.isel(density=i, lattice_size=j))
            with suppress(TooLittleData):
                measured = _decay(histogram, size, ensemble == "fixed", rng)
                density = realised_density(np.array([label]), np.array([size]), ensemble)[0]
                decays.append(Decay(label, density, size, *measured))
                break
    if not decays:
        raise TooLittleData(_MORE)
    return decays


def _decay(
    histogram: Histogram, size: float, fixed: bool, rng: np.random.Generator
) -> tuple[float, Floats, Floats]:
    """Fit θ^(−α) exp(−θ/τ + a/θ + b/θ²), with α free."""
    middles = histogram.starts + (histogram.widths - 1) / 2
    first, second, third = (histogram.counts.sum(axis=0) @ middles**k for k in (1, 2, 3))
    rough = third / second - second / first if first else 0  # τ, whatever α is
    if not 2 <= rough <= size / MIN_SIZE_OVER_TAU:
        raise TooLittleData
    low, high = max(3, rough / 16), 12 * rough
    terms: list[Term] = [lambda t: -t / rough, np.log, lambda t: low / t, lambda t: (low / t) ** 2]
    # With N fixed, a long jam leaves the rest of the ring further from critical, which bends the
    # decay by about θ/L. The next power is always tried, in case other ensembles do the same.
    bends: list[Term] = [lambda t: (t / rough) ** 2, lambda t: (t / rough) ** 3]
    if fixed and size < 1e4 * rough:
        terms.append(bends.pop(0))
    shape = histogram.fit(low, high, terms, rng)
    rate, noise = shape.coefficients[0], shape.noise[:, 0]
    if not rate > 5 * noise.std():
        raise TooLittleData
    variations = [
        (2 * low, high, terms),
        (low, high / 2, terms),
        (low, high, [*terms, bends[0]]),
    ]
    shifts = np.zeros(len(variations) + 1)
    for i, variation in enumerate(variations):
        with suppress(TooLittleData):
            shifts[i] = 1 - histogram.fit(*variation, rng).coefficients[0] / rate
    shifts[-1] = fixed * rough / size  # a term in θ/L cannot be told from the decay itself
    return math.log(rough / rate), -noise / rate, shifts


def tau_table(decays: Sequence[Decay]) -> xr.Dataset:
    value = np.exp([decay.log for decay in decays])
    statistical = value * [decay.noise.std() for decay in decays]
    systematic = value * np.linalg.norm([decay.shifts for decay in decays], axis=1)
    return xr.Dataset(
        {
            "value": ("point", value),
            "error": ("point", np.hypot(statistical, systematic)),
            "statistical_error": ("point", statistical),
            "systematic_error": ("point", systematic),
        },
        {
            "density": ("point", [decay.density for decay in decays]),
            "lattice_size": ("point", [int(decay.size) for decay in decays]),
        },
    )


class _Line(NamedTuple):
    """ln τ = a − γ ln|δ| + b₁|δ| + b₂δ² + …, where δ = p − p_c and each side has its own a and b."""

    centre: float
    gamma: float
    response: Floats
    """Of γ and p_c to each point's ln τ."""
    chi2: float
    dof: int


class _Divergence:
    def __init__(self, decays: Sequence[Decay]) -> None:
        self.density = np.array([decay.density for decay in decays])
        self.log = np.array([decay.log for decay in decays])
        self.noise = np.array([decay.noise for decay in decays])
        self.shifts = np.array([decay.shifts for decay in decays])
        self.sigma = np.hypot(self.noise.std(axis=1), self.shifts[:, -1])

    def line(self, mask: Mask, order: int, centre: float, free: bool = False) -> _Line:
        """At this p_c. If `free`, the response lets it move."""
        delta = self.density - centre
        distance, weight = np.maximum(np.abs(delta), 1e-300), mask / self.sigma
        sides = [side for side in (delta < 0, delta > 0) if (side & mask).any()]
        columns = [
            side * (distance / distance.max()) ** k for side in sides for k in range(order + 1)
        ]
        design = np.column_stack([-np.log(distance), *columns]) * weight[:, None]
        beta = np.linalg.lstsq(design, self.log * weight)[0]
        chi2 = float(np.sum((self.log * weight - design @ beta) ** 2))
        dof = int(mask.sum()) - design.shape[1] - free
        design = np.insert(design, 1, free * beta[0] * np.sign(delta) / distance * weight, axis=1)
        return _Line(centre, beta[0], np.linalg.pinv(design)[:2] * weight, chi2, dof)

    def located(self, mask: Mask, order: int) -> _Line:
        """With p_c fitted, in one of the two gaps beside the largest τ."""
        densities, peak = np.sort(self.density), self.density[self.log.argmax()]
        gaps = [gap for gap in zip(densities, densities[1:], strict=False) if peak in gap]
        found = [
            minimize_scalar(
                lambda centre: self.line(mask, order, centre).chi2,
                bounds=gap,
                options={"xatol": 1e-10},
            )
            for gap in gaps
        ]
        return self.line(mask, order, float(min(found, key=lambda f: f.fun).x), free=True)


def fit_gamma(
    decays: Sequence[Decay], critical: Fitted | None, held: Mapping[str, float]
) -> dict[str, Fitted]:
    """γ at this p_c, whose error it inherits. Without one, p_c is fitted and returned too."""
    data = _Divergence(decays)
    if len(decays) < 4:
        raise TooLittleData(_MORE)

    def fit(mask: Mask, order: int) -> _Line:
        return data.line(mask, order, critical.value) if critical else data.located(mask, order)

    def narrowed(mask: Mask, centre: float, side: int = 1) -> Mask:
        """Without the furthest fifth of the points, or with side = −1 the nearest."""
        distance = side * np.abs(data.density - centre)
        return mask & (distance < np.quantile(distance[mask], 0.8) - 1e-6)

    mask = np.ones(len(decays), dtype=bool)
    while True:
        lines = {order: line for order in (1, 2, 3) if (line := fit(mask, order)).dof >= order}
        if not lines:
            raise TooLittleData(_MORE)
        order = min(lines, key=lambda k: lines[k].chi2 - 2 * lines[k].dof)
        line = lines[order]
        fewer = narrowed(mask, line.centre)
        if plausible(line.chi2, line.dof, 0.02) or fewer.sum() < 10:
            break
        mask = fewer
    if (
        not critical
        and min((mask & (s * (data.density - line.centre) > 0)).sum() for s in (1, -1)) < 3
    ):
        raise TooLittleData(
            "τ is not known on both sides of its peak, so p_c is unknown. Add densities on both "
            "sides, or hold critical_density"
        )

    values = np.array([line.gamma, line.centre])
    noise = line.response @ data.noise
    variance = np.sum((line.response @ data.shifts) ** 2, axis=1)
    higher = fit(mask, order + 1)
    others = [fit(narrowed(mask, line.centre, side), order) for side in (1, -1)]
    for other in [*others, higher if higher.dof >= 0 else fit(mask, order - 1)]:
        if other.dof >= 0:
            variance += (np.array([other.gamma, other.centre]) - values) ** 2
    if critical and critical.error:
        slope = (
            data.line(mask, order, critical.value + critical.error).gamma - line.gamma
        ) / critical.error
        noise[0] += slope * (critical.resamples - critical.value)
        variance[0] += (slope * critical.systematic_error) ** 2
    statistical = noise.std(axis=1)
    problems = []
    if not plausible(line.chi2, line.dof, 0.02):
        variance += statistical**2 * (line.chi2 / line.dof - 1)
    if not plausible(line.chi2, line.dof, 0.002):
        problems.append(
            "τ does not follow a power law. Add densities closer to p_c, on large rings"
        )
    if math.hypot(statistical[0], math.sqrt(variance[0])) > 0.1 * abs(line.gamma):
        problems.append(
            "the data barely constrain it. Spread the densities over a factor of 10 in |p − p_c|, "
            "on rings of 1,000 τ or more, and add seeds"
        )
    return {
        name: Fitted(
            float(values[i]),
            float(statistical[i]),
            math.sqrt(variance[i]),
            line.chi2 / line.dof,
            values[i] + noise[i],
            held,
            tuple(problems),
        )
        for i, name in enumerate(["gamma"] if critical else ["gamma", "critical_density"])
    }


_MORE = (
    f"too few densities give τ, which takes a ring of {MIN_SIZE_OVER_TAU} τ or more, τ above 2, and "
    "enough long jams. Run four densities or more on each side of p_c, on a large ring with 20 "
    "seeds or more"
)
